"""The pre-conditions that `doctor` walks, and what each kind of failure says about the profile."""

from mcptt_conformance.live import probing
from mcptt_conformance.live.bench import Bench
from mcptt_conformance.live.client_bench import ClientBench
from mcptt_conformance.live.forms import try_both_forms
from mcptt_conformance.live.iwf_bench import IwfBench
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Stage, Unreached
from mcptt_conformance.trace.packet import Packet

STAGES: dict[str, list[Stage]] = {
    "server": ["reach", "register", "authorise", "affiliate", "call", "raise", "probe"],
    "client": ["register", "control", "call", "raise"],
    "iwf": ["register", "affiliate", "call", "raise"],
}
BARE_ONLY = "the server acts on an indicator only when it is bare text"
_ID = "MCPTT ID"
_ENCRYPTED = "the system uses encrypted XML"

_SERVER_ADVICE: dict[Stage, str] = {
    "reach": "sut.address and its transport; network.proxy; behind NAT or a VPN, network.advertise",
    "register": "users.*.sip; setup.register = false if registration is done out of band",
    "authorise": "users.*.token and setup.token_in; sut.psi; setup.settings = false if the server takes no PUBLISH",
    "affiliate": "groups.prearranged, groups.second, groups.chat and users.*.mcptt_id; "
    "setup.subscribe = false if the server sends no NOTIFY; "
    "setup.affiliate = false if affiliation is done out of band",
    "call": "groups.prearranged and sut.psi; network.advertise and users.*.port if the server cannot reach us",
    "raise": "the users' right to start an emergency call on this group; priorities.emergency",
    "probe": "setup.probe; setup.reset_command if the group is stuck in a state",
    "control": "setup.reset_command",
}
_CLIENT_ADVICE: dict[Stage, str] = {
    "register": "network.port, which the client must send to; sut.address, which must name its host; users.client1.sip",
    "control": "client.command",
    "call": "groups.prearranged; client.command",
    "raise": "the client's right to emergency and imminent peril calls; priorities",
}
_IWF_ADVICE: dict[Stage, str] = {
    "register": "network.port, which the IWF must send to; sut.address, which must name its host; iwf.psi",
    "affiliate": "groups.interworking and groups.interworking_single; sut.capabilities",
    "call": "sut.address and iwf.psi",
    "raise": "sut.address; priorities",
}
_ADVICE = {"server": _SERVER_ADVICE, "client": _CLIENT_ADVICE, "iwf": _IWF_ADVICE}


def walk(bench: Bench) -> None:
    if isinstance(bench, ServerBench):
        _walk_server(bench)
    elif isinstance(bench, ClientBench):
        bench.must_send("call", lambda info: not info.encrypted)
        bench.must_send("emergency-call", lambda info: info.emergency)
        _compare_priorities(bench)
    elif isinstance(bench, IwfBench):
        singly = bench.profile.claims("single-affiliation")
        bench.await_affiliation(singly)
        if singly and bench.profile.claims("group-affiliation"):
            bench.await_affiliation(singly=False)
        bench.start_call()
        bench.raise_peril()


def _walk_server(bench: ServerBench) -> None:
    members, group = bench.members("client 1, client 2 and client 3"), bench.group
    bench.members("client 4 and the outsider")
    for other in (bench.profile.groups.second, bench.profile.groups.chat):
        bench.affiliate(members, other)
        bench.deaffiliate(members, other)
    bench.affiliate(members, group)
    bench.start_call(members[0], group, Info(request_uri=group))
    if bench.bodies.encrypted:
        raise Unreached("call", _ENCRYPTED)
    _compare_identities(bench, members[0])
    _compare_priorities(bench)
    bench.end_call(group)
    if not bench.profile.concessions.bare_booleans:
        attempts = try_both_forms(bench, members[0])
        if attempts.bare_text and State.EMERGENCY in attempts.bare_text.shows:
            raise Unreached("raise", BARE_ONLY)
    else:
        bench.request_state(members[0], group, State.EMERGENCY, by_reinvite=True)
        bench.untold_of_raise(members[0], group)
    _compare_priorities(bench)
    probing.confirm(bench, group, State.EMERGENCY, holds=True)
    _compare_priorities(bench)
    bench.restore_groups()
    # A server that cannot cancel is for `run` to report. Until it can, no imminent peril can be raised.
    after = probing.probe(bench, group, State.EMERGENCY)
    if after and State.NORMAL in after.shows:
        bench.request_state(members[0], group, State.IMMINENT_PERIL, by_reinvite=False)
        _compare_priorities(bench)


def _compare_identities(bench: ServerBench, caller: Member) -> None:
    """A server that gives the SIP identity has a fault. Any other name points to the profile."""
    for invitation in bench.from_system:
        named = flows.canceller_named(invitation.body.info)
        if invitation.message.method == "INVITE" and named and not bench.story.parties.user(named):
            cause = f"the server's {invitation} calls {caller.name} {named}; the profile has the {_ID} {caller.id}"
            raise Unreached("call", cause, invitation.message)


def _compare_priorities(bench: Bench) -> None:
    declared = bench.story.facts.priorities
    for seen in bench.from_system:
        values, state = flows.priorities_of(seen.message), flows.raised_state(seen.body.info)
        expected = [declared[state]] if state else list(declared.values())
        if seen.message.method and values and not set(values) & set(expected):
            cause = f"the system's {seen} has Resource-Priority {values[0]}; the profile has {' or '.join(expected)}"
            raise Unreached("raise", cause, seen.message)


def advice(bench: Bench, problem: Unreached) -> str:
    response, setup = problem.response, bench.profile.setup
    codes, status = (flows.warning_codes(response), response.status) if response else (set(), 0)
    declared = set(bench.story.facts.priorities.values())
    theirs = {value for seen in bench.from_system for value in flows.priorities_of(seen.message)} - declared
    theirs |= set(response.items("accept-resource-priority") if response else ())
    if bench.bodies.encrypted or codes & flows.PROTECTION_WARNINGS:
        return f"none: {_ENCRYPTED}, which the suite cannot read. Switch XML protection off in the system"
    if problem.cause == BARE_ONLY:
        return (
            "concessions.bare_booleans = true. The system then still fails 24.379/F.1, and the report says so"
        )
    if (
        status == 417
        or (theirs and problem.stage in ("raise", "probe"))
        or "Resource-Priority" in problem.cause
    ):
        seen = f"; the system uses {', '.join(sorted(theirs)[:16])}" if theirs else ""
        return f"priorities.emergency, priorities.imminent_peril and priorities.normal, with their namespace{seen}"
    if status in (401, 407):
        return "users.*.username and users.*.password"
    if "TLS" in problem.cause:
        return "tls.ca_file and tls.server_name; tls.certificate if the system asks for one"
    if refused := bench.lab.site.refused:
        return f"network.allow_hosts, if {', '.join(sorted(refused))} belongs to the system"
    if _ID in problem.cause:
        return "users.client1.mcptt_id, and likewise the other users'"
    if problem.cause.startswith("client.command"):
        return "client.command"
    usual = _ADVICE[bench.profile.sut.role].get(problem.stage, "see docs/profile.md")
    if not isinstance(bench, ServerBench):
        return usual
    if problem.stage == "call" and (not setup.settings or 146 in codes):
        return "setup.settings = true: a server may invite nobody who has not sent the poc-settings PUBLISH"
    skipped = {"setup.register": not setup.registration, "setup.affiliate": not setup.affiliate}
    suspects = [
        f"{key} = true, unless that is really done out of band; " for key, off in skipped.items() if off
    ]
    return "".join(suspects if problem.stage != "reach" else ()) + usual


def exchange_behind(bench: Bench, problem: Unreached) -> list[Packet]:
    """The request that went wrong, with its response."""
    bench.catch_up()
    wanted = problem.response
    candidates = [
        each
        for each in bench.requests
        if wanted and each.message.call_id == wanted.call_id and each.message.cseq == wanted.cseq
    ]
    methods = {
        "affiliate": ("PUBLISH", "SUBSCRIBE"),
        "call": ("INVITE",),
        "raise": ("INVITE",),
        "probe": ("INVITE",),
    }
    of_stage = [each for each in bench.requests if each.method in methods.get(problem.stage, (each.method,))]
    if problem.stage == "raise":
        of_stage = [each for each in of_stage if each.upstream and each.info.indicators][:1]
    candidates = candidates or [each for each in of_stage if each.final is None][:1] or of_stage[-1:]
    nonsense = [packet for packet, _ in bench.story.evidence.nonsense][:1]
    return [seen.packet for each in candidates[-1:] for seen in (each.hops[0], *each.answers)] + nonsense
