"""The scenarios, with Kamailio between the suite and the reference server."""

import re

import pytest

from tests.interop.programs import PASSWORD, capturing, kamailio
from tests.interop.runs import HANDFUL, IN_CALL, PAIR, WITH_PASSWORDS, assert_all_pass, run_against
from tests.interop.stage import ONLY_REGISTER, Stage
from tests.support import EMERGENCY, WAITS_OUT, command, free_port, reference

# With the handful: each way to raise and to cancel, a refusal, affiliation, receipts, and members who come and go.
DOZEN = [
    *HANDFUL,
    "server-emergency-request-in-call-chat-the-first-invite",
    "server-emergency-others-both",
    "server-emergency-outlives-call",
    "server-emergency-talker-rejoined",
    "server-peril-affiliations",
    "server-peril-unauthorised-the-first-invite",
    "server-alert-receipt",
]


@pytest.fixture
def core(keep, program, tmp_path):
    def start(*switches, server=(), **texts):
        path = program("kamailio")
        return keep(kamailio(path, tmp_path, keep(reference("server", *server)).address, *switches, **texts))

    return start


def captured(run):
    return b"".join(path.read_bytes() for path in run.folder.glob("captures/*.pcap"))


def test_the_scenarios_pass_with_a_strict_server_and_a_late_third_party_register(core, tmp_path):
    proxy = core("WITH_THIRD_PARTY", server=["--mode", "strict"], THIRD_PARTY_DELAY=100_000)
    run = run_against(proxy.udp, tmp_path, DOZEN, *WITH_PASSWORDS)
    assert_all_pass(run, len(DOZEN))
    assert not run.findings("warning")
    assert b"141 user unknown" in captured(run)


def test_scenarios_pass_over_tcp_with_sha_256(core, tmp_path):
    run = run_against(core(ALGORITHM="SHA-256").tcp, tmp_path, PAIR, *WITH_PASSWORDS)
    assert_all_pass(run, len(PAIR))
    assert b"algorithm=SHA-256" in captured(run)


def test_scenarios_pass_through_an_outbound_proxy_that_adds_path(keep, program, tmp_path):
    path, server = program("kamailio"), keep(reference("server"))
    proxy = keep(kamailio(path, tmp_path, server.address, "WITH_PATH"))
    run = run_against(server.address, tmp_path, PAIR, *WITH_PASSWORDS, f"network.proxy={proxy.udp}")
    assert_all_pass(run, len(PAIR))
    assert b"\r\nPath: <sip:" in captured(run)


def test_scenarios_pass_over_ipv6(ipv6, keep, program, tmp_path):
    path = program("kamailio")
    server = keep(reference("server", "--set", f"sut.address=udp://[::1]:{free_port()}"))
    proxy = keep(kamailio(path, tmp_path, server.address, host="::1"))
    run = run_against(server.address, tmp_path, PAIR, *WITH_PASSWORDS, f"network.proxy={proxy.tcp}")
    assert_all_pass(run, len(PAIR))
    assert b"c=IN IP6 ::1" in captured(run)


def test_a_fault_is_caught_through_the_proxy(core, tmp_path):
    run = run_against(core(server=["--fault", "keeps-state"]).udp, tmp_path, [IN_CALL], *WITH_PASSWORDS)
    assert run.code == 1 and f"{EMERGENCY}/step-4" in run.requirements("fail"), run.output


@pytest.mark.parametrize("algorithm", ["MD5", "SHA-256"])
@pytest.mark.parametrize(("flag", "qop"), [(0, []), (1, ["auth"])])
@pytest.mark.parametrize("status", [401, 407])
def test_kamailio_accepts_our_digest(keep, program, tmp_path, monkeypatch, algorithm, flag, qop, status):
    monkeypatch.setenv("SIP_PASSWORD", PASSWORD)
    switches = ["PROXY_AUTH_ONLY"] if status == 407 else []
    registrar = keep(kamailio(program("kamailio"), tmp_path, "", *switches, ALGORITHM=algorithm, QOP=flag))
    stage = keep(Stage(registrar.udp, *ONLY_REGISTER, *WITH_PASSWORDS))
    stage.sign_on().result()
    _, challenge, answer, accepted = (each.payload.decode() for each in stage.site.recorder.packets)
    assert challenge.startswith(f"SIP/2.0 {status}") and accepted.startswith("SIP/2.0 200")
    assert f"algorithm={algorithm}" in answer and re.findall(r"qop=([\w-]+)", answer) == qop


def test_a_wrong_password_is_named_and_no_secret_is_shown(keep, program, tmp_path):
    registrar, wrong = keep(kamailio(program("kamailio"), tmp_path)), "not-the-password"
    run = run_against(registrar.udp, tmp_path, [IN_CALL], *WITH_PASSWORDS, password=wrong)
    result = run.results[IN_CALL]
    assert (run.code, result["verdict"]) == (3, "inconclusive")
    assert re.search(r"401 Unauthorized.*users\.client\d\.password", result["reason"])
    responses = [each.decode() for each in re.findall(rb'response="(\w{32})"', captured(run))]
    reports = {path.name: path.read_text() for path in run.folder.iterdir() if path.is_file()}
    assert responses and "Authorization: Digest" in reports["results.json"]
    assert set(reports) >= {"junit.xml", "report.html"}
    shown = "".join([run.output, *reports.values()])
    assert [each for each in (wrong, *responses) if each in shown] == []


@pytest.mark.parametrize(
    ("meddling", "cause"),
    [
        ('REFUSE_WITH="503"', "the hop at {where} stopped the request with 503"),
        *((f'REFUSE_WITH="{status}"', "may be the proxy's at {where}") for status in (417, 477, 500)),
        ('REFUSE_WITH="302"', "the hop at {where} stopped the request with 302"),
        ("STRIP_TO_CLIENTS", "no mcptt-info part; the proxy at 127.0.0.1"),
    ],
)
def test_a_meddling_proxy_is_named_and_the_server_is_not_blamed(core, tmp_path, meddling, cause):
    proxy = core("WITH_MEDDLING", meddling)
    run = run_against(proxy.udp, tmp_path, [IN_CALL], *WITH_PASSWORDS)
    assert (run.code, run.verdicts) == (3, {IN_CALL: "inconclusive"}), run.output
    assert cause.format(where=proxy.udp.removeprefix("udp://")) in run.results[IN_CALL]["reason"]


def test_a_proxy_that_strips_the_cancel_on_its_way_in_is_named_beside_the_failure(core, tmp_path):
    proxy = core("WITH_MEDDLING", "STRIP_TO_SERVER")
    run = run_against(proxy.udp, tmp_path, [IN_CALL], *WITH_PASSWORDS, WAITS_OUT)
    assert run.code == 1 and re.search(
        r"\nFAIL .*(\n  .*)+\n  note +The proxy at .* strips the XML", run.output
    )


def test_the_answer_is_taken_on_a_new_connection(core, tmp_path):
    proxy = core("WITH_MEDDLING", "CLOSE_CONNECTION")
    assert_all_pass(run_against(proxy.tcp, tmp_path, [IN_CALL], *WITH_PASSWORDS), 1)


@pytest.mark.parametrize("fault", [[], ["--fault", "skips-member"]], ids=["right", "wrong"])
def test_topology_hiding_changes_no_verdict_live_or_in_a_capture_of_both_sides(
    keep, program, tmp_path, fault
):
    server = keep(reference("server", *fault))
    proxy = keep(kamailio(program("kamailio"), tmp_path, server.address, "WITH_TOPOH"))
    settings = ["network.large_over_tcp=false", *[WAITS_OUT] * bool(fault)]
    with capturing(program("dumpcap"), tmp_path / "both.pcapng", proxy.udp):
        run = run_against(proxy.udp, tmp_path, ["server-emergency-members"], *WITH_PASSWORDS, *settings)
    checked = command(
        "check", tmp_path / "both.pcapng", "--profile", tmp_path / "profile.toml", out=tmp_path / "check"
    )
    assert b"Call-ID: !!:" in (tmp_path / "both.pcapng").read_bytes()
    assert (run.code, checked.code) == (bool(fault), bool(fault)), checked.output
    assert checked.requirements("fail") == run.requirements("fail")
