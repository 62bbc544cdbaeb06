"""One three-party cancel: the suite against three SIPp processes, both facing the reference server."""

import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import peer, reference_server, run_suite, verdict
from mcptt_conformance.profile.model import parse_location

SCENARIO = "server-emergency-request-in-call-chat-re-invite"
ROUNDS = 7
_CHAT = '<mcptt-request-uri type="Normal"><mcpttURI>sip:chat@mcx.example</mcpttURI></mcptt-request-uri>'
_SDP = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio [media_port] RTP/AVP 99\n"


def _flag(name: str, value: str) -> str:
    return f'<{name} type="Normal"><mcpttBoolean>{value}</mcpttBoolean></{name}>'


def _send(text: str) -> str:
    return f"<send><![CDATA[\n{text}\n]]></send>"


def _request(method: str, cseq: int, to: str, headers: str = "", parts: dict[str, str] | None = None) -> str:
    body = "".join(f"--b\nContent-Type: {kind}\n\n{content}\n" for kind, content in (parts or {}).items())
    typed = "Content-Type: multipart/mixed;boundary=b\n" if parts else ""
    answer = "" if method == "ACK" else '<recv response="100" optional="true"/><recv response="200"/>'
    request = (
        f"{method} sip:mcptt@mcx.example SIP/2.0\nVia: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]\n"
        f"From: <sip:client[service]@ims.example>;tag=[pid]\nTo: {to}\nCall-ID: [call_id]\nCSeq: {cseq} {method}\n"
        f"Contact: <sip:client[service]@[local_ip]:[local_port]>\n{headers}{typed}Content-Length: [len]\n\n"
        f"{body}{'--b--' if parts else ''}"
    )
    return _send(request) + answer


def _invite(cseq: int, indicators: str, in_dialog: bool) -> str:
    info = f'<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>{_CHAT}{indicators}</mcptt-Params></mcpttinfo>'
    parts = {"application/sdp": _SDP, "application/vnd.3gpp.mcptt-info+xml": info}
    server = "<sip:mcptt@mcx.example>"
    invite = _request("INVITE", cseq, server + "[peer_tag_param]" * in_dialog, parts=parts)
    return invite + _request("ACK", cseq, server + "[peer_tag_param]")


def _script(cancels: bool) -> str:
    publish, server = "Expires: 4294967295\nEvent: ", "<sip:mcptt@mcx.example>"
    pidf = '<presence entity="e"><affiliation group="sip:chat@mcx.example"/></presence>'
    steps = [
        _request("REGISTER", 1, "<sip:client[service]@ims.example>"),
        _request("PUBLISH", 2, server, f"{publish}poc-settings\n"),
        _request("PUBLISH", 3, server, f"{publish}presence\n", {"application/pidf+xml": pidf}),
        _invite(4, "", in_dialog=False),
    ]
    if cancels:
        steps.append(_invite(5, _flag("emergency-ind", "true") + _flag("alert-ind", "false"), in_dialog=True))
        steps.append(_invite(6, _flag("emergency-ind", "false"), in_dialog=True))
    else:
        echoed = "".join(f"[last_{name}:]\n" for name in ("Via", "From", "To", "Call-ID", "CSeq"))
        accept = _send(
            f"SIP/2.0 200 OK\n{echoed}Content-Type: application/sdp\nContent-Length: [len]\n\n{_SDP}"
        )
        steps += [
            '<nop><action><log message="joined"/></action></nop>',
            f'<recv request="INVITE"/>{accept}<recv request="ACK"/>' * 2,
        ]
    steps.append(_request("BYE", 8, server + "[peer_tag_param]"))
    return f'<?xml version="1.0"?>\n<scenario name="cancel">{"".join(steps)}</scenario>'


def _free_port() -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def _sipp_round(folder: Path) -> float:
    def start(client: int) -> subprocess.Popen[bytes]:
        script = folder / f"client{client}.xml"
        script.write_text(_script(cancels=client == 1))
        loopback = [
            "-i",
            "127.0.0.1",
            "-bind_local",
            "-ci",
            "127.0.0.1",
            "-mi",
            "127.0.0.1",
            "-p",
            _free_port(),
        ]
        logging = [
            "-trace_logs",
            "-log_file",
            f"{client}.log",
            "-nostdin",
            "-timeout",
            "10s",
            "-timeout_error",
        ]
        arguments = [
            peer("sipp"),
            f"{server.host}:{server.port}",
            "-sf",
            str(script),
            "-s",
            str(client),
            "-m",
            "1",
            "-r",
            "1000",
        ]
        return subprocess.Popen([*arguments, *loopback, *logging], cwd=folder, stdout=subprocess.DEVNULL)

    with reference_server({}) as address:
        server, logs = parse_location(address), [folder / f"{client}.log" for client in (2, 3)]
        for log in logs:
            log.write_text("")
        started = time.perf_counter()
        processes = [start(2), start(3)]
        while not all("joined" in log.read_text() for log in logs) and all(
            each.poll() is None for each in processes
        ):
            time.sleep(0.001)
        processes.append(start(1))
        codes = [process.wait() for process in processes]
        assert codes == [0, 0, 0], codes
        return time.perf_counter() - started


def _suite_round(folder: Path) -> tuple[float, float]:
    cost, results = run_suite(folder, "run", "--select", SCENARIO, "--set", "sut.capabilities=[]")
    assert results.gate == "pass"
    return results.results[0].seconds - results.results[0].waited, cost.seconds


def against_sipp(folder: Path) -> Iterator[str]:
    rounds = [(*_suite_round(folder), _sipp_round(folder)) for _ in range(ROUNDS)]
    scenario, command, sipp = (median(column) for column in zip(*rounds, strict=True))
    yield f"the scenario, with its probes, {scenario * 1000:.0f} ms; the whole command {command:.1f} s"
    yield f"SIPp, with no probes, {sipp * 1000:.0f} ms"
    yield f"{sipp / scenario:.1f} times as fast as SIPp; target 1: {verdict(scenario <= sipp)}"
