"""Whole runs against a protected server: with the right keys, with wrong ones, and `check` on their captures."""

import json
import re
import stat
import time
from base64 import b64encode

import jwt
import pytest

from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.cli.readings import decryptor_for
from mcptt_conformance.cli.run_keys import read_keys
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.mcptt import floor
from mcptt_conformance.reference.faults.server_field import NeverUsesItsKeys
from mcptt_conformance.reference.server.server import Server
from tests.protection import lab
from tests.protection.lab import (
    ENVIRONMENT,
    KEY,
    PASSWORD,
    everything_written,
    server_profile,
    suite,
    text_of,
)
from tests.support import EMERGENCY, NO_HURRY, PATIENT, WAITS_OUT, assert_replays, command, options, reference

TALKER, PLAIN = "server-emergency-talker", "server-emergency-request-in-call-prearranged-re-invite"
ALL_ON = "XML encryption, XML signatures, SRTCP floor control, SRTP speech"


def check(run, scenario, out, *more):
    return command("check", run.folder / run.results[scenario]["capture"], *more, out=out, env=ENVIRONMENT)


@pytest.mark.long
def test_keys_come_as_products_get_them_and_a_fault_still_shows(tmp_path):
    profile, key_file = lab.with_services(tmp_path), tmp_path / "run.keys"
    with reference("server", "--profile", profile, "--fault", "ignores-talker", env=ENVIRONMENT):
        run = suite(
            "run", profile, select=[TALKER, PLAIN], more=["--write-keys", key_file], out=tmp_path / "run"
        )
        doctor, wrong = (
            suite("doctor", profile, *each) for each in ([], ["users.client2.mc_password={env='WRONG'}"])
        )
    assert (run.verdicts[TALKER], run.verdicts[PLAIN]) == ("fail", "pass"), run.output
    assert f"Protection: sign-in, {ALL_ON}" in text_of(run)
    assert all(ALL_ON in (run.folder / name).read_text() for name in ("report.html", "junit.xml"))
    ladder = run.results[TALKER]["messages"]
    assert any(
        each["summary"] == "re-INVITE emergency-ind=false (decrypted)" and each["decrypted"]
        for each in ladder
    )
    assert doctor.code == 0 and "PASS sign-in\nPASS keys" in doctor.output, doctor.output
    assert (
        wrong.code == 3
        and "FAIL sign-in" in wrong.output
        and "users.client2.mc_password is wrong" in text_of(wrong)
    )

    assert_replays(run)
    kept = json.loads(key_file.read_text())["keys"]
    assert stat.S_IMODE(key_file.stat().st_mode) == 0o600 and {each["id"][0] for each in kept} == {"0", "2"}
    opened, closed = (
        check(run, TALKER, tmp_path / "opened", "--keys", key_file),
        check(run, TALKER, tmp_path / "closed"),
    )
    assert f"{EMERGENCY}/note-6" in opened.requirements("fail") and f"Protection: {ALL_ON}" in text_of(opened)
    assert closed.code == 3 and "protection.keys" in closed.output and "nothing to judge" not in closed.output
    written = everything_written(run) + everything_written(opened) + (doctor.output + wrong.output).encode()
    assert not any(each.encode() in written for each in (PASSWORD, "eyJhbGci", *(key["key"] for key in kept)))
    raw_keys = [bytes.fromhex(key["key"]) for key in kept]
    forms = [
        it for key in raw_keys for it in (json.dumps(key.decode("latin-1"))[1:-1].encode(), b64encode(key))
    ]
    assert not any(each in written for each in forms)


@pytest.mark.parametrize("integrity", ["true", "false"])
def test_a_token_in_clear_is_not_in_the_capture(tmp_path, integrity):
    profile, settings = (
        lab.with_services(tmp_path),
        ["protection.confidentiality=false", f"protection.integrity={integrity}"],
    )
    settings.append("protection.media=false")
    with reference("server", "--profile", profile, *options("--set", settings), env=ENVIRONMENT):
        run = suite(
            "run",
            profile,
            *settings,
            select=[PLAIN],
            more=["--write-keys", tmp_path / "keys"],
            out=tmp_path / "run",
        )
    assert (
        run.code == 0
        and b">xxxxxxxx" in everything_written(run)
        and b"eyJhbGci" not in everything_written(run)
    )
    keyed, keyless = (
        check(run, PLAIN, tmp_path / "check", *more) for more in (["--keys", tmp_path / "keys"], [])
    )
    assert keyed.code == 0 and "not verified" not in keyed.output, keyed.output
    assert ("signatures were not verified" in keyless.output) == (integrity == "true")


@pytest.mark.parametrize("scenario", [TALKER, "server-emergency-talker-released"])
def test_whatever_cannot_be_opened_a_right_server_neither_fails_nor_passes(tmp_path, scenario):
    run = command(
        "run",
        "--protected",
        "--set",
        NO_HURRY,
        "--select",
        scenario,
        "--write-keys",
        tmp_path / "keys",
        out=tmp_path / "run",
    )
    packets = packets_of(run.folder / run.results[scenario]["capture"], opens_floor=True)
    signed = [each for each in packets if b"<ds:SignatureValue>" in each.payload]
    floors = [each for each in packets if floor.is_protected(each.payload)]

    def damaged(packet):
        if packet in floors:
            return packet._replace(payload=packet.payload[:9] + bytes(4) + packet.payload[13:])
        return packet._replace(payload=re.sub(rb"(?<=<ds:SignatureValue>).....", b"AAAAA", packet.payload))

    assert len(signed) > 10 and len(floors) > 3
    decryptor = decryptor_for(None, read_keys(tmp_path / "keys"))
    opened = list(map(decryptor.see, packets))
    for spoilt in (*([each] for each in signed), *(floors[place:] for place in range(len(floors)))):
        trace = (
            decryptor.see(damaged(each)) if each in spoilt else opened[place]
            for place, each in enumerate(packets)
        )
        found = [
            finding
            for each in CaptureJudge(Config()).judge(trace)
            for finding in each.findings
            if finding.outcome != "pass"
        ]
        assert {each.outcome for each in found} == {"inconclusive"}, (spoilt[0].frame, found)


@pytest.fixture(scope="module")
def keyed_server(tmp_path_factory):
    profile = server_profile(tmp_path_factory.mktemp("keyed"))
    with reference("server", "--profile", profile, "--set", lab.keys(), env=ENVIRONMENT):
        yield profile


def test_check_opens_a_capture_with_the_profile_s_keys_and_no_others(keyed_server, tmp_path):
    run = suite("run", keyed_server, lab.keys(), select=[PLAIN], out=tmp_path / "run")
    assert run.code == 0 and KEY.encode() not in everything_written(run), run.output
    for keys, code, words in [
        (lab.keys(), 0, "1 cancel seen"),
        (lab.keys("OTHER_KEY"), 3, "does not fit"),
        (lab.keys(users=["client1"]), 3, "which is not in protection.keys"),
    ]:
        checked = check(run, PLAIN, tmp_path / "check", "--set", keys)
        assert (
            checked.code == code and words in text_of(checked) and "nothing to judge" not in checked.output
        ), checked.output


@pytest.mark.parametrize(
    ("settings", "scenario", "cause"),
    [
        ([], PLAIN, 'Warning 399 mcptt "139'),
        ([lab.keys("OTHER_KEY")], PLAIN, "has Warning 139"),
        ([lab.keys(), "protection.confidentiality=false"], PLAIN, "has Warning 140"),
        ([lab.keys(rand="cd" * 16)], TALKER, "it was SRTCP: protection.floor"),
        ([lab.keys(rand="cd" * 16)], "server-emergency-call-goes-on", "it was SRTCP"),
        ([lab.keys(rand="")], TALKER, "it was in clear: protection.floor"),
    ],
    ids=["no key", "wrong key", "not encrypted", "wrong rand", "wrong rand after a cancel", "no rand"],
)
def test_a_wrong_or_missing_key_is_inconclusive_with_the_setting(
    keyed_server, tmp_path, settings, scenario, cause
):
    run = suite("run", keyed_server, *settings, WAITS_OUT, select=[scenario], out=tmp_path)
    assert run.code == 3 and cause in text_of(run) and "protection." in run.results[scenario]["reason"], (
        run.output
    )


class SignsCancelsBadly(Server):
    def encode(self, message):
        data = message.encode()
        is_cancel = (
            message.method == "INVITE" and message.get("resource-priority") == "mcpttp.0" and message.to_tag
        )
        return re.sub(rb"(?<=<ds:SignatureValue>)....", b"AAAA", data) if is_cancel else data


def test_a_bad_signature_is_no_missing_message(run_against, monkeypatch):
    monkeypatch.setenv("KEY", KEY)
    run = run_against(SignsCancelsBadly, [PLAIN], lab.keys())
    assert run.code == 3 and "a signature that the key" in run.results[PLAIN]["reason"], run.output
    assert any(each["summary"].startswith("unreadable") for each in run.results[PLAIN]["messages"])


def test_a_server_that_reads_no_encrypted_token_is_named_for_that(run_against, monkeypatch):
    monkeypatch.setenv("KEY", KEY)
    run = run_against(NeverUsesItsKeys, [PLAIN], lab.keys())
    assert run.code == 3 and "(protection.confidentiality)" in run.results[PLAIN]["reason"], run.output


class ForgetsExpiredUsers(Server):
    async def tell_member(self, cancel, member):
        pass


@pytest.mark.parametrize(("seconds", "code"), [(-60, 3), (600, 1)])
def test_what_goes_wrong_with_an_expired_token_is_laid_on_that(run_against, monkeypatch, seconds, code):
    monkeypatch.setenv("TOKEN", jwt.encode({"exp": int(time.time()) + seconds}, "k" * 32))
    run = run_against(ForgetsExpiredUsers, [PLAIN], "users.client2.token={env='TOKEN'}", WAITS_OUT)
    assert run.code == code and ("users.client2.token expired at" in text_of(run)) == (code == 3), run.output


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("protection.keys=[{id='2', key={env='KEY'}}]", "protection.keys[0].id: must be eight hex digits"),
        ("protection.keys=[{id='20000001', key={env='KEY'}}]", "must have an mcptt_id"),
        (
            f"protection.keys=[{{id='20000001', mcptt_id='sip:user1@mcx.example', key='{KEY}'}}]",
            "must not hold the secret",
        ),
        (lab.keys("WRONG"), "protection.keys[0].key: the secret must be 32 hex digits"),
        ("protection.keys=[{id='20000001', mcptt_id='sip:x@y', key={env='KEY'}}]", "is no user's MCPTT ID"),
        ("protection.kms=https://127.0.0.1", "protection.kms: needs tokens"),
        ("sign_in.issuer=https://127.0.0.1", "users.client1.mc_password: is missing"),
        ("services.bind=0.0.0.0", "services: must have a host"),
        (f"users.client1.token={{env='{KEY}'}}", "looks like the key itself"),
        ("sign_in.issuer=idms.example", "must look like https://"),
    ],
    ids=range(10),
)
def test_bad_settings_are_refused_before_anything_is_sent(tmp_path, setting, message):
    run = suite("run", server_profile(tmp_path), setting, out=tmp_path)
    assert run.code == 2 and message in run.output and KEY not in run.output, run.output


def test_a_file_that_is_no_key_file_is_not_overwritten(tmp_path):
    (precious := tmp_path / "notes").write_text("mine")
    run = command(
        "run", "--select", PLAIN, "--write-keys", precious, *options("--set", PATIENT), out=tmp_path
    )
    assert run.code == 2 and "not a key file" in run.output and precious.read_text() == "mine"
