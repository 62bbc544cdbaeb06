"""What the judge knows in advance, because the traffic cannot show it. All of it is optional."""

from collections.abc import Container
from dataclasses import dataclass, field

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Address

_NAMES = {
    "observer": "the observer",
    "outsider": "the outsider",
    "partner": "the partner's dispatcher",
    "remote": "the partner's member",
}
IWF_AS_A_WHOLE = "the IWF"


def party_name(key: str) -> str:
    """How the features call the user that the profile calls `key`."""
    return _NAMES.get(key) or key.replace("client", "client ")


@dataclass
class Config:
    live: bool = False
    """The suite played all other parties and has waited, so a message that is not in the trace was not sent."""
    live_role: Role | None = None
    """In a live run, what the system under test is."""
    ours: Container[Address] = ()
    """In a live run, the suite's own addresses."""
    has_proxy: bool = False
    release: int | None = None
    capabilities: frozenset[str] = frozenset()
    priorities: dict[State, str] = field(default_factory=dict)
    n5_priorities: dict[State, str] = field(default_factory=dict)
    mcptt_ids: dict[str, str] = field(default_factory=dict)
    """By SIP identity and by MCPTT ID."""
    names: dict[str, str] = field(default_factory=dict)
    rights: dict[str, frozenset[str]] = field(default_factory=dict)
    partner_users: set[str] = field(default_factory=set)
    iwf_identities: set[str] = field(default_factory=set)
    iwf_psi: str = ""
    lmr_ids: set[str] = field(default_factory=set)
    interworking_groups: set[str] = field(default_factory=set)
    unknown_group: str = ""
    partner_hosted_group: str = ""
    outsider: str = ""
    """The user who is a member of no group. The profile's other users are members."""
    tng2: dict[str, float] = field(default_factory=dict)
    """By group."""
    large_group: str = ""
    large_group_limit: float | None = None
    prober: str = ""
    """The user whose cancels only probe the state."""
    patience: float = 5.0
    tolerance: float = 0.05
    t1: float = 0.5

    @classmethod
    def declared_in(cls, profile: Profile, live: bool) -> "Config":
        """A default priority is a guess, which only a live run may use: there the suite sends it."""
        priorities = profile.priorities.by_state()
        if not live:
            declared = profile.priorities.model_fields_set
            priorities = {
                state: value for state, value in priorities.items() if state.name.lower() in declared
            }
        config = cls(
            live=live,
            live_role=profile.sut.role if live else None,
            has_proxy=bool(profile.network.proxy),
            release=profile.sut.release,
            capabilities=frozenset(profile.sut.capabilities),
            priorities=priorities,
            n5_priorities=profile.n5.by_state(),
            partner_users={identity(user.mcptt_id) for user in (profile.users.partner, profile.users.remote)},
            iwf_psi=identity(profile.iwf.psi),
            lmr_ids={user.lmr_id for user in profile.iwf.users},
            interworking_groups={
                identity(profile.groups.interworking),
                identity(profile.groups.interworking_single),
            },
            unknown_group=identity(profile.groups.unknown),
            outsider=identity(profile.users.outsider.mcptt_id),
            large_group=identity(profile.groups.large),
            large_group_limit=profile.large_group.limit,
            patience=profile.timeouts.response,
            tolerance=profile.timeouts.order_tolerance,
            t1=profile.timeouts.retransmit,
        )
        config.interworking_groups.discard(identity(profile.groups.prearranged))
        if profile.claims("tng2"):
            config.tng2[identity(profile.groups.timed)] = profile.timeouts.tng2
        if live and profile.claims("partner-host"):
            config.partner_hosted_group = identity(profile.groups.partner_hosted)
        if profile.setup.probe == "unauthorised-cancel":
            config.prober = identity(profile.users.observer.mcptt_id)
        for key, user in profile.named_users().items():
            config.add_user(user.sip, user.mcptt_id, party_name(key))
            config.rights[identity(user.mcptt_id)] = frozenset(user.rights)
        lmr_users = {f"LMR user {n}": user.mcptt_id for n, user in enumerate(profile.iwf.users, 1)}
        for name, mcptt_id in {IWF_AS_A_WHOLE: profile.iwf.group_identity, **lmr_users}.items():
            config.add_user(mcptt_id, mcptt_id, name)
            config.iwf_identities.add(identity(mcptt_id))
        return config

    @property
    def leaves_bearers_to_core(self) -> bool:
        return self.live and not self.controls_bearers

    @property
    def controls_bearers(self) -> bool:
        return not self.capabilities.isdisjoint(("rx", "n5"))

    def add_user(self, sip: str, mcptt_id: str, name: str) -> None:
        user = identity(mcptt_id)
        self.mcptt_ids[identity(sip)] = self.mcptt_ids[user] = user
        self.names[user] = name

    def has_one_identity(self, user: str) -> bool:
        """For a client's user: the SIP identity equals the MCPTT ID, so a message cannot show which one it names."""
        is_client = user in self.rights and user not in self.partner_users
        return is_client and not any(sip != user == mcptt_id for sip, mcptt_id in self.mcptt_ids.items())

    def name(self, user: str) -> str:
        return self.names.get(user, user or "nobody")

    def may_cancel(self, user: str, state: State, raised_it: bool) -> bool | None:
        if user not in self.rights:
            return None
        rights = self.rights[user]
        return f"cancel-{state.slug}" in rights or (raised_it and f"cancel-own-{state.slug}" in rights)

    def may_cancel_alerts(self, user: str) -> bool | None:
        return "cancel-alert" in self.rights[user] if user in self.rights else None
