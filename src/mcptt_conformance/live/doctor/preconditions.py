"""Tries the pre-conditions of each role in order, and yields what it finds out."""

from collections.abc import Callable, Iterator
from typing import get_args

from mcptt_conformance.judge.judge import Action, ProbeMethod, Transaction
from mcptt_conformance.live.client.tester import ClientTester
from mcptt_conformance.live.iwf import IwfTester
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.states import RaisedState
from mcptt_conformance.live.server.tester import ServerTester
from mcptt_conformance.live.tester import Tester
from mcptt_conformance.mcptt import actions, flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Stage, Unreached
from mcptt_conformance.peers.user import Unsupported
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Packet

_STAGES: dict[str, list[Stage]] = {
    "server": ["reach", "register", "authorise", "affiliate", "call", "raise", "probe"],
    "client": ["register", "control", "call", "raise"],
    "iwf": ["register", "affiliate", "call", "raise"],
}
BARE_ONLY = "the server acts on an indicator only when it is bare text"
ENCRYPTED = "the system uses encrypted XML"
MCPTT_ID = "MCPTT ID"


def stages(profile: Profile) -> list[Stage]:
    carries = any(map(profile.claims, ("n5", "mbms", "pre-established")))
    access: dict[Stage, object] = {"sign-in": profile.sign_in.is_on, "keys": profile.protection.kms}
    first = [stage for stage, is_on in access.items() if is_on and profile.sut.role == "server"]
    return first + _STAGES[profile.sut.role] + (["carry"] if carries else [])


Progress = Iterator[str]
"""One line for each pre-condition that was reached. The line is empty if there is nothing to report."""


class WrongSetting(Unreached):
    """The system has shown the value that a setting should have."""

    def __init__(
        self, stage: Stage, cause: str, message: Message | None, key: str, value: str | bool
    ) -> None:
        super().__init__(stage, cause, message)
        self.key, self.value = key, value


def try_all(tester: Tester) -> Progress:
    if isinstance(tester, ServerTester):
        yield from _server(tester.parts)
    elif isinstance(tester, ClientTester):
        yield from _client(tester)
    elif isinstance(tester, IwfTester):
        claims = tester.recording.profile.claims
        tester.await_affiliation(claims("single-affiliation"))
        if claims("single-affiliation") and claims("group-affiliation"):
            tester.await_affiliation(singly=False)
        tester.start_call()
        tester.raise_peril()


def _client(tester: ClientTester) -> Progress:
    recording, calls, user = tester.recording, tester.calls, tester.user
    tester.preamble.require_action(actions.CALL)
    _require_group(user.action)
    calls.end()
    calls.invite()
    yield "The client answers an incoming call."
    yield _ability(
        "upgrade a call to imminent peril", lambda: user.act(actions.PERIL_CALL), State.IMMINENT_PERIL
    )
    tester.postamble.run()
    tester.postamble.ensure_idle()
    tester.preamble.require_action("emergency-call")
    _require_group(user.action)
    _compare_priorities(recording)
    yield _ability("cancel an emergency in a call", lambda: user.act("cancel-emergency"), State.EMERGENCY)
    yield from _client_call_modes(tester)


def _client_call_modes(tester: ClientTester) -> Progress:
    claims, calls = tester.recording.profile.claims, tester.calls
    try:
        if claims("pre-established"):
            tester.preamble.call_modes.set_up_session()
            calls.invite()
            yield "It sets up a pre-established session, and takes a call in it."
        if claims("mbms"):
            calls.end()
            calls.invite()
            tester.preamble.call_modes.move_to_bearer()
            yield "It follows a call onto a multicast bearer."
    except Unreached as problem:
        raise Unreached("carry", problem.cause, problem.response) from None


def _require_group(action: Action) -> None:
    request = action.requests[0]
    if request.group != action.group:
        cause = f"the client's {request} names {request.group or 'no group'} in mcptt-request-uri, not {action.group}"
        raise Unreached("call", cause, request.message)


def _ability(what: str, attempt: Callable[[], Action], state: State) -> str:
    try:
        action = attempt()
    except Unsupported:
        return f"It cannot {what}: that action is not supported."
    is_cancel = action.name in actions.CANCELS
    for request in action.requests:
        if flows.indicator(request.info, state) is (not is_cancel):
            return f"It can {what}, by {'a re-INVITE' if request.in_dialog else f'a new {request.method}'}."
    other = "".join(f"sent only a {request}" for request in action.requests[:1])
    return f"It cannot {what}: it {other or ('declined the action' if action.declined else 'sent nothing')}."


def _server(parts: Parts) -> Progress:
    recording, groups, group = parts.recording, parts.campaign.profile.groups, parts.group
    members = parts.members.listed("client 1, client 2 and client 3")
    parts.members.listed("client 4 and the outsider")
    caller = members[0]
    yield ""
    for each in (groups.second, groups.chat, group):
        parts.members.affiliate(members, each)
    yield ""
    mark = recording.latest
    parts.calls.start(caller, group)
    if recording.judge.summaries.saw_encryption:
        raise Unreached("call", ENCRYPTED)
    yield f"An ordinary call reaches {_reached(parts, mark, members[1])}."
    _compare_identities(recording, caller)
    yield ""
    _compare_priorities(recording)
    parts.calls.end(group)
    yield ""
    members[2].declines_calls = True
    yield from _emergency(parts, members)
    # `run` reports a server that cannot cancel. While the emergency lasts, no imminent peril can be raised.
    if parts.states.restore(group) is None:
        parts.states.request(RaisedState(group, State.IMMINENT_PERIL, caller))
        _compare_priorities(recording, State.IMMINENT_PERIL, recording.group(group).raising)
        if parts.states.restore(group) is None:
            members[2].declines_calls = False
            yield from _probes(parts, caller)
            yield from _call_modes(parts, members)


def _call_modes(parts: Parts, members: list[Member]) -> Progress:
    recording, group, caller, claims = parts.recording, parts.group, members[0], parts.campaign.profile.claims
    if claims("n5"):
        values, pcf = recording.trace.bearers.values_on_n5, parts.campaign.pcf
        assert pcf
        if not values:
            hint = f"; {pcf.problem}" if pcf.problem else ""
            raise Unreached("carry", f"no request to {pcf.url} gave a resPrio{hint}")
        declared = recording.profile.n5.by_state()
        found = f"On N5 the server uses {', '.join(sorted(values))}; n5.normal is {declared[State.NORMAL]}"
        # A server that lowers a bearer by removing resPrio shows only the values of the two raised states.
        if declared[State.NORMAL] not in values and len(values | set(declared.values())) > len(State):
            raise Unreached("carry", found)
        yield f"{found}."
    try:
        if claims("mbms"):
            parts.calls.start(caller, group)
            parts.call_modes.move_to_bearer(group, caller)
            parts.calls.end(group)
            yield "The members hear a call on the multicast bearer."
        if claims("pre-established"):
            parts.call_modes.set_up_sessions(members)
            mark = recording.latest
            parts.calls.start(caller, group)
            yield f"A call from a pre-established session reaches {_reached(parts, mark, members[1])}."
    except Unreached as problem:
        raise Unreached("carry", problem.cause, problem.response) from None


def _emergency(parts: Parts, members: list[Member]) -> Progress:
    recording, group, (caller, inside, outside) = parts.recording, parts.group, members
    if not caller.bare_booleans:
        parts.states.try_both_forms(caller, group)
        if parts.campaign.learned.ignores_schema_form:
            raise WrongSetting("raise", BARE_ONLY, None, "concessions.bare_booleans", True)
        parts.states.restore(group)
    yield ""
    # Raise the state with the first INVITE, because every server shows the priority there.
    parts.states.request(RaisedState(group, State.EMERGENCY, caller))
    _compare_priorities(recording, State.EMERGENCY, recording.group(group).raising)
    yield ""
    parts.states.restore(group)
    parts.states.establish(RaisedState(group, State.EMERGENCY, caller, by_reinvite=True))
    raising = recording.group(group).raising
    _compare_priorities(recording)

    def report(what: str, mark: Packet) -> str:
        in_call, outside_call = _reached(parts, mark, inside), _reached(parts, mark, outside)
        return f"{what} reaches, in the call, {in_call}; and outside it, {outside_call}."

    before_cancel = recording.latest
    if raising:
        yield report("An upgrade to emergency", raising.packet)
    parts.states.cancel_by_same_route(group)
    yield report("Its cancel", before_cancel)


def _reached(parts: Parts, mark: Packet, member: Member) -> str:
    first = next((each for each in parts.recording.sent_to_users(mark) if each.user == member.id), None)
    return f"a member by {first.message.summary}" if first else "nobody"


def _probes(parts: Parts, caller: Member) -> Progress:
    groups, trials = parts.campaign.profile.groups, parts.campaign.learned.trials
    for kind, group in (("prearranged", groups.prearranged), ("chat", groups.chat)):
        for method in get_args(ProbeMethod):
            is_chat = parts.calls.is_chat(group)
            if is_chat and method == "invitation":
                continue
            trial = trials.get((is_chat, method)) or parts.probing.try_one(caller, group, method)
            works = "gets an answer" if trial.answers else "gets no answer"
            yield f"In a {kind} call the probe {method} {works}, and {trial.breaks or 'breaks nothing'}."


def _compare_identities(recording: Recording, caller: Member) -> None:
    """If the server gives the caller's SIP identity, that is its defect. Any other name points to the profile."""
    for invitation in recording.history.from_system:
        named = flows.canceller_named(invitation.body.info)
        if invitation.message.method == "INVITE" and named and not recording.trace.parties.user(named):
            cause = f"the server's {invitation} calls {caller.name} {named}; the profile has the {MCPTT_ID} {caller.id}"
            raise WrongSetting("call", cause, invitation.message, "users.client1.mcptt_id", named)


def _compare_priorities(
    recording: Recording, asked: State | None = None, raising: Transaction | None = None
) -> None:
    """An invitation that follows `raising` should have the priority of the state `asked` for."""
    declared = recording.trace.config.priorities
    for seen in recording.history.from_system:
        values, state = flows.priorities_of(seen.message), flows.raised_state(seen.body.info)
        if raising and seen.packet.frame > raising.packet.frame:
            state = state or asked
        expected = [declared[state]] if state else list(declared.values())
        if seen.message.method and values and not set(values) & set(expected):
            cause = f"the system's {seen} has Resource-Priority {values[0]}; the profile has {' or '.join(expected)}"
            key = f"priorities.{(state or State.NORMAL).name.lower()}"
            raise WrongSetting("raise", cause, seen.message, key, values[0])
