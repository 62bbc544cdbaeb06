"""IMS AKA, against published values, osmo-auc-gen as the network, and SIPp as the client."""

import base64
import gzip
import hashlib
import json
import re
import subprocess

import pytest

from mcptt_conformance.errors import InputError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip import aka
from tests.installed import lacks
from tests.interop.runs import IN_CALL
from tests.interop.stage import ONLY_REGISTER, HostStage
from tests.support import PATIENT, command, free_port, options

K, OP = b"a key of sixteen".hex(), b"the operator key".hex()
KEYS = 'users.client1.aka={ k = { env = "K" }, op = { env = "OP" } }'
SCRIPT = """<?xml version="1.0"?>
<scenario name="aka">{first}<recv response="401" auth="true"/>{second}<recv response="200"/></scenario>"""
REGISTER = """<send><![CDATA[
REGISTER sip:ims.example SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
From: <sip:client1@ims.example>;tag=1
To: <sip:client1@ims.example>
Call-ID: [call_id]
CSeq: [cseq] REGISTER
Contact: <sip:client1@[local_ip]:[local_port]>
{header}
Content-Length: 0

]]></send>"""


@pytest.fixture(autouse=True)
def secrets(monkeypatch):
    monkeypatch.setenv("K", K)
    monkeypatch.setenv("OP", OP)


@pytest.fixture
def network(program):
    def vector(*arguments, key=K):
        fixed = ["-3", "-a", "milenage", "-k", key, "-O", OP, "-f", "8000", "-r", "5a" * 16]
        printed = subprocess.run(
            [program("osmo-auc-gen"), *fixed, *arguments], capture_output=True, text=True, check=True
        )
        return dict(re.findall(r"^([\w. ]+):\t(\S+)", printed.stdout, re.MULTILINE))

    return vector


def challenge(mock, vector):
    header = f'WWW-Authenticate: Digest realm="r", nonce="{vector["IMS nonce"]}", algorithm=AKAv1-MD5'
    mock.answer(mock.take("REGISTER"), 401, header)


def md5(*pieces):
    return hashlib.md5(b":".join(pieces)).hexdigest().encode()


def test_the_published_test_sets(shared):
    for case in json.loads((shared / "vectors.json").read_text())["milenage"]["cases"]:
        it = {name: bytes.fromhex(value) for name, value in case.items()}
        milenage, rand = aka.Milenage(it["k"], aka.opc_from(it["k"], it["op"])), it["rand"]
        assert (milenage.opc, milenage.result(rand)) == (it["opc"], it["f2"])
        assert milenage.macs(rand, it["sqn"], it["amf"]) == (it["f1"], it["f1star"])
        assert [milenage.masked(rand, bytes(6), each) for each in (False, True)] == [it["f5"], it["f5star"]]
        # The suite has no IPsec, and so no use for these two.
        assert (milenage._output(rand, 4, 2), milenage._output(rand, 8, 4)) == (it["f3"], it["f4"])


def test_as_a_client_the_suite_resynchronises_and_then_answers(mock, facing, network):
    facing(*ONLY_REGISTER, KEYS, "users.client1.aka.sqn=4096").sign_on()
    challenge(mock, network("-s", "64"))
    stale = mock.take("REGISTER")
    auts = base64.b64decode(re.search(r'auts="(.*?)"', stale["Authorization"])[1])
    fresh = network("-A", auts.hex())
    assert fresh["SQN.MS"] == "4096"
    mock.answer(
        stale, 401, f'WWW-Authenticate: Digest realm="r", nonce="{fresh["IMS nonce"]}", algorithm=AKAv1-MD5'
    )
    secret = md5(b"client1@ims.example", b"r", bytes.fromhex(fresh["RES"]))
    expected = md5(secret, fresh["IMS nonce"].encode(), md5(b"REGISTER", b"sip:ims.example"))
    assert f'response="{expected.decode()}"' in mock.take("REGISTER")["Authorization"]


def test_a_network_with_other_keys_gets_no_answer(mock, facing, network):
    signing_on = facing(*ONLY_REGISTER, KEYS).sign_on()
    challenge(mock, network("-s", "64", key="00" * 16))
    with pytest.raises(Unreached, match=r"users\.client1\.aka is wrong"):
        signing_on.result()
    assert mock.drain() == []


@pytest.mark.parametrize("name", ["client1@ims.example", "another@ims.example"])
def test_sipp_registers_with_the_suite_under_the_right_name(keep, program, tmp_path, name):
    stage = keep(HostStage(KEYS, "users.client1.aka.amf=4142"))
    answer = f"[authentication username={name} aka_K=0x{K} aka_OP=0x{OP} aka_AMF=0x4142]"
    first, second = (REGISTER.format(header=each) for each in ("Expires: 600", answer))
    (tmp_path / "aka.xml").write_text(SCRIPT.format(first=first, second=second))
    ports = ["-p", free_port(), "-mp", free_port(), "-cp", free_port()]
    local = [
        "-i",
        "127.0.0.1",
        "-bind_local",
        "-ci",
        "127.0.0.1",
        "-mi",
        "127.0.0.1",
        "-default_behaviors",
        "abortunexp",
    ]
    arguments = [
        program("sipp"),
        f"127.0.0.1:{stage.port}",
        "-sf",
        "aka.xml",
        "-m",
        1,
        "-nostdin",
        *ports,
        *local,
    ]
    done = subprocess.run(list(map(str, arguments)), cwd=tmp_path, capture_output=True, text=True, timeout=60)
    if "requires OpenSSL" in done.stderr:
        lacks("SIPp is built without authentication", "sip-tester")
    assert (done.returncode == 0) == bool(stage.way_to_client()) == name.startswith("client1"), done.stderr


def test_as_the_network_the_suite_takes_a_usim_s_sequence_number():
    milenage = aka.Milenage(bytes.fromhex(K), bytes(16))
    network, usim = aka.Subscriber(milenage), aka.Subscriber(milenage, sequence=10**6)
    nonce, _ = network.challenge()
    assert not network.resynchronise(nonce, "A" * 19) and network.resynchronise(
        nonce, usim.answer(nonce).auts
    )
    nonce, password = network.challenge()
    assert usim.answer(nonce) == (password, "")


def test_a_run_with_aka_passes_in_both_roles_and_shows_no_key(tmp_path):
    chosen = options("--select", [IN_CALL, "server-peril-members", "client-peril-cancel"])
    run = command("run", *chosen, *options("--set", [*PATIENT, KEYS]), out=tmp_path)
    assert run.code == 0, run.output
    assert all(b"AKAv1-MD5" in path.read_bytes() for path in tmp_path.glob("captures/*.pcap"))
    assert not any(K in path.read_text() for path in tmp_path.glob("*.*"))
    assert not any(
        K.encode() in gzip.decompress(path.read_bytes()) for path in tmp_path.glob("captures/*.gz")
    )


def test_a_key_that_is_no_key_is_an_error(monkeypatch):
    monkeypatch.setenv("OP", "short")
    with pytest.raises(InputError, match=r"users\.client1\.aka\.op: the secret must be 32 hex digits"):
        HostStage(KEYS)
