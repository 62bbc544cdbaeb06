"""From a requirement or a finding to its check, and from each check to its faults."""

import json
import re
from pathlib import Path

from mcptt_conformance.cli import selftest
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.judge import DEFINITIONS
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.released import released_texts
from mcptt_conformance.requirements import requirements
from tests.support import EMERGENCY, command


def listed(*arguments):
    return json.loads(command("list", "--checks", "--json", *arguments).output)["checks"]


def test_each_check_is_at_its_listed_line_with_its_requirements_and_has_a_fault():
    checks = listed()
    for check in checks:
        lines = Path(check["file"]).read_text().splitlines()[check["line"] - 1 :]
        declaration = "\n".join(lines).partition("\ndef ")[0]
        assert f'"{check["id"]}"' in declaration and check["faults"]
        assert all(each in declaration for each in check["requirements"]), check["id"]
    covered = {(role, each) for check in checks for role in check["roles"] for each in check["requirements"]}
    assert {(each.role, each.id) for each in requirements()} <= covered
    assert {requirement for _, requirement in covered} <= {each.id for each in requirements()}
    assert {it for each in all_switches().values() for it in each.checks} == {each["id"] for each in checks}


def test_a_requirement_leads_to_its_checks():
    shown = command("list", "--checks", "--select", f"{EMERGENCY}/note-6").output
    assert re.search(r"^talker-blocks-cancel .* \S+/response\.py:\d+$", shown, re.MULTILINE)
    assert command("list", "--checks", "--select", "no-such-check").code == 2


def test_no_released_id_of_a_check_or_a_defect_is_gone():
    now = {("check", each.name.text_id) for each in DEFINITIONS} | {("defect", each.id) for each in Defect}
    assert released_texts().keys() - now == {("check", "step")}


def test_selftest_fails_for_a_check_that_no_caught_fault_names(tmp_path, capsys):
    def exit_code(faults):
        outcomes = {each.name: selftest.Outcome(["a-scenario"], "", []) for each in faults}
        return selftest._conclude(faults, outcomes, tmp_path, finished=True, partial=False)

    faults = [each for each in all_switches().values() if each.kind == "fault"]
    assert exit_code(faults) == 0
    assert exit_code([each for each in faults if "response-acknowledged" not in each.checks]) == 1
    assert "no caught fault proves the check response-acknowledged" in capsys.readouterr().out
