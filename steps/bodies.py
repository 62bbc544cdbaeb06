"""Steps on the structure of mcptt-info bodies."""

from pytest_bdd import then, when

from mcptt_conformance.judge.rules import bodies
from mcptt_conformance.live.bench import Bench
from mcptt_conformance.live.forms import Attempts, try_both_forms
from mcptt_conformance.live.server_bench import ServerBench
from steps.words import sentence


@then("every mcptt-info body that the system has sent has the structure of annex F.1")
def well_structured(bench: Bench) -> None:
    bench.catch_up()
    bench.report(bench.bodies.findings())


@when(sentence(r"{who} asks for the emergency state in the form of annex F.1"), target_fixture="attempts")
def asks_in_schema_form(bench: ServerBench, who: str) -> Attempts:
    return try_both_forms(bench, bench.member(who))


@then("the server acts on that form, and needs no other")
def acts_on_form(bench: ServerBench, attempts: Attempts) -> None:
    bench.report(bodies.acts_on_schema_form(*attempts))
