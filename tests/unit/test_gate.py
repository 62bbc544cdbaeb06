import json

import pytest
from junitparser import JUnitXml

from mcptt_conformance.errors import InputError
from mcptt_conformance.report.files import read_results, write_atomically
from mcptt_conformance.report.gate import compare_with_baseline, decide
from mcptt_conformance.report.junit import render_junit
from mcptt_conformance.report.model import FindingRecord, Result, Results, verdict_of
from mcptt_conformance.report.text import Redactor, printable

PASS, FAIL, WARN, OPEN = ("r1", "pass"), ("r1", "fail"), ("r1", "warning"), ("r1", "inconclusive")


def run(strict=False, **scenarios):
    results = []
    for name, spec in scenarios.items():
        listed = [] if isinstance(spec, str) else spec
        findings = [
            FindingRecord(requirement=key, outcome=outcome, message="m", check="c") for key, outcome in listed
        ]
        verdict = spec if isinstance(spec, str) else verdict_of(findings)
        results.append(Result(id=name, role="server", verdict=verdict, findings=findings))
    return Results(format=1, gate="incomplete", results=results, fail_on_warning=strict, defects=[])


@pytest.mark.parametrize(
    ("results", "gate"),
    [
        (run(a=[PASS], b="not-applicable", c=[WARN]), "pass"),
        (run(strict=True, a=[WARN]), "fail"),
        (run(a=[FAIL], b=[OPEN]), "fail"),
        (run(a=[PASS], b=[OPEN]), "incomplete"),
        (run(a=[PASS], b="error"), "incomplete"),
        (run(a="not-applicable"), "incomplete"),
        (run(), "incomplete"),
    ],
)
def test_the_gate_without_a_baseline(results, gate):
    assert decide(results) == gate


@pytest.mark.parametrize(
    ("before", "now", "gate", "fixes"),
    [
        (run(a=[FAIL], b=[PASS]), run(a=[FAIL], b=[PASS]), "pass", 0),
        (run(a=[FAIL], b=[PASS]), run(a=[FAIL], b=[FAIL]), "fail", 0),
        (run(a=[FAIL]), run(a=[FAIL, ("r2", "fail")]), "fail", 0),
        (run(a=[FAIL], b=[PASS]), run(a=[PASS], b=[PASS]), "pass", 1),
        (run(a=[FAIL], b=[PASS]), run(a=[FAIL]), "incomplete", 0),
        (run(a=[PASS], b=[PASS]), run(a=[PASS], b=[OPEN]), "incomplete", 0),
        (run(a=[PASS], b=[PASS]), run(a=[PASS], b="not-applicable"), "incomplete", 0),
        (run(a=[PASS], b=[FAIL]), run(a=[PASS], b=[OPEN]), "incomplete", 0),
        (run(a=[FAIL, ("r2", "pass")]), run(a=[FAIL, ("r2", "inconclusive")]), "incomplete", 0),
        (run(a=[PASS], b=[OPEN]), run(a=[PASS], b=[OPEN]), "pass", 0),
        (run(a=[OPEN]), run(a=[OPEN]), "incomplete", 0),
        (run(a=[WARN]), run(strict=True, a=[WARN]), "pass", 0),
        (run(a=[PASS]), run(strict=True, a=[WARN]), "fail", 0),
    ],
)
def test_the_gate_with_a_baseline(before, now, gate, fixes):
    verdicts = [result.verdict for result in now.results]
    now.baseline = compare_with_baseline(now, before, "b.json")
    assert (decide(now, before), len(now.baseline.fixes)) == (gate, fixes)
    assert [result.verdict for result in now.results] == verdicts


def finding(requirement, check, defect="", outcome="fail"):
    return FindingRecord(requirement=requirement, outcome=outcome, message=check, check=check, defect=defect)


def result(name, *findings, **more):
    return Result(id=name, role="server", verdict=verdict_of(findings), findings=list(findings), **more)


GOOD = finding("r1", "It is confirmed", outcome="pass")
ORDER = finding("24.379/F.1", "<session-type> has its form", "Out of order")
BARE = finding("24.379/F.1", "<alert-ind> has its form", "Out of order")
UNTOLD_2, UNTOLD_3 = (finding("r2", f"It reaches client {n}", "Not told") for n in (2, 3))
STAYS = finding("r3", "The state is reset", "Not told")
UNJUDGED = finding("r1", "It is confirmed", outcome="inconclusive")
BLOCKED = result("b", UNJUDGED, blocked_by="Not told")
UNEARNED = result("b", UNJUDGED, reason="It is confirmed: not judged, it has no control")


@pytest.mark.parametrize(
    ("names_defects", "before", "now", "gate"),
    [
        # A failure that was laid on each scenario has moved to a result of its own.
        (False, [result("a", GOOD, ORDER)], [result("a", GOOD), result("own", ORDER, seen_in=["a"])], "pass"),
        (False, [result("a", GOOD, ORDER)], [result("a", GOOD), result("own", BARE, seen_in=["a"])], "fail"),
        (False, [result("a", UNTOLD_2)], [result("a", UNTOLD_2, STAYS), result("new", UNTOLD_3)], "pass"),
        (True, [result("a", UNTOLD_2)], [result("a", UNTOLD_2, STAYS)], "fail"),
        (False, [result("a", UNTOLD_2)], [result("a", UNTOLD_2, ORDER)], "fail"),
        (
            False,
            [result("a", UNTOLD_2, STAYS.model_copy(update={"outcome": "pass"}))],
            [result("a", UNTOLD_2, STAYS)],
            "fail",
        ),
        (
            False,
            [result("a", UNTOLD_2), result("b", GOOD)],
            [result("a", UNTOLD_2), result("b", UNJUDGED, blocked_by="Not told")],
            "pass",
        ),
        (
            True,
            [result("a", GOOD), result("own", UNTOLD_2, seen_in=["a"])],
            [result("a", GOOD), result("own", UNTOLD_3, seen_in=["a"])],
            "pass",
        ),
        (False, [result("a", UNTOLD_2), result("b", GOOD)], [result("a", UNTOLD_2), UNEARNED], "pass"),
        (True, [result("a", UNTOLD_2), result("b", GOOD)], [result("a", UNTOLD_2), UNEARNED], "incomplete"),
        (False, [result("a", GOOD), result("b", GOOD)], [result("a", GOOD), UNEARNED], "incomplete"),
        (True, [result("a", GOOD)], [result("a", GOOD), result("own", ORDER, seen_in=["a"])], "fail"),
        # A later release has added the scenario "b".
        (True, [result("a", UNTOLD_2)], [result("a", UNTOLD_2), result("b", UNTOLD_3)], "pass"),
        (True, [result("a", UNTOLD_2)], [result("a", UNTOLD_2), result("b", UNTOLD_3, ORDER)], "fail"),
        (True, [result("a", UNTOLD_2)], [result("a", UNTOLD_2), BLOCKED], "pass"),
        (True, [result("a", ORDER)], [result("a", ORDER), BLOCKED], "incomplete"),
        (True, [result("a", UNTOLD_2)], [result("a", UNTOLD_2), UNEARNED], "pass"),
        (True, [result("a", GOOD)], [result("a", GOOD), UNEARNED], "incomplete"),
    ],
)
def test_a_baseline_excuses_its_own_defects_wherever_they_now_show(names_defects, before, now, gate):
    stored = Results(format=1, gate="fail", results=before).model_dump()
    if not names_defects:
        del stored["defects"]
        for each in (one for old in stored["results"] for one in old["findings"]):
            del each["defect"]
    baseline, results = Results.model_validate(stored), Results(format=1, gate="fail", results=now)
    results.baseline = compare_with_baseline(results, baseline, "b.json")
    assert decide(results, baseline) == gate


def test_a_standard_reader_tells_the_verdicts_apart():
    results = run(a=[PASS], b=[FAIL], c=[OPEN], d="not-applicable", e="error")
    results.results[1].findings[0].seen = "\0 <b>&\x1b[2J \ud800"
    (suite,) = JUnitXml.fromstring(render_junit(results))
    assert {case.name: [(type(each).__name__, each.type) for each in case.result] for case in suite} == {
        "a": [],
        "b": [("Failure", "fail")],
        "c": [("Error", "inconclusive")],
        "d": [("Skipped", "not-applicable")],
        "e": [("Error", "error")],
    }
    assert (suite.tests, suite.failures, suite.errors, suite.skipped) == (5, 1, 2, 1)


def test_a_scenario_that_has_gone_missing_shows_in_junit():
    results = run(a=[PASS])
    results.baseline = compare_with_baseline(results, run(a=[PASS], b=[PASS]), "before.json")
    (suite,) = JUnitXml.fromstring(render_junit(results))
    assert suite.errors == 1 and "b passed, and is now missing" in list(suite)[-1].result[0].message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 1, "gate": "pa', "damaged, or not JSON"),
        ("", "damaged, or not JSON"),
        ("[]", "not a results file"),
        ('{"format": 2}', "format 2 is newer"),
        ('{"format": 1, "gate": "pass", "results": [{"id": 1}]}', r"results\.0\.id"),
    ],
)
def test_a_bad_results_file_is_named(tmp_path, content, message):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(InputError, match=message):
        read_results(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_least_that_format_1_promises_opens(tmp_path, encoding):
    finding = {"requirement": "24.379/F.1", "outcome": "fail", "message": "m"}
    result = {"id": "a", "role": "server", "verdict": "fail", "findings": [finding], "added_later": 1}
    (tmp_path / "r.json").write_text(json.dumps({"format": 1, "gate": "fail", "results": [result]}), encoding)
    assert read_results(tmp_path / "r.json").results[0].findings[0].message == "m"


def test_a_failed_write_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "results.json").mkdir()
    with pytest.raises(InputError, match="cannot write"):
        write_atomically(tmp_path / "results.json", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["results.json"]


@pytest.mark.parametrize(
    "text",
    [
        'Authorization: Digest username="a", response="SECRET", nc=1',
        "Authorization: Bearer SECRET",
        '<m:mcptt-access-token type="Normal"><m:mcpttString>SECRET</m:mcpttString></m:mcptt-access-token>',
        "<mcptt-access-token>\nSECRET, and then the message is cut off",
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET",
        "Warning: 399 x wrong password hunter2",
    ],
)
def test_secrets_are_removed(text):
    cleaned = Redactor(["hunter2"])(text)
    assert "SECRET" not in cleaned and "hunter2" not in cleaned and "[removed]" in cleaned


def test_the_response_timeout_in_a_command_is_no_secret():
    assert Redactor()("run --set timeouts.response=8") == "run --set timeouts.response=8"


def test_control_characters_become_visible_text():
    assert printable("a\0\x1b[2J\x9b\u202e\r\nb\r") == "a\\x00\\x1b[2J\\x9b\\u202e\nb\\r"
