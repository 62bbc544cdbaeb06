"""Gets members signed on, affiliated and into calls on a server under test, and out again."""

import asyncio
import contextlib
import re
from collections.abc import Coroutine, Iterable
from typing import Any

from mcptt_conformance.judge.facts import IWF_AS_A_WHOLE, party_name
from mcptt_conformance.judge.story.groups import Group
from mcptt_conformance.live.bench import Bench
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.cast import Cast
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Stage, Unreached, expect_success
from mcptt_conformance.profile.model import User
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message

CROWD = "the members of the large group"
_AT_ONCE = 32


async def together(coroutines: Iterable[Coroutine[Any, Any, Any]]) -> None:
    """A few at a time. After the first failure no more are started, and that failure is raised."""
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


class Stagecraft(Bench):
    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self.cast = Cast(lab.site, lab.secrets)
        self.group = lab.profile.groups.prearranged
        """The group that the scenario calls "the group"."""
        self._users = {party_name(key): user for key, user in self.profile.named_users().items()}

    def seen_of(self, group: str) -> Group:
        return self.story.groups[identity(group)]

    @staticmethod
    def names(listed: str) -> list[str]:
        return re.split(r", | and ", listed)

    def member(self, name: str) -> Member:
        return self.members(name)[0]

    def members(self, names: str) -> list[Member]:
        """The members behind a list such as "client 1, client 2 and the IWF", signed on at first mention."""
        wanted: dict[str, Coroutine[Any, Any, Member] | None] = {}
        for name in self.names(names):
            crowd = self.profile.large_group.members() if name == CROWD else []
            for number, user in enumerate(crowd):
                unit = f"member {number + 1}"
                self.story.facts.add_user(user.sip, user.mcptt_id, unit)
                self.story.parties.bind(identity(user.sip), identity(user.mcptt_id))
                wanted[unit] = None if unit in self.cast.members else self.cast.add_client(unit, user, number)
            if not crowd:
                wanted[name] = None if name in self.cast.members else self._add(name)
        with contextlib.ExitStack() as unstarted:
            additions = [
                unstarted.enter_context(contextlib.closing(each)) for each in wanted.values() if each
            ]
            new = [self.run(adding) for adding in additions]
        if new:
            self.recorder.limit += 60 * len(new)
            self._sign_on(new)
        return [self.cast.members[name] for name in wanted]

    def shares_identities(self, name: str) -> bool:
        """Whether this client has one URI as SIP identity and as MCPTT ID."""
        return name.startswith("client") and identity(self._users[name].sip) == self.member(name).id

    def _add(self, name: str) -> Coroutine[Any, Any, Member]:
        profile, iwf = self.profile, self.profile.iwf
        if name.startswith("the partner's"):
            if self.lab.host:
                self.cast.borrow("partner", self.lab.host.endpoint)
            return self.cast.add_remote(name, self._users[name], profile.partner, "partner")
        if name in self._users:
            return self.cast.add_client(name, self._users[name])
        radios = {f"LMR user {number}": user.mcptt_id for number, user in enumerate(iwf.users, 1)}
        radios[IWF_AS_A_WHOLE] = iwf.group_identity
        if name not in radios and name.startswith("LMR user"):
            raise Unreached(
                "profile", f"iwf.users has {len(iwf.users)} entries, and this scenario needs {name}"
            )
        return self.cast.add_remote(
            name, User.model_construct(sip=radios[name], mcptt_id=radios[name]), iwf, "IWF"
        )

    def _sign_on(self, members: list[Member]) -> None:
        with self.lab.breaker.guard("sign on"):
            try:
                self.run(together(member.presence.sign_on() for member in members))
            except Unreached as error:
                if not error.waited or self.from_system:
                    raise
                cause = f"the system does not answer: {error.cause}{self.story.evidence.nonsense_since(0)}"
                raise Unreached("reach", cause, waited=True) from None

    def affiliate(self, members: list[Member], group: str) -> None:
        with self.lab.breaker.guard("affiliate", group):
            self.run(
                together(member.presence.affiliate(member.presence.groups | {group}) for member in members)
            )
        for member in members if not self.profile.setup.affiliate else ():
            self.seen_of(group).affiliate(member.id)

    def deaffiliate(self, members: list[Member], group: str) -> None:
        with self.lab.breaker.guard("de-affiliate"):
            self.run(
                together(member.presence.affiliate(member.presence.groups - {group}) for member in members)
            )

    def affiliated(self, group: str) -> list[Member]:
        return [member for member in self.cast.members.values() if group in member.presence.groups]

    def has_call(self, group: str) -> bool:
        return bool(self.seen_of(group).legs)

    def call(self, member: Member, group: str, info: Info, priority: State | None = None) -> Message:
        """An INVITE or re-INVITE that must succeed."""
        stage: Stage = "raise" if priority else "call"
        what = f"{member.name}'s {f'{priority.value} request' if priority else 'call'} on {group}"
        try:
            return self.run(expect_success(stage, what, member.invite(group, info, priority)))
        except Unreached as error:
            if error.response is None or error.response.status != 481:
                raise
        # Some servers take a re-INVITE only from a member who dialled in. That is judged on a cancel, not here.
        self.hang_up([member], group)
        return self.run(expect_success(stage, what, member.invite(group, info, priority)))

    def start_call(self, caller: Member, group: str, info: Info, priority: State | None = None) -> None:
        """Returns when every affiliated member who takes calls is in it."""
        with self.lab.breaker.guard("call", group):
            mark = self.latest
            self.call(caller, group, info, priority)
            joiners = [member for member in self.affiliated(group) if not member.declines_calls]
            if group == self.profile.groups.chat:
                if priority:
                    # A server may invite a chat group's members to an emergency; dialling in would cross that.
                    others = {member.id for member in joiners} - {caller.id}
                    self.wait(
                        lambda: (
                            others
                            <= {each.user for each in self.since(mark, "INVITE", "MESSAGE") if each.final}
                        ),
                        self.timeouts.quiet,
                    )
                for member in joiners:
                    if not member.call_on(group):
                        self.call(member, group, Info(request_uri=group))

            def absent() -> list[str]:
                present = {leg.user for leg in self.seen_of(group).legs}
                return [
                    member.name for member in joiners if member.id not in present or not member.call_on(group)
                ]

            if group != self.profile.groups.partner_hosted and not self.wait(lambda: not absent()):
                raise Unreached(
                    "call", f"the server did not bring {absent()[0]} into the call on {group}", waited=True
                )

    def hang_up(self, members: list[Member], group: str = "") -> None:
        """One by one, as the server may hang up on the last by itself."""

        async def leave() -> None:
            for member in members:
                for call in list(member.calls):
                    if call.group in (identity(group), "") or not group:
                        await call.hang_up()

        with contextlib.suppress(NoAnswer):
            self.run(leave())

    def end_call(self, group: str) -> None:
        self.hang_up(list(self.cast.members.values()), group)
        # A BYE of the server's own may still be unanswered; a new call must not overtake it.
        self.wait(
            lambda: all(each.final for each in self.requests if each.method == "BYE"), self.timeouts.quiet
        )
