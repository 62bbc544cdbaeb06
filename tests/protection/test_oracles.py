"""xmlsec1 and libsrtp open what we send, and we open what they make."""

import subprocess

import pytest
from pylibsrtp import Policy, Session

from mcptt_conformance.mcptt import info, xml
from mcptt_conformance.mcptt.floor import FloorMessage
from mcptt_conformance.mcptt.speech import Format, Speaker
from mcptt_conformance.protection import signatures, srtp
from mcptt_conformance.protection.keys import salted_id
from mcptt_conformance.sip.multipart import read_parts
from tests.protection.material import CSK, GMK, GROUP, INFO, USER, cancel, guard_with


@pytest.fixture
def xmlsec(program, tmp_path):
    def run(action, key, document, *more):
        (tmp_path / "key").write_bytes(key)
        (tmp_path / "document").write_bytes(document)
        option = f"--{'aes' if action == 'decrypt' else 'hmac'}key:{CSK.name}"
        return subprocess.run(
            [program("xmlsec1"), action, option, "key", *more, "document"], cwd=tmp_path, capture_output=True
        )

    return run


def test_xmlsec1_decrypts_each_element(xmlsec):
    document = read_parts(guard_with().protect(cancel(), CSK))[0].content
    assert xmlsec("decrypt", bytes(16), document).returncode != 0
    for _ in range(3):
        document = xmlsec("decrypt", CSK.for_encryption, document).stdout
    assert info.read(document.replace(b"Encrypted", b"Normal")) == INFO


@pytest.mark.parametrize("form", ["inclusive", "exclusive"])
def test_xmlsec1_verifies_each_signature(xmlsec, tmp_path, form):
    *parts, listed = read_parts(guard_with(forms={"canonicalisation": form}).protect(cancel(), CSK))
    for place, part in enumerate(parts, 1):
        how = [f"--url-map:cid:{part.content_id}", "body", "--node-xpath", f"/*/*[{place}]"]
        for body, code in ((part.content, 0), (part.content + b" ", 1)):
            (tmp_path / "body").write_bytes(body)
            assert xmlsec("verify", CSK.for_integrity, listed.content, *how).returncode == code


def test_xmlsec1_s_signature_in_the_default_namespace_verifies(xmlsec, tmp_path):
    part, _, listed = read_parts(guard_with().protect(cancel(), CSK))
    root = xml.parse(listed.content.replace(b"ds:", b"").replace(b"xmlns:ds", b"xmlns"))
    del root[1]
    (tmp_path / "body").write_bytes(part.content)
    signed = xmlsec("sign", CSK.for_integrity, xml.write(root), f"--url-map:cid:{part.content_id}", "body")
    assert signatures.verify(signed.stdout, [part], guard_with().ring) == CSK


def libsrtp(key, session, bundle, direction):
    secret = b"".join(srtp.master(key.secret, session, bundle, key.rand))
    return Session(Policy(secret, direction, srtp_profile=Policy.SRTP_PROFILE_AEAD_AES_128_GCM))


def test_libsrtp_and_we_open_each_other_s_floor_control():
    """Its Python binding has no MKI, so that is cut off or added."""
    guard = guard_with()
    receiver, sender = (
        libsrtp(CSK, srtp.FLOOR, CSK.id, each) for each in (Policy.SSRC_ANY_INBOUND, Policy.SSRC_ANY_OUTBOUND)
    )
    for packet in (FloorMessage(kind, 7, ((13, b"ab"),)).encode() for kind in range(3)):
        assert receiver.unprotect_rtcp(guard.protect_floor(packet, USER).removesuffix(CSK.id)) == packet
        assert guard.open_floor(sender.protect_rtcp(packet) + CSK.id, USER) == packet


def test_libsrtp_opens_our_speech_past_a_rollover():
    guard, speaker = guard_with(), Speaker(0)
    speaker._sequence = 65_533
    receiver = libsrtp(GMK, srtp.SPEECH, salted_id(GMK.secret, GMK.id, USER), Policy.SSRC_ANY_INBOUND)
    for _ in range(5):
        packet = speaker.packet(Format(99), 7)
        assert (
            receiver.unprotect(guard.protect_speech(packet, GROUP, USER, speaker.rollovers)[:-12]) == packet
        )
    assert speaker.rollovers == 1
