"""An in-call emergency cancel against a server scripted in SIPp, as it is and made wrong."""

import pytest

from mcptt_conformance.home import FIXTURES
from tests.interop.programs import sipp
from tests.interop.runs import assert_all_pass, run_against
from tests.support import EMERGENCY, WAITS_OUT

SCENARIO = "server-emergency-request-in-call-chat-re-invite"
SCRIPT = (FIXTURES / "sipp" / "chat-server.xml").read_text()
RESETS_STATE = '<assign assign_to="emergency" value="0"/>'
TELLS_MEMBERS = '<assign assign_to="announced" value="2"/>'


@pytest.fixture
def run_on(keep, program, tmp_path):
    def run(script, *settings):
        return run_against(keep(sipp(program("sipp"), tmp_path, script)), tmp_path, [SCENARIO], *settings)

    return run


def test_the_cancel_passes_and_the_probe_confirms_it(run_on):
    run = run_on(SCRIPT)
    assert_all_pass(run, 1)
    (reset,) = [each for each in run.findings("pass") if each["requirement"] == f"{EMERGENCY}/step-4"]
    assert "403 Forbidden" in reset["seen"] and not run.findings("warning")


@pytest.mark.parametrize(
    ("right", "wrong", "failed"),
    [
        (TELLS_MEMBERS, "", {f"{EMERGENCY}/step-6", "23.379/10.6.2.2.2/server-to-client"}),
        (RESETS_STATE, "", {f"{EMERGENCY}/step-4", "23.379/10.6.2.2.2a/result"}),
        ("<mcpttBoolean>[$indicator]</mcpttBoolean>", "[$indicator]", {"24.379/F.1"}),
    ],
    ids=["members not told", "state not reset", "bare boolean"],
)
def test_a_wrong_script_fails_under_the_requirement_that_it_breaks(run_on, right, wrong, failed):
    run = run_on(SCRIPT.replace(right, wrong), WAITS_OUT)
    # The script knows no second cancel, which the clean-up sends to a group that is still in emergency.
    first = run.document["defects"][0]
    assert (run.code, {first["requirement"], *first["also"]}) == (1, failed), run.output
