"""Whole runs against the references."""

import os
import subprocess
import sys

import pytest

from mcptt_conformance.home import FIXTURES, HOME
from tests.support import (
    EMERGENCY,
    NO_HURRY,
    PATIENT,
    assert_replays,
    command,
    options,
    processes_with,
    reference,
    write_profile,
)

TALKER = ["--select", "server-emergency-talker", "--select", "server-emergency-talker-released"]


@pytest.mark.long
def test_strict_references_pass_in_any_order_in_two_jobs_and_the_run_replays(tmp_path):
    (tmp_path / "mine.txt").write_text("kept")
    strict = options("--variant", ["strict", "client-strict", "iwf-strict"])
    # The rows that end in 7 run with protection.
    selection = options(
        "--select", ["*-setting-7", "*-setting-17", "*-order*", "*-home-*", "iwf-*", "*-guard-migc-1-*"]
    )
    arguments = ["--shuffle", "7", *strict, *selection, "--set", NO_HURRY, "--jobs=2"]
    run = command("run", *arguments, out=tmp_path, env={**os.environ, "RUN_MARKER": str(tmp_path)})
    assert run.code == 0 and set(run.verdicts.values()) == {"pass"} and not run.findings("warning"), (
        run.output
    )
    assert any(each["protection"] for each in run.results.values())
    assert processes_with(f"RUN_MARKER={tmp_path}") == []
    assert (tmp_path / "mine.txt").read_text() == "kept"
    assert_replays(run)


@pytest.mark.parametrize(
    ("fault", "scenario", "requirement"),
    [
        ("tells-iwf-before-bearer", "server-interworking-order", "23.283/10.6.3.4/note-6"),
        (
            "forwards-without-canceller",
            "server-home-forwards-in-call-alert-absent",
            "23.379/10.6.2.2.2/server-to-server",
        ),
        ("delivers-without-alert", "server-home-delivers-no-call", "23.379/10.6.2.2.2/server-to-server"),
        ("lowers-on-refusal", "server-emergency-bearer-refusal", f"{EMERGENCY}/bearer"),
        ("calls-after-cancel", "server-emergency-priority-no-call", f"{EMERGENCY}/step-5"),
        ("iwf-answers-twice", "iwf-response", "23.283/10.6.3.4/step-7"),
        ("client-ignores-known-emergency", "client-guard-migc-1-mig-1-meg-2", "24.379/6.2.8.1.9/step-1"),
    ],
)
def test_check_finds_in_the_capture_what_the_live_run_found(tmp_path, fault, scenario, requirement):
    run = command("run", "--fault", fault, "--select", scenario, out=tmp_path / "run")
    profile = ["--profile", FIXTURES / "profiles/server.toml"] if fault == "lowers-on-refusal" else []
    checked = command(
        "check", tmp_path / "run" / run.results[scenario]["capture"], *profile, out=tmp_path / "check"
    )
    assert requirement in run.requirements("fail") & checked.requirements("fail")


def test_a_baseline_opens_the_gate_and_leaves_the_verdicts(tmp_path):
    faulty = ["run", "--fault", "ignores-talker", *TALKER]
    before = command(*faulty, out=tmp_path / "before")
    assert before.code == 1 and f"FAIL {EMERGENCY}/note-6  A cancel is accepted while" in before.output
    # The steps after the first failure were judged too.
    assert [step["verdict"] for step in before.results["server-emergency-talker"]["steps"][-3:]] == [
        "fail"
    ] * 3
    same = command(*faulty, "--baseline", tmp_path / "before/results.json", out=tmp_path / "same")
    assert (same.code, same.verdicts) == (0, before.verdicts) and "(partial selection)" in same.output


def test_a_second_try_cannot_pass_on_a_baseline_that_the_first_replaced(tmp_path):
    selection = ["run", "--select", "server-emergency-talker"]
    faulty = [*selection, "--fault", "ignores-talker", "--baseline", tmp_path / "results.json"]
    runs = [command(*arguments, out=tmp_path) for arguments in (selection, faulty, faulty)]
    assert [run.code for run in runs] == [0, 1, 2] and "Keep the baseline outside --out" in runs[2].output


@pytest.mark.parametrize(("release", "verdict", "outcome"), [(16, "pass", "warning"), (18, "fail", "fail")])
def test_the_release_selects_the_expectations(tmp_path, release, verdict, outcome):
    selection = options("--select", ["server-emergency-talker", "server-*-request-no-call*"])
    run = command(
        "run",
        "--fault",
        "ignores-talker",
        "--set",
        f"sut.release={release}",
        *selection,
        "--fail-on-warning",
        out=tmp_path,
    )
    assert run.verdicts["server-emergency-talker"] == verdict and run.requirements(outcome) == {
        f"{EMERGENCY}/note-6"
    }
    assert run.verdicts["server-emergency-request-no-call-chat"] == (
        "pass" if release == 18 else "not-applicable"
    )
    assert (run.verdicts["server-peril-request-no-call"], run.code) == ("not-applicable", 1)


def test_a_group_that_cannot_be_cleaned_up_names_the_defect_that_blocks_the_next_scenario(tmp_path):
    selection = options("--select", ["server-emergency-members", "server-emergency-confirms"])
    run = command("run", "--fault", "keeps-state", *selection, out=tmp_path)
    first, second = (run.results[f"server-emergency-{name}"] for name in ("members", "confirms"))
    assert (first["verdict"], second["verdict"]) == ("fail", "inconclusive")
    assert [each["message"] for each in run.document["defects"]] == [second["blocked_by"]]
    assert "not in the normal state" in second["reason"]


def test_setup_and_reset_commands_run_with_no_shell_in_the_profile_s_folder(tmp_path):
    def appending(word):
        return f"""["{sys.executable}", "-c", "import sys; open('log', 'a').write(sys.argv[1])", "{word}"]"""

    extra = f"[setup]\ncommand = {appending('$HOME;')}\nreset_command = {appending('r')}\n"
    with reference("server") as server:
        profile = write_profile(tmp_path, server.address, extra=extra)
        run = command(
            "run",
            profile,
            *options("--set", PATIENT),
            "--select",
            "server-*-members",
            "--exclude",
            "*from*",
            out=tmp_path,
        )
        broken = command("run", profile, "--set", 'setup.command=["false"]', out=tmp_path / "broken")
    assert_replays(run)
    assert (run.code, (tmp_path / "log").read_text()) == (0, "$HOME;rr")
    assert broken.code == 2 and "setup.command ended with exit code 1" in broken.output


def test_a_large_group_is_timed_and_held_to_the_profile_s_limit(tmp_path):
    settings = options("--set", ["large_group.size=90", "large_group.limit=0.000001"])
    run = command("run", "--select", "server-emergency-large-group", *settings, out=tmp_path)
    measured = run.results["server-emergency-large-group"]["measurements"]
    assert measured["members_told"] == 91
    assert 0 < measured["median_seconds"] <= measured["p95_seconds"] <= measured["last_seconds"]
    assert [finding["check"] for finding in run.findings("fail")] == [
        "The last member is told within the profile's limit"
    ]


def test_with_no_rx_the_result_says_what_was_judged(tmp_path):
    arguments = ["--select", "server-emergency-bearer", "--set", "sut.capabilities=[]"]
    run = command("run", "--fault", "keeps-priority", *arguments, out=tmp_path)
    assert run.requirements("fail") == {f"{EMERGENCY}/bearer", f"{EMERGENCY}/step-5"}
    assert len(run.document["defects"]) == 1
    assert "Resource-Priority alone" in run.results["server-emergency-bearer"]["notes"][0]


@pytest.mark.parametrize(("fault", "code"), [([], 0), (["--fault", "ignores-talker"], 1)])
def test_plain_pytest_runs_the_features(tmp_path, fault, code):
    with reference("server", *fault) as server:
        profile = write_profile(tmp_path, server.address, extra="[timeouts]\nquiet = 0.05\n")
        arguments = ["-p", "no:cacheprovider", f"--profile={profile}", "-k", "sent_during_that_talk"]
        done = subprocess.run(
            [sys.executable, "-m", "pytest", *arguments],
            cwd=HOME,
            capture_output=True,
            text=True,
            timeout=120,
        )
    assert done.returncode == code and ("1 failed" if code else "1 passed") in done.stdout
    assert (f"FAIL {EMERGENCY}/note-6" in done.stdout) == bool(code)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--select", "server-emergency-talkr"], "matches no scenario"),
        (["--set", "sut.role=iwf", "--select", "client-*"], "ID of the role iwf"),
        (["--fault", "ignores-talkr"], "did you mean ignores-talker"),
        (["--fault", "keeps-state", "--fault", "keeps-peril-state"], "one at a time"),
        (["missing.toml"], "missing.toml: No such file"),
        (["--set", "timeouts.respons=1"], "did you mean response"),
        (["--baseline", "missing.json"], "missing.json: No such file"),
    ],
)
def test_a_bad_command_is_exit_code_2(tmp_path, arguments, message):
    run = command("run", *arguments, out=tmp_path)
    assert run.code == 2 and message in run.output and not list(tmp_path.iterdir())
