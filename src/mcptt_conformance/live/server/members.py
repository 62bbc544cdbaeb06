"""The users whom the suite plays in one scenario: signs them on and off, and affiliates them."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Iterable, Iterator
from functools import partial
from typing import Any

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.wallet import Authorisation
from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import IWF_AS_A_WHOLE, party_name
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.names import split_names
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.presence import RelayedPresence
from mcptt_conformance.peers.roster import Roster
from mcptt_conformance.peers.unreached import Stage, Unreached
from mcptt_conformance.profile.model import User
from mcptt_conformance.trace import events

LARGE_GROUP = "the members of the large group"
OBSERVER = party_name("observer")
_AT_ONCE = 32
_PACKETS_PER_MEMBER = 60


def is_remote(member: Member) -> bool:
    """Whether the member is behind the IWF or the partner server."""
    return isinstance(member.presence, RelayedPresence)


async def _run_all(coroutines: Iterable[Coroutine[Any, Any, Any]]) -> None:
    """Runs a limited number at a time. After the first failure, starts no more and raises that failure."""
    window, failures = asyncio.Semaphore(_AT_ONCE), list[Exception]()

    async def one(coroutine: Coroutine[Any, Any, Any]) -> None:
        with contextlib.closing(coroutine):
            async with window:
                try:
                    if not failures:
                        await coroutine
                except (Unreached, NoAnswer) as error:
                    failures.append(error)

    await asyncio.gather(*map(one, coroutines))
    if failures:
        raise failures[0]


class Members:
    def __init__(self, campaign: Campaign, recording: Recording) -> None:
        self._campaign, self._recording, self._profile = campaign, recording, campaign.profile
        self._roster = Roster(campaign.site, campaign.secrets)
        self._users = {party_name(key): user for key, user in self._profile.named_users().items()}

    @property
    def all(self) -> list[Member]:
        return list(self._roster.members.values())

    def named(self, name: str) -> Member:
        return self.listed(name)[0]

    def listed(self, names: str) -> list[Member]:
        """Resolves a list such as "client 1, client 2 and the IWF". A member signs on when it is first named."""
        known = self._roster.members
        wanted: dict[str, Callable[[], Coroutine[Any, Any, Member]]] = {}
        for name in split_names(names):
            large_group = self._profile.large_group.members() if name == LARGE_GROUP else []
            for number, user in enumerate(large_group):
                unit = f"member {number + 1}"
                if unit not in known:
                    self._recording.append(events.Party("user", user.mcptt_id, unit, user.sip))
                wanted[unit] = partial(self._add_client, unit, user, number)
            if not large_group:
                wanted[name] = partial(self._add, name)
        new = [self._recording.run(add()) for name, add in wanted.items() if name not in known]
        if new:
            self._recording.recorder.limit += _PACKETS_PER_MEMBER * len(new)
            self._sign_on(new)
        return [known[name] for name in wanted]

    def affiliated(self, group: str) -> list[Member]:
        return [member for member in self.all if group in member.presence.groups]

    def others(self, group: str, member: Member) -> set[str]:
        return {each.id for each in self.affiliated(group) if each is not member}

    def affiliate(self, members: list[Member], group: str) -> None:
        holder = self._roster.members.get(party_name("client1"))
        if holder and group != self._profile.groups.unknown and self._campaign.wallet.lacks_key_of(group):
            self._fetch_group_key(holder, group)
        with self._campaign.breaker.guard("affiliate", group):
            self._recording.run(
                _run_all(each.presence.affiliate(each.presence.groups | {group}) for each in members)
            )
        for member in members if not self._profile.setup.affiliate else ():
            self._recording.append(events.Affiliation(self._recording.group(group).id, member.id, True))

    def deaffiliate(self, members: list[Member], group: str) -> None:
        with self._campaign.breaker.guard("de-affiliate"):
            self._recording.run(
                _run_all(each.presence.affiliate(each.presence.groups - {group}) for each in members)
            )

    def release_answers(self) -> None:
        self._campaign.loop.call(self._roster.release_answers)

    def sign_off(self) -> None:
        self._campaign.loop.run(_run_all(member.sign_off() for member in self.all))

    def close(self) -> None:
        self._campaign.loop.call(self._roster.close)

    def _add_client(
        self, name: str, user: User, member_number: int | None = None
    ) -> Coroutine[Any, Any, Member]:
        wallet = self._campaign.wallet
        with self._access_stage("sign-in", f"{name}'s token"):
            token = wallet.token(user)
        with self._access_stage("keys", f"{name}'s keys"):
            authorisation = Authorisation(token, wallet.upload(user, token))
        return self._roster.add_client(name, user, authorisation, member_number)

    @contextlib.contextmanager
    def _access_stage(self, stage: Stage, what: str) -> Iterator[None]:
        with self._campaign.breaker.guard(stage):
            try:
                yield
            except AccessError as error:
                raise Unreached(stage, f"{what}: {error}", waited=not error.is_refusal) from None

    def _fetch_group_key(self, member: Member, group: str) -> None:
        """Only speech needs the group key, so the scenario continues if there is none."""
        wallet, presence = self._campaign.wallet, member.presence
        try:
            notification = self._recording.run(
                presence.fetch_group_key(self._profile.protection.gms or "", group)
            )
            wallet.take_group_key(presence.user, group, notification)
        except AccessError as error:
            wallet.without_key[group] = str(error)

    def _add(self, name: str) -> Coroutine[Any, Any, Member]:
        profile, iwf = self._profile, self._profile.iwf
        if name.startswith("the partner's"):
            if self._campaign.host:
                self._roster.borrow("partner", self._campaign.host.endpoint)
            return self._roster.add_remote(name, self._users[name], profile.partner, "partner")
        if name in self._users:
            return self._add_client(name, self._users[name])
        radios = {f"LMR user {number}": user.mcptt_id for number, user in enumerate(iwf.users, 1)}
        radios[IWF_AS_A_WHOLE] = iwf.group_identity
        if name not in radios and not name.startswith("LMR user"):
            raise BadStep(f"no user is called {name!r}")
        if name not in radios:
            cause = f"iwf.users has {len(iwf.users)} entries, and this scenario needs {name}"
            raise Unreached("profile", cause)
        radio = User.model_construct(sip=radios[name], mcptt_id=radios[name])
        return self._roster.add_remote(name, radio, iwf, "IWF")

    def _sign_on(self, members: list[Member]) -> None:
        recording = self._recording
        with self._campaign.breaker.guard("sign on"):
            try:
                recording.run(_run_all(member.presence.sign_on() for member in members))
            except Unreached as error:
                if not error.waited or recording.history.from_system:
                    raise
                cause = f"the system does not answer: {error.cause}"
                cause += recording.trace.evidence.malformed_since(0)
                raise Unreached("reach", cause, waited=True) from None
