"""What is protected can be opened, in every known form; what is damaged is refused, and nothing else happens."""

import contextlib
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcptt_conformance.access.login_form import form_in
from mcptt_conformance.mcptt import flows, referral, xcap, xml
from mcptt_conformance.mcptt.floor import FloorMessage
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.profile.load import validate
from mcptt_conformance.profile.security import Forms
from mcptt_conformance.protection import encryption, key_file, key_transport, kms, mikey, signatures, srtp
from mcptt_conformance.protection.decryptor import Decryptor
from mcptt_conformance.protection.errors import KeyTransportError, Unopened
from mcptt_conformance.protection.keys import Key
from mcptt_conformance.services.http import Request
from mcptt_conformance.services.key_server import KeyServer
from mcptt_conformance.services.progress import Progress
from mcptt_conformance.sip.multipart import Part, read_parts
from mcptt_conformance.trace.packet import UNKNOWN, Packet
from tests.protection.material import CSK, GMK, GROUP, INFO, USER, cancel, guard_with
from tests.unit.test_sip import damaged

GUARD, NOW = guard_with(), 1_800_000_000
PROTECTED = GUARD.protect(cancel(), CSK)
FLOOR, RTP = (
    FloorMessage(1, 7, ((13, b"ab"),)).encode(),
    bytes.fromhex("806000010000014012345678") + bytes(20),
)
uris = st.from_regex(r"sip:[a-z0-9&é]{1,9}@[a-z]{1,8}", fullmatch=True)


def seen(data, guard=GUARD):
    return Decryptor(guard).see(Packet(1, 0, UNKNOWN, UNKNOWN, "udp", data))


@given(uris, st.booleans(), st.booleans(), st.booleans(), st.sampled_from([None, "mc"]))
def test_a_body_survives_each_kind_of_protection(uri, confidentiality, integrity, is_exclusive, prefix):
    forms = (
        {"canonicalisation": "exclusive", "uri_host": "mc1-encryption.3gppnetwork.org"}
        if is_exclusive
        else {}
    )
    info, sender = (
        replace(INFO, calling_user=uri),
        guard_with(confidentiality=confidentiality, integrity=integrity, forms=forms),
    )
    sent = sender.protect(cancel(flows.info_part(info, prefix=prefix), referral.resource_list([uri])), CSK)
    assert [each in sent.body for each in (b"a-token", b"false<", b"sip:fire")] == [not confidentiality] * 3
    opened = GUARD.open(sent)
    body = flows.read_body(opened.message)
    assert (body.info, referral.entries(body.parts), len(body.parts)) == (info, [uri], 2)
    assert (bool(opened.encrypted_with), bool(opened.signed_with)) == (confidentiality, integrity)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        (replace(CSK, secret=bytes(16)), "the key 2000000b does not fit"),
        (replace(CSK, mcptt_id="sip:b@x.example"), "the key 2000000b does not fit"),
        (replace(CSK, id=b"\x20\0\0\1"), "the key 2000000b, which is not in protection.keys"),
    ],
)
@pytest.mark.parametrize("integrity", [True, False])
def test_another_key_gives_a_gap_with_the_cause(key, cause, integrity):
    assert cause in seen(guard_with(integrity=integrity).protect(cancel(), CSK).encode(), guard_with(key)).gap


def test_a_changed_body_is_not_read():
    signed = guard_with(confidentiality=False).protect(cancel(), CSK).encode()
    assert not seen(signed).gap
    assert "not as it was signed" in seen(signed.replace(b">false<", b"> true<")).gap


def test_an_spk_may_be_derived_from_the_sender_s_identity():
    spk = Key(b"\x30\0\0\1", bytes(16), "sip:mcptt@a.example")
    receiver = guard_with(spk)
    receiver.ring.servers.append("sip:mcptt@b.example")
    assert receiver.open(GUARD.protect(cancel(), replace(spk, mcptt_id="sip:mcptt@b.example"))).key == spk


@pytest.mark.parametrize("plaintext", [b"false", b"<mcpttBoolean>0</mcpttBoolean>"])
def test_an_element_with_no_key_name_or_with_bare_text_is_no_defect(plaintext):
    value = encryption.to_base64(b"".join(encryption._sealed(CSK, plaintext))).rstrip("=")
    cipher = f"<CipherData><CipherValue>{value}</CipherValue></CipherData>"
    data = f'<EncryptedData xmlns="{encryption.XMLENC}">{cipher}</EncryptedData>'
    part = flows.info_part(Info(emergency=False))
    content = part.content.replace(
        b'"Normal"><mcpttBoolean>false</mcpttBoolean>', b'"Encrypted">' + data.encode()
    )
    assert flows.read_body(GUARD.open(cancel(part._replace(content=content))).message).info == Info(
        emergency=False
    )


def test_a_body_inside_a_refer_or_an_enclosed_register_is_opened():
    inner = read_parts(guard_with(integrity=False).protect(cancel(flows.info_part(INFO)), CSK))
    refer = cancel(referral.resource_list([referral.entry_for(GROUP, [], inner)]))
    refer.method = "REFER"
    assert flows.read_body(GUARD.open(GUARD.protect(refer, CSK)).message).info == INFO
    enclosing = GUARD.protect(cancel(Part("message/sip", cancel().encode())), CSK)
    assert b"a-token" not in enclosing.body and b"a-token" in GUARD.open(enclosing).message.body


@given(damaged(PROTECTED.encode()))
def test_a_damaged_message_never_opens_to_other_values(data):
    packet = seen(data)
    assert not packet.is_decrypted or b">true<" not in packet.payload


@given(st.data(), st.sampled_from([0, 1, 2]))
def test_a_damaged_part_is_opened_or_refused(data, which):
    parts = read_parts(PROTECTED)
    content = data.draw(damaged(parts[which].content))
    with contextlib.suppress(Unopened):
        key = (
            signatures.verify(content, parts, GUARD.ring)
            if which == 2
            else encryption.decrypt(content, GUARD.ring)[1]
        )
        assert key in (CSK, None)


@given(st.binary(max_size=40))
def test_any_plaintext_is_put_back_or_refused(plaintext):
    iv, sealed = map(encryption.to_base64, encryption._sealed(CSK, plaintext))
    element = f"<a><EncryptedData><CipherData><CipherValue>{iv}{sealed}</CipherValue></CipherData></EncryptedData></a>"
    attribute = f'<a b="sip:{sealed};iv={iv};key-id={CSK.name}@mc1-encrypted.3gppnetwork.org"/>'
    for document in (element, attribute):
        with contextlib.suppress(Unopened):
            assert xml.parse(encryption.decrypt(document.encode(), GUARD.ring)[0]).tag == "a"


@given(st.sampled_from(["after-mki", "before-mki", "none"]), st.integers(0, 3), st.data())
def test_media_opens_unless_it_is_damaged(place, rollovers, data):
    speech = srtp.protect_speech(GMK, b"guk1", RTP, rollovers * (place != "none"), place)
    for clear, sent in ((FLOOR, GUARD.protect_floor(FLOOR, USER)), (RTP, speech)):
        assert sent != clear and seen(sent)[-3:] == (clear, "", True)
        packet = seen(data.draw(damaged(sent)))
        assert not packet.is_decrypted or packet.payload == clear


def test_floor_control_needs_the_rand_which_an_upload_shows():
    guard, sent = guard_with(replace(CSK, rand=b"")), GUARD.protect_floor(FLOOR, USER)
    assert "2000000b has no rand" in seen(sent, guard).gap
    upload = mikey.IMessage(CSK.id, rand=CSK.rand).encode() + mikey.SIGN_HEADER
    seen(cancel(Part(mikey.MEDIA_TYPE, upload)).encode(), guard)
    assert seen(sent, guard).payload == FLOOR


def kms_and_client(**forms):
    server = KeyServer(
        validate({"format": 1, "protection": {"forms": forms}}, "test"), [USER], b"seed", Progress()
    )
    init, provided = (
        server.answer(Request("POST", f"{kms.ROOT}/{each}", "", {}, b""), USER).body
        for each in ("init", f"keyprov/{USER}/{NOW + key_transport.NTP_EPOCH:08x}00000000")
    )
    domain = kms.read_domain(init)
    keys = kms.read_key_set(provided, domain, USER, domain.period_at(NOW + key_transport.NTP_EPOCH))
    return server, init, provided, keys


SERVER, INIT, PROVIDED, KEYS = kms_and_client()
UPLOAD = key_transport.send(CSK, KEYS, "sip:psi@x", SERVER.domain, Forms(), NOW)


@pytest.mark.parametrize(
    "forms",
    [
        {},
        {"identifier": "base64"},
        {"identifier": "hex", "kms_user_id": "hex"},
        {"mikey_identities": "uids"},
        {"mikey_signs_header": False, "csk_parameters": True},
    ],
    ids=str,
)
def test_a_key_is_uploaded_in_each_form(forms):
    server, _, _, keys = kms_and_client(**forms)
    message = key_transport.send(CSK, keys, "sip:psi@x", server.domain, Forms(**forms), NOW)
    assert SERVER.take_upload(mikey.parse(encryption.to_base64(message).encode())) == CSK
    assert (key_transport.key_parameters_of(mikey.parse(message), CSK.secret) is not None) == (
        "csk_parameters" in forms
    )


@settings(max_examples=60)
@given(damaged(UPLOAD))
def test_a_damaged_upload_gives_no_other_key(data):
    with contextlib.suppress(KeyTransportError):
        assert SERVER.take_upload(mikey.parse(data)) == CSK


@settings(max_examples=60)
@given(damaged(INIT), damaged(PROVIDED))
def test_a_damaged_kms_response_is_read_or_refused(init, provided):
    with contextlib.suppress(KeyTransportError):
        assert kms.read_domain(init).period > 0
    with contextlib.suppress(KeyTransportError):
        assert (
            kms.read_key_set(provided, SERVER.domain, USER, KEYS.period_number).signing_key
            == KEYS.signing_key
        )


@given(st.binary(min_size=1, max_size=30), st.data())
def test_a_notice_gives_its_group_key(message, data):
    notice = xcap.diff("https://x/", {}, {xcap.group_key_selector(GROUP): message}).content
    assert (
        xcap.group_keys_in(notice) == [message] and len(xcap.group_keys_in(data.draw(damaged(notice)))) <= 1
    )


@given(damaged(key_file.write([CSK, GMK]).encode()))
def test_a_damaged_key_file_is_read_or_refused_without_showing_a_key(content):
    assert key_file.read(key_file.write([CSK, GMK])) == [CSK, GMK]
    try:
        assert all(len(each.secret) == 16 for each in key_file.read(content))
    except ValueError as error:
        assert CSK.secret.hex()[:8] not in str(error)


PAGE = b"""<form action=/search><input name=q></form>
<form method=POST action='/in?a=1&amp;b'><input type=hidden name=h value=1>
<input type=EMAIL name=who><input type=password name=secret><button name=go value=yes>In</button></form>"""


@given(damaged(PAGE))
def test_the_login_form_is_found_whatever_its_fields_are_called(page):
    form = form_in(PAGE)
    assert (form.action, form.filled("n", "p")) == (
        "/in?a=1&b",
        {"h": "1", "go": "yes", "who": "n", "secret": "p"},
    )
    assert (other := form_in(page)) is None or "" not in other.filled("n", "p")
