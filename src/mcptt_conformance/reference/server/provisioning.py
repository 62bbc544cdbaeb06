"""The users and groups that the reference server knows, taken from the same profile as the suite's."""

import asyncio
import itertools
from dataclasses import dataclass, field

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.session import Session
from mcptt_conformance.profile.model import Profile, User
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.digest import Credentials, Gate
from mcptt_conformance.sip.fields import identity


@dataclass(eq=False)
class Account:
    mcptt_id: str
    sip: str
    rights: frozenset[str] = frozenset()
    credentials: Credentials | None = None
    token: str = ""
    gateway: str = ""
    """The identity of the partner server or IWF behind which the user is."""
    is_lmr: bool = False
    hop: Location | None = None
    target: str = ""
    path: list[str] = field(default_factory=list)
    is_registered: bool = False
    gate: Gate | None = None
    has_settings: bool = False
    subscription: Dialog | None = None
    session: Session | None = None
    uses_n5: bool = False
    """Else its bearers are on Rx."""
    is_in_area: bool = False
    """Of the multicast bearer."""
    hears_bearer: bool = False


@dataclass(eq=False)
class Group:
    id: str
    members: set[Account]
    is_chat: bool = False
    tng2: float | None = None
    host: Location | None = None
    """Where the partner server that hosts the group listens; None for a group of our own."""
    host_identity: str = ""
    affiliated: dict[Account, None] = field(default_factory=dict)
    legs: dict[Account, Call] = field(default_factory=dict)
    state: State = State.NORMAL
    raisers: list[Account] = field(default_factory=list)
    alerts: set[Account] = field(default_factory=set)
    talker: Account | None = None
    last_speech: float = 0.0
    listeners: set[Call] = field(default_factory=set)
    """The legs that get speech and floor messages by multicast."""
    expiry: asyncio.TimerHandle | None = None

    @property
    def session_type(self) -> str:
        return "chat" if self.is_chat else "prearranged"


class Directory:
    def __init__(self, profiles: list[Profile], listen_host: str) -> None:
        """One profile for each worker of the pool."""
        self.accounts: dict[str, Account] = {}
        """By SIP identity and by MCPTT ID."""
        self.groups: dict[str, Group] = {}
        self.gateways: set[str] = set()
        for profile in profiles:
            self._provision(profile, listen_host)

    def _provision(self, profile: Profile, listen_host: str) -> None:
        secrets, turns = Secrets(profile), itertools.cycle([True, False])

        def add(user: User, gateway: str = "", is_lmr: bool = False) -> Account:
            account = Account(user.mcptt_id, user.sip, frozenset(user.rights), secrets.credentials(user))
            account.token, account.gateway, account.is_lmr = secrets.value(user.token), gateway, is_lmr
            # With both interfaces, every second user is on 5G.
            account.uses_n5 = profile.claims("n5") and (not profile.claims("rx") or next(turns))
            account = self.accounts.setdefault(identity(user.mcptt_id), account)
            return self.accounts.setdefault(identity(user.sip), account)

        users, groups, iwf, partner = profile.users, profile.groups, profile.iwf, profile.partner
        add(users.outsider)
        members = {
            add(user) for user in (users.client1, users.client2, users.client3, users.client4, users.observer)
        }
        for user in (users.client1, users.client2, users.client3):
            self.accounts[identity(user.sip)].is_in_area = True
        visitors = {add(user, partner.psi) for user in (users.partner, users.remote)}
        lmr_ids = [iwf.group_identity, *(user.mcptt_id for user in iwf.users)]
        radios = {
            add(User.model_construct(sip=each, mcptt_id=each), iwf.psi, is_lmr=True) for each in lmr_ids
        }
        crowd = set(map(add, profile.large_group.members()))
        self.gateways |= {identity(partner.psi), identity(iwf.psi)}
        partner_host = Location("udp", profile.network.advertise or listen_host, partner.port)
        for group in (
            Group(groups.timed, members, tng2=profile.timeouts.tng2),
            Group(groups.interworking, members | radios),
            Group(groups.interworking_single, members | radios),
            Group(groups.prearranged, members | visitors),
            Group(groups.second, members),
            Group(groups.chat, members, is_chat=True),
            Group(groups.large, members | crowd),
            Group(groups.partner_hosted, members, host=partner_host, host_identity=partner.psi),
        ):
            known = self.groups.setdefault(identity(group.id), group)
            known.members = known.members | group.members
