"""Then steps on what the canceller gets from a server."""

from functools import partial

from pytest_bdd import then

from mcptt_conformance.judge.rules import outcome, responses
from mcptt_conformance.judge.story.groups import Cancel
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, choice, group_id, rows, sentence, user_id


def _own_cancel(bench: ServerBench, who: str, state: State | None = None) -> Cancel:
    cancel = bench.cancel
    if cancel.user != user_id(bench, who) or state not in (None, cancel.state):
        raise ValueError(f"{who} has sent no such request")
    return cancel


def _judge_result(bench: ServerBench, cancel: Cancel, success: bool) -> None:
    bench.report(outcome.answered(bench.story, cancel))
    bench.report((outcome.accepted if success else outcome.refused)(bench.story, cancel))


@then(sentence(r"{who} receives an {state} cancel response(?: with:)?"), converters=AS_STATE)
def receives_response(bench: ServerBench, who: str, state: State, datatable: Table | None = None) -> None:
    cancel, story = _own_cancel(bench, who, state), bench.story
    expected = rows(datatable, ("Result", "MCPTT ID", "MCPTT group ID", "Warning"))
    _judge_result(bench, cancel, choice(expected.get("Result", "success"), "success", "failure"))
    flow = cancel.procedure.response_flow
    if "MCPTT ID" in expected:
        bench.report(responses.names_user(story, cancel.request, flow, user_id(bench, expected["MCPTT ID"])))
    if "MCPTT group ID" in expected:
        group = group_id(bench, expected["MCPTT group ID"], bench.group)
        bench.report(responses.names_group(story, cancel.request, flow, group))
    if "Warning" in expected:
        bench.report(outcome.carries_warning(cancel, int(expected["Warning"])))


@then(sentence(r"{who} receives no other final response"))
def no_other_response(bench: ServerBench, who: str) -> None:
    bench.settle()
    bench.report_and_watch(partial(outcome.answered, bench.story, _own_cancel(bench, who)))


@then(sentence(r"the request of {who} is (?P<result>accepted|refused)(?: with warning (?P<warning>\d+))?"))
def request_is(bench: ServerBench, who: str, result: str, warning: str | None) -> None:
    cancel = _own_cancel(bench, who)
    _judge_result(bench, cancel, result == "accepted")
    if warning:
        bench.report(outcome.carries_warning(cancel, int(warning)))


@then(sentence(r"{who} receives an INFO with alert-ind (?P<value>true|false)"))
def receives_info(bench: ServerBench, who: str, value: str) -> None:
    cancel = _own_cancel(bench, who)
    bench.wait(
        lambda: any(each.info.alert is not None for each in cancel.infos) or not cancel.request.succeeded
    )
    bench.report(outcome.info_follows(bench.story, cancel, value == "true"))


@then(sentence(r"{who} receives a receipt with (?P<element>emergency-ind-rcvd|alert-ind-rcvd) true"))
def receives_receipt(bench: ServerBench, who: str, element: str) -> None:
    cancel = _own_cancel(bench, who)
    bench.wait(lambda: cancel.receipts or not cancel.request.succeeded)
    bench.report(outcome.receipt_follows(bench.story, cancel, element))
