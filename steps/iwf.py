"""Steps for an IWF under test."""

from pytest_bdd import given, then, when

from mcptt_conformance.judge.procedures import IWF_RESPONSE
from mcptt_conformance.judge.rules import iwf, responses
from mcptt_conformance.live.iwf_bench import IwfBench
from mcptt_conformance.peers.unreached import Unreached
from steps.words import Table, group_id, rows, sentence, user_id


@given(
    sentence(
        r"the IWF has affiliated (?P<how>to an interworking group|once for all its LMR users|once for each LMR user)"
    )
)
def affiliated(bench: IwfBench, how: str) -> None:
    only_singly = bench.profile.claims("single-affiliation") and not bench.profile.claims("group-affiliation")
    bench.await_affiliation(singly="each" in how or (only_singly and "all" not in how))


@given("the IWF is in an ordinary call on the group")
def in_call(bench: IwfBench) -> None:
    bench.start_call()


@given("client 1 has upgraded that call to imminent peril")
def upgraded(bench: IwfBench) -> None:
    bench.raise_peril()


@given("the server has ended the IWF's call")
def call_ended(bench: IwfBench) -> None:
    bench.run(bench.host.hang_up())


@when("the server sends the IWF client 1's cancel request, for all affiliated identities at once")
def server_cancels(bench: IwfBench) -> None:
    bench.send_cancels()


@then(sentence(r"the IWF sends one response to each (?P<method>re-INVITE|MESSAGE)(?: with:)?"))
def responds(bench: IwfBench, method: str, datatable: Table | None = None) -> None:
    story, expected = bench.story, rows(datatable, ("MCPTT ID", "MCPTT group ID"))
    bench.quiet_window()
    for notice in bench.notices:
        if notice.message.summary != method:
            raise Unreached("call", f"the request went as a {notice.message.summary}, not as a {method}")
        bench.report(iwf.responds(story, notice, notice.user in bench.in_peril))
        if "MCPTT ID" in expected:
            bench.report(
                responses.names_user(story, notice, IWF_RESPONSE, user_id(bench, expected["MCPTT ID"]))
            )
        if "MCPTT group ID" in expected:
            group = group_id(bench, expected["MCPTT group ID"], bench.group)
            bench.report(responses.names_group(story, notice, IWF_RESPONSE, group))


@then("the IWF has shown only the MCPTT identities that its mapping declares")
def mapped_identities(bench: IwfBench) -> None:
    bench.report(iwf.shows_only_mapped_identities(bench.story, bench.from_system))
