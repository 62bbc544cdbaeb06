"""The suite's policy function on N5, with curl as the server under test."""

import contextlib
import json
import subprocess

import pytest

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.bearers import Bearers
from mcptt_conformance.mcptt import n5
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.net.loop import BackgroundLoop
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.pcf import Pcf
from mcptt_conformance.profile.load import validate
from mcptt_conformance.trace.packet import Address
from mcptt_conformance.trace.recorder import Recorder

FLOW = {"1": {"fDescs": ["permit out 17 from 10.0.0.1 4000 to 10.0.0.2 4002"]}}
CONTEXT = {"notifUri": "http://x", "suppFeat": "0", "ueIpv4": "10.0.0.2", "resPrio": "PRIO_16"}
CONTEXT |= {"medComponents": {"1": {"medSubComps": FLOW}}}


@pytest.fixture(params=["clear", "tls"])
def pcf(request, keep, program, keys):
    path = program("curl", "HTTP2")
    tls = {"certificate": str(keys / "core.pem"), "key": str(keys / "core.key")}
    profile = validate({"format": 1, "n5": {"tls": request.param == "tls"}, "tls": tls}, "test")
    loop, site = keep(contextlib.closing(BackgroundLoop())), Site(profile)
    site.recorder = Recorder()
    function = loop.call(Pcf, site, 0)
    loop.run(function.open())

    def curl(method, url, body=None, version="--http2-prior-knowledge"):
        data = (
            []
            if body is None
            else ["--data-binary", body if isinstance(body, str) else json.dumps({"ascReqData": body})]
        )
        arguments = [
            path,
            "-s",
            "--noproxy",
            "*",
            "--cacert",
            keys / "ca.pem",
            version,
            "-X",
            method,
            *data,
            url,
        ]
        done = subprocess.run(
            [*arguments, "-w", "\n%{http_code} %header{location}"], capture_output=True, text=True, timeout=60
        )
        body, _, last = done.stdout.rpartition("\n")
        return int(last[:3]), json.loads(body or "{}"), last[4:]

    function.curl, function.packets = curl, site.recorder.packets
    yield function
    loop.run(function.close())


def test_curl_makes_lowers_and_ends_a_context_and_the_judge_follows(pcf):
    status, made, location = pcf.curl("POST", pcf.url + n5.SESSIONS, CONTEXT)
    assert (status, made) == (201, {"ascReqData": CONTEXT})
    assert pcf.curl("PATCH", location, {"resPrio": "PRIO_1"})[:2] == (
        200,
        {"ascReqData": CONTEXT | {"resPrio": "PRIO_1"}},
    )
    bearers = Bearers(Config(n5_priorities={State.NORMAL: "PRIO_1"}))
    (lowering,) = filter(None, map(bearers.add_http2, list(pcf.packets)))
    assert bearers.flows[lowering.session] == {Address("10.0.0.1", 4000), Address("10.0.0.2", 4002)}
    assert [pcf.curl("POST", f"{location}/delete")[0] for _ in range(2)] == [204, 404]


def test_a_bad_request_gets_its_reason_and_the_function_goes_on(pcf):
    url = pcf.url + n5.SESSIONS
    for body, status, reason in [
        ("{", 400, "not JSON"),
        ({}, 400, "no notifUri"),
        ("x" * 70_000, 413, "the limit"),
    ]:
        answer = pcf.curl("POST", url, body)
        assert answer[0] == status and reason in answer[1]["detail"] and reason in pcf.problem
    assert pcf.curl("POST", url, CONTEXT, "--http1.1")[0] == 0 and "not HTTP/2" in pcf.problem
    assert pcf.curl("POST", url, CONTEXT)[0] == 201
