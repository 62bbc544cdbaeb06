"""Connecting a client: its command, its operator, and what happens when either lets us down."""

import contextlib
import os
import pty
import re
import subprocess
import sys

import pytest

from benchmarks.relay import Relay
from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.peers.user import ACTIONS
from tests.support import COMMAND, EMERGENCY, PERIL, QUICK, Outcome, command, free_port, options, reference

REMOTE = [sys.executable, "-m", "mcptt_conformance.reference.client.remote"]
MEMBER = "client-emergency-member-kept-up"


@pytest.fixture
def profile(tmp_path):
    """The profile that `init` prints, on free ports."""
    text = command("init", "--role", "client").output
    ports = {old: str(free_port()) for old in ("5070", "5062", "5072")}
    path = tmp_path / "client.toml"
    path.write_text(re.sub("|".join(ports), lambda match: ports[match[0]], text))
    return path, ports["5072"]


def run_client(path, *settings, select=MEMBER, **how):
    return command(
        "run", path, *options("--set", [*QUICK, *settings]), "--select", select, out=path.parent, **how
    )


@pytest.mark.parametrize(
    ("algorithm", "password", "code"), [("MD5", "s3cret!", 0), ("SHA-256", "s3cret!", 0), ("MD5", "wrong", 3)]
)
def test_a_client_registers_with_digest(profile, algorithm, password, code):
    path, control = profile
    settings = ['users.client1.password={env="PW"}', f"network.digest={algorithm}", "timeouts.registration=3"]
    arguments = ["--profile", path, "--control-port", control, *options("--set", settings)]
    with reference("client", *arguments, env={**os.environ, "PW": password}):
        run = run_client(path, *settings, env={**os.environ, "PW": "s3cret!"})
    assert run.code == code and "Give the client this SIP proxy: udp://127.0.0.1:" in run.output
    assert ("digest response did not match" in run.output) == bool(code)
    assert not re.search(r's3cret|response=\\"[0-9a-f]', (path.parent / "results.json").read_text())


@pytest.mark.parametrize(
    ("setting", "code", "cause"),
    [
        ('client.command=["true"]', 3, "did not register at udp://127.0.0.1:"),
        ('client.command=["no-such-program"]', 2, "no-such-program is not found"),
        ("client.command=[]", 2, "client.command: is missing"),
        ('client.command=["sh", "-c", "echo no handset >&2; exit 7"]', 3, "exit code 7: no handset"),
        ('client.command=["sh", "-c", "sleep 600"]', 3, "did not end within 0.5 s"),
        ("client.control=operator", 2, "no terminal"),
    ],
)
def test_a_client_that_cannot_be_driven_ends_the_run_with_the_cause(profile, setting, code, cause):
    run = run_client(
        profile[0], setting, "timeouts.registration=0.5", "timeouts.command=0.5", select="client-*"
    )
    assert run.code == code and cause in run.output
    assert code == 2 or set(run.verdicts.values()) == {"inconclusive"}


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
            *options("--set", [*QUICK, blind]),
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


def operate(terminal, control, told):
    """Reads prompts as a person would, and presses the reference client's buttons."""
    screen, prompts = "", []
    with contextlib.suppress(OSError):
        while data := os.read(terminal, 4096):
            screen += data.decode()
            if not (prompt := re.search(r"> (.*\[.*): \Z", screen)):
                continue
            prompts.append(prompt[1])
            for action, words in ACTIONS.items():
                if match := re.match(re.escape(words).replace(r"\{group\}", r"(\S+)") + r"\. \[", prompt[1]):
                    subprocess.run(
                        [*REMOTE, control, action, *match.groups()], check=True, capture_output=True
                    )
            asks = prompt[1].startswith("Did")
            # The first answer to a question is a slip of the finger, which must be asked again.
            os.write(terminal, (told if prompts.count(prompt[1]) > 1 else b"x\n") if asks else b"\n")
            screen = ""
    return prompts


@pytest.mark.parametrize(("told", "verdict"), [(b"y\n", "pass"), (b"n\n", "fail"), (b"u\n", "inconclusive")])
def test_an_operator_is_prompted_at_a_real_terminal(profile, told, verdict):
    path, control = profile
    terminal, device = pty.openpty()
    arguments = [
        *options("--set", [*QUICK, "client.control=operator"]),
        *options("--select", [MEMBER, "client-peril-cancel"]),
    ]
    with reference("client", "--profile", path, "--control-port", control):
        process = subprocess.Popen(
            [*COMMAND, "run", path, *arguments, "--out", path.parent],
            stdin=device,
            stdout=device,
            stderr=device,
        )
        os.close(device)
        prompts = operate(terminal, control, told)
        run = Outcome(process.wait(60), "", path.parent)
    os.close(terminal)
    assert run.verdicts == {MEMBER: verdict, "client-peril-cancel": "pass"}
    assert any(
        prompt.startswith("Cancel the imminent peril state of sip:fire@mcx.example") for prompt in prompts
    )
    sources = {each["requirement"]: each["source"] for each in run.results[MEMBER]["findings"]}
    assert (sources[f"{EMERGENCY}/step-7"], sources[f"{EMERGENCY}/step-8"]) == ("operator", "wire")


def test_the_reference_client_and_server_complete_both_cancels_and_check_passes_that(tmp_path):
    controls = [str(free_port()), str(free_port())]
    second = [
        "users.client1.sip=sip:client2@ims.example",
        "users.client1.mcptt_id=sip:user2@mcx.example",
        "users.client2.sip=sip:x@y",
    ]
    with reference("server") as server, Relay(server.address) as relay, contextlib.ExitStack() as clients:
        for control, settings in zip(controls, ([], second), strict=True):
            settings = options("--set", [*settings, f"network.port={relay.port}"])
            clients.enter_context(reference("client", "--control-port", control, *settings))
            subprocess.run([*REMOTE, control, "register"], check=True, capture_output=True)
            relay.await_rest()
        for action in (
            "emergency-call",
            "cancel-emergency",
            "imminent-peril-call",
            "cancel-imminent-peril",
            "hang-up",
        ):
            subprocess.run(
                [*REMOTE, controls[0], action, "sip:fire@mcx.example"], check=True, capture_output=True
            )
            relay.await_rest()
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
