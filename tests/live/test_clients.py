"""Connecting a client by its command, and what it must show to earn a pass."""

import contextlib
import os
import re
import subprocess
import sys

import pytest

from benchmarks.relay import Relay
from mcptt_conformance import catalogue
from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.reference.client import remote
from mcptt_conformance.sip.message import parse
from tests.support import (
    EMERGENCY,
    PATIENT,
    PERIL,
    WAITS_OUT,
    command,
    free_port,
    options,
    reference,
    wait_until,
)

REMOTE = [sys.executable, "-I", "-S", remote.__file__]
MEMBER = "client-emergency-member-kept-up"


def run_client(path, *settings, select=MEMBER, **how):
    return command(
        "run", path, *options("--set", [*PATIENT, *settings]), "--select", select, out=path.parent, **how
    )


@pytest.mark.parametrize(
    ("algorithm", "password", "code"), [("MD5", "s3cret!", 0), ("SHA-256", "s3cret!", 0), ("MD5", "wrong", 3)]
)
def test_a_client_registers_with_digest(profile, algorithm, password, code):
    path, control = profile
    settings = ['users.client1.password={env="PW"}', f"network.digest={algorithm}"]
    settings += ["timeouts.registration=4"] * bool(code)
    arguments = ["--profile", path, "--control-port", control, *options("--set", settings)]
    with reference("client", *arguments, env={**os.environ, "PW": password}):
        run = run_client(path, *settings, env={**os.environ, "PW": "s3cret!"})
    assert run.code == code and "Give the client this SIP proxy: udp://127.0.0.1:" in run.output
    assert ("digest response did not match" in run.output) == bool(code)
    assert not re.search(r's3cret|response=\\"[0-9a-f]', (path.parent / "results.json").read_text())


@pytest.mark.parametrize(
    ("settings", "code", "cause"),
    [
        (['client.command=["true"]'], 3, "did not register at udp://127.0.0.1:"),
        (['client.command=["no-such-program"]'], 2, "no-such-program is not found"),
        (["client.command=[]"], 2, "client.command: is missing"),
        (['client.command=["sh", "-c", "echo no handset >&2; exit 7"]'], 3, "exit code 7: no handset"),
        (['client.command=["sh", "-c", "sleep 600"]', "timeouts.command=0.5"], 3, "did not end within 0.5 s"),
        (["client.control=operator"], 2, "no terminal"),
    ],
)
def test_a_client_that_cannot_be_driven_ends_the_run_with_the_cause(profile, settings, code, cause):
    run = run_client(profile[0], *settings, "timeouts.registration=0.5", select="client-*-request-*")
    assert run.code == code and cause in run.output
    assert code == 2 or set(run.verdicts.values()) - {"not-applicable"} == {"inconclusive"}


@pytest.mark.parametrize(
    ("case", "cause"),
    [("states) echo banana; exit", "printed 'banana' for 'states'"), ("imm*) exit 3", "declined the action")],
)
def test_what_the_command_answered_is_in_the_result(profile, case, cause):
    path, control = profile
    script = f"case $1 in {case};; esac; exec {' '.join(REMOTE)} {control} $@"
    with reference("client", "--profile", path, "--control-port", control):
        run = run_client(path, f'client.command=["sh", "-c", "{script}", "-"]', select="*request-from-mig-1")
    (result,) = run.results.values()
    assert run.code and cause in " ".join([result["reason"], *result["notes"]])


def test_what_cannot_be_observed_never_passes(profile):
    path, control = profile
    script = f"case $1 in told*|states) exit 4;; esac; exec {' '.join(REMOTE)} {control} $@"
    blind = f'client.command=["sh", "-c", "{script}", "-"]'
    with reference("client", "--profile", path, "--control-port", control):
        run = command(
            "run",
            path,
            *options("--set", [*PATIENT, blind]),
            *options("--select", [MEMBER, "*step-1b"]),
            out=path.parent,
        )
        undeclared = command(
            "run", path, "--set", "sut.capabilities=[]", "--select", "*step-1b", out=path.parent / "other"
        )
    assert set(run.verdicts.values()) == {"inconclusive"} and set(undeclared.verdicts.values()) == {
        "not-applicable"
    }
    assert all(
        "not observable" in each["reason"] for each in (*run.results.values(), *undeclared.results.values())
    )


def test_a_wrong_digest_name_is_refused_after_a_few_tries_and_shown(profile):
    path, control = profile
    settings, environment = ['users.client1.password={env="PW"}'], {**os.environ, "PW": "s3cret!"}
    theirs = options("--set", [*settings, "users.client1.username=client1@ims.example"])
    with reference(
        "client",
        "--variant",
        "client-registers-again",
        "--profile",
        path,
        "--control-port",
        control,
        *theirs,
        env=environment,
    ):
        run = run_client(path, *settings, "timeouts.registration=200", env=environment, timeout=150)
    assert "its digest name is 'client1@ims.example', and users.client1.username is 'client1'" in run.output
    traffic = (run.folder / run.results[MEMBER]["capture"]).read_bytes()
    assert run.code == 3 and b"SIP/2.0 403" in traffic and traffic.count(b"SIP/2.0 401") <= 10


ON_STATE = ("6.2.8.1.9/", "G.8/", "/server-to-client", "/result", "/note-1", "/note-3", "3/step-9")


STATELESS = ["client-keeps-no-state", "client-keeps-no-state-and-declines-in-calls"]


def about_state():
    """A scenario for each set of the requirements on state."""
    by_requirements = {
        tuple(
            name
            for name in each.requirements
            if not name.startswith("23.283") and any(it in name for it in ON_STATE)
        ): each.id
        for each in catalogue.chosen(["client"], exclude=["*-setting-*"])
    }
    return [scenario for names, scenario in by_requirements.items() if names]


@pytest.mark.parametrize("fault", STATELESS)
def test_a_client_with_no_state_passes_no_scenario_about_it(tmp_path, fault):
    scenarios = about_state()
    # Most of them wait in vain. A timeout that comes too early cannot make one pass.
    chosen = ["--set", "timeouts.response=0.3", *options("--select", scenarios)]
    run = command("run", "--fault", fault, *chosen, out=tmp_path)
    assert (
        len(scenarios) > 15 and [each for each in scenarios if run.verdicts[each] in ("pass", "error")] == []
    )


@pytest.mark.parametrize("fault", STATELESS)
def test_a_client_with_no_state_fails_the_guard(tmp_path, fault):
    chosen = [*options("--set", PATIENT), "--select", "client-guard-never-told"]
    run = command("run", "--fault", fault, *chosen, out=tmp_path)
    assert run.code == 1 and "24.379/6.2.8.1.9/step-1" in run.requirements("fail"), run.output


@pytest.mark.parametrize(
    ("case", "scenario", "lack"),
    [
        (
            "cancel*) exit 4",
            "client-emergency-hang-up-own-call",
            "send an emergency cancel when its user asks",
        ),
        ("cancel*alert) exit 4", "client-emergency-request-alert-absent", "send the Alert indicator"),
        ("told*) echo yes; exit", MEMBER, "report that there is no notice"),
        ("states) echo MIG=1 MIGC=1; exit", "client-migc-1-reports-mig-1", "report another state of MIG"),
        ("imm*) exit 3", "client-guard-migc-1-mig-1-meg-2", "send the imminent peril indicator with no call"),
    ],
)
def test_no_pass_without_its_control(profile, case, scenario, lack):
    path, control = profile
    script = f"case $1 in {case};; esac; exec {' '.join(REMOTE)} {control} $@"
    with reference("client", "--profile", path, "--control-port", control):
        run = run_client(path, f'client.command=["sh", "-c", "{script}", "-"]', WAITS_OUT, select=scenario)
    assert (
        run.verdicts[scenario] == "inconclusive"
        and f"not been seen to {lack}" in run.results[scenario]["reason"]
    )


def test_a_cancel_that_was_never_sent_is_not_shown_as_passed(profile):
    path, control = profile
    script = f"case $1 in cancel*) exit 4;; esac; exec {' '.join(REMOTE)} {control} $@"
    with reference("client", "--profile", path, "--control-port", control):
        run = run_client(path, f'client.command=["sh", "-c", "{script}", "-"]', select=f"{EMERGENCY}/step-1")
    command("compare", run.folder, out=run.folder)
    (row,) = [
        line
        for line in (run.folder / "compare.csv").read_text().splitlines()
        if f"{EMERGENCY}/step-1," in line
    ]
    assert row.endswith("inconclusive") and not run.findings("pass")


@pytest.mark.parametrize(
    ("switch", "settings", "code", "lines"),
    [
        (
            [],
            [],
            0,
            ["answers an incoming call", "It can upgrade a call", "It can cancel an emergency in a call"],
        ),
        (
            ["--variant", "client-upgrades-no-call"],
            [],
            0,
            ["It cannot upgrade a call to imminent peril: it declined"],
        ),
        (
            ["--fault", "client-cannot-cancel"],
            [],
            0,
            ["It cannot cancel an emergency in a call: it sent nothing"],
        ),
        ([], ["call) set -- call"], 3, ["FAIL call: the client's INVITE", "names no group"]),
    ],
)
def test_doctor_says_what_a_client_can_do(profile, switch, settings, code, lines):
    path, control = profile
    script = f"case $1 in {''.join(settings) or 'none)'};; esac; exec {' '.join(REMOTE)} {control} $@"
    chosen = options(
        "--set",
        [*PATIENT, *[WAITS_OUT] * ("--fault" in switch), f'client.command=["sh", "-c", "{script}", "-"]'],
    )
    with reference("client", *switch, "--profile", path, "--control-port", control):
        checked = command("doctor", path, *chosen)
    assert checked.code == code and all(line in checked.output for line in lines), checked.output


def test_the_reference_client_and_server_complete_both_cancels_and_check_passes_that(tmp_path):
    controls = [str(free_port()), str(free_port())]
    second = [
        "users.client1.sip=sip:client2@ims.example",
        "users.client1.mcptt_id=sip:user2@mcx.example",
        "users.client2.sip=sip:x@y",
    ]
    with reference("server") as server, Relay(server.address) as relay, contextlib.ExitStack() as clients:

        def press(control, *words, until):
            """Waits until that message has passed twice more: once on each leg, or for each NOTIFY."""

            def count():
                messages = (parse(each.payload) for each in list(relay.packets))
                return len(
                    {(each.branch, each.cseq) for each in messages if (each.status, each.cseq[1]) == until}
                )

            before = count()
            subprocess.run([*REMOTE, control, *words], check=True, capture_output=True)
            wait_until(lambda: count() >= before + 2)

        for control, settings in zip(controls, ([], second), strict=True):
            settings = options(
                "--set", [*settings, f"network.port={relay.port}", "network.port_forward=true"]
            )
            clients.enter_context(reference("client", "--control-port", control, *settings))
            press(control, "register", until=(200, "NOTIFY"))
        for action in ("emergency-call", "cancel-emergency", "imminent-peril-call", "cancel-imminent-peril"):
            press(controls[0], action, "sip:fire@mcx.example", until=(0, "ACK"))
        press(controls[0], "hang-up", "sip:fire@mcx.example", until=(200, "BYE"))
    (tmp_path / "both.pcap").write_bytes(to_pcap(relay.packets))
    checked = command("check", tmp_path / "both.pcap", out=tmp_path)
    assert checked.code == 0, checked.output
    assert {f"{EMERGENCY}/step-6", f"{PERIL}/step-5"} <= checked.requirements("pass", "server")
    assert {
        f"{EMERGENCY}/step-2",
        f"{EMERGENCY}/step-8",
        f"{PERIL}/step-2",
        f"{PERIL}/step-7",
    } <= checked.requirements("pass", "client")
