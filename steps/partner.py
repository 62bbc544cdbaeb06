"""Steps for a server that is its users' home, with the suite as the partner that hosts the group."""

from dataclasses import dataclass

from pytest_bdd import given, then, when

from mcptt_conformance.judge.rules import relay
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.host import Host, Recipient
from mcptt_conformance.peers.unreached import Unreached
from steps.words import Table, choice, group_id, rows, sentence, user_id


@dataclass
class Hop:
    """A request as the home server got it, and as it passed it on."""

    received: Transaction
    sent: Transaction | None


def _host(bench: ServerBench) -> Host:
    assert bench.lab.host
    return bench.lab.host


@given(sentence(r"{who} is in an emergency call that the partner has granted"))
def in_partner_call(bench: ServerBench, who: str) -> None:
    info = flows.raising(Info(request_uri=bench.group), State.EMERGENCY, alert=True)
    bench.start_call(bench.member(who), bench.group, info, State.EMERGENCY)


@given(sentence(r"the partner answers the cancel with (?P<result>success|failure)"))
def partner_answers(bench: ServerBench, result: str) -> None:
    _host(bench).treatment = "accept" if result == "success" else "refuse"


@when(sentence(r"{who} sends the partner's group an emergency cancel request with:"), target_fixture="hop")
def sends_upstream(bench: ServerBench, who: str, datatable: Table) -> Hop:
    alert = choice(rows(datatable, ["Alert indicator"])["Alert indicator"], "present", "absent")
    bench.send_cancel(
        bench.member(who), flows.cancelling(Info(request_uri=bench.group), State.EMERGENCY, alert)
    )
    return Hop(bench.cancel.request, bench.cancel.forwarded)


@when(sentence(r"the partner sends {who} an emergency cancel request with:"), target_fixture="hop")
def sends_downstream(bench: ServerBench, who: str, datatable: Table) -> Hop:
    given = rows(datatable, ("MCPTT ID", "Alert indicator"))
    member, psi, mark = bench.member(who), bench.profile.sut.psi, bench.latest
    info = Info(calling_user=user_id(bench, given["MCPTT ID"]), calling_group=bench.group)
    info = flows.cancelling(info, State.EMERGENCY, choice(given["Alert indicator"], "present", "absent"))
    bench.run(
        _host(bench).send_cancel(
            Recipient(member.presence.user.mcptt_id, bench.lab.site.next_hop, psi, psi), info
        )
    )

    def hop(relayed: bool) -> Transaction | None:
        requests = bench.since(mark, "INVITE", "MESSAGE")
        return next(
            (
                each
                for each in requests
                if each.user == member.id and not each.upstream and each.relayed == relayed
            ),
            None,
        )

    received = hop(relayed=True)
    if received is None:
        raise Unreached("reach", "the partner's request could not be sent")
    bench.wait(lambda: hop(relayed=False) or received.status >= 300)
    return Hop(received, hop(relayed=False))


@then("the server passes that request on with:")
def passes_on(bench: ServerBench, hop: Hop, datatable: Table) -> None:
    expected = rows(datatable, ("MCPTT ID", "MCPTT group ID", "Alert indicator"))
    expected["MCPTT ID"] = user_id(bench, expected["MCPTT ID"])
    expected["MCPTT group ID"] = group_id(bench, expected["MCPTT group ID"], bench.group)
    bench.report(relay.passed_on(bench.story, hop.received, hop.sent, expected))


@then(sentence(r"the server passes back the Result (?P<result>success|failure)"))
def passes_back(bench: ServerBench, hop: Hop, result: str) -> None:
    if hop.sent:
        bench.report(relay.passed_back(bench.story, hop.received, hop.sent, result == "success"))
