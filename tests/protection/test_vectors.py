"""Published values, and messages that other vendors made."""

import base64
import json

import pytest
from ecdsa.ellipticcurve import INFINITY

from mcptt_conformance.mcptt import info, referral, xml
from mcptt_conformance.protection import (
    eccsi,
    encryption,
    key_transport,
    kms,
    mikey,
    pkce,
    sakke,
    signatures,
    srtp,
)
from mcptt_conformance.protection.key_transport import Domain
from mcptt_conformance.protection.keys import Key, KeyRing, kdf, salted_id
from mcptt_conformance.protection.points import read_point
from mcptt_conformance.sip import digest
from mcptt_conformance.sip.multipart import Part


class Values(dict):
    """A value as an attribute is its octets."""

    def __getattr__(self, name):
        return bytes.fromhex(self[name])

    def number(self, name):
        return int(self[name], 16)


@pytest.fixture(scope="module")
def vectors(shared):
    return json.loads((shared / "vectors.json").read_text(), object_hook=Values)


def ring_with(key):
    ring = KeyRing()
    ring.add(key)
    return ring


def test_the_sakke_parameters(vectors):
    known = vectors["sakke_parameter_set_1"]
    ours = (sakke.PRIME, sakke.ORDER, sakke.BASE.x(), sakke.BASE.y(), sakke.pairing(sakke.BASE, sakke.BASE))
    assert ours == tuple(map(known.number, ("p", "q", "Px", "Py", "g")))
    assert sakke.BASE * sakke.ORDER == INFINITY and known.number("g") == sakke.G


def test_sakke(vectors):
    known = vectors["rfc6508_sakke"]
    assert sakke.public_key(known.number("z")) == known.Z
    assert sakke.receiver_key(known.number("z"), known.id) == known.RSK
    assert sakke.hash_below(known.SSV + known.id, sakke.ORDER) == known.number("r")
    assert sakke.power_of_g(known.number("r")) == known.number("g_pow_r")
    assert sakke.mask(known.number("g_pow_r")) == known.mask
    assert sakke.wrap(known.Z, known.id, known.SSV) == known.R + known.H
    assert sakke.unwrap(known.Z, known.id, known.RSK, known.R + known.H) == known.SSV


def test_eccsi(vectors):
    known = vectors["rfc6507_eccsi"]
    key = eccsi.issue(known.number("KSAK"), known.id, known.number("v"))
    assert (eccsi.public_key(known.number("KSAK")), *key) == (known.KPAK, known.number("SSK"), known.PVT)
    assert eccsi.identity_hash(known.KPAK, known.id, known.PVT) == known.HS
    assert eccsi.message_hash(known.HS, known.r, known.message) == known.number("HE")
    signature = eccsi.sign(known.KPAK, known.id, key, known.message, known.number("j"))
    assert signature == known.r + known.s + known.PVT
    assert [eccsi.verifies(known.KPAK, known.id, each, signature) for each in (known.message, b"x")] == [
        True,
        False,
    ]


def test_uids(vectors):
    for case in vectors["uid"]["cases"]:
        domain = Domain(case["kms_uri"], case["period"], case["offset"], b"", b"")
        assert domain.uid(case["uri"], case["number"]) == case.uid
        assert "ntp_seconds" not in case or domain.period_at(case["ntp_seconds"]) == case["number"]


@pytest.mark.parametrize("vendor", ["i_messages_streamwide", "i_messages_alea"])
def test_a_vendor_s_mikey_messages(vectors, vendor):
    known = vectors[vendor]
    domain, users = (
        Domain(known["kms_uri"], known["period"], known["offset"], known.Z, known.KPAK),
        known["users"],
    )
    for uri, user in users.items():
        assert domain.uid(uri, known["number"]) == user.uid and sakke.is_key_of(known.Z, user.uid, user.RSK)
        assert eccsi.is_key_of(known.KPAK, user.uid, eccsi.SigningKey(user.number("SSK"), user.PVT))
    for case in known["messages"]:
        message, receiver = mikey.parse(case["i_message_b64"].encode()), case["responder"]
        received = key_transport.receive(
            message, domain, {each.uid: each.RSK for each in users.values()}.get, users
        )
        key_id = key_transport.group_key(received, receiver, "").id if "GMK" in case["name"] else received.id
        assert (key_id, *received[1:]) == (case.key_id, case.key, case.rand, case["initiator"])
        if "key_parameters_plaintext" in case:
            assert key_transport.key_parameters_of(message, case.key) == case.key_parameters_plaintext


def test_a_third_vendor_s_upload_is_parsed(vectors):
    message = mikey.parse(base64.b64decode(vectors["i_message_softil"]["i_message_b64"]))
    assert message.identities[mikey.RECEIVER] == b"gms@streamwide.com"
    assert (message.key_id[0] >> 4, len(message.wrapped), len(message.signature)) == (2, 273, 129)


def test_kms_responses(vectors):
    known = vectors["kms_responses"]
    domain, provided = kms.read_domain(known["init_xml"].encode()), xml.parse(known["keyprov_xml"].encode())
    assert domain.uid("alice@org.com", 625).hex() == provided.findtext(".//{*}UserID")
    assert read_point(sakke.BASE.curve(), domain.encryption_key) != INFINITY


def test_srtp_keys(vectors):
    for case in vectors["srtp_master_keys"]["cases"]:
        assert srtp.master(case.key, case["cs_id"], case.csb_id, case.rand) == (
            case.master_key,
            case.master_salt,
        )
        assert "user" not in case or salted_id(case.key, case.gmk_id, case["user"]) == case.csb_id
    known = vectors["rfc3711_kdf"]
    for label, value in enumerate((known.label0_cipher_key, known.label1_auth_key, known.label2_salt)):
        assert srtp.derive(srtp.Secret(known.master_key, known.master_salt), label, len(value)) == value


def test_srtp_packets(vectors):
    known = vectors["rfc7714_gcm"]
    secret = srtp.Secret(known.session_key, known.session_salt)
    assert srtp.seal_rtp(secret, known.rtp, 0) == known.srtp
    assert srtp.seal_rtcp(secret, known.rtcp, known["srtcp_index"]) == known.srtcp

    floor, speech = (vectors["protected_packets"][name] for name in ("floor_request", "group_media"))
    csk, gmk = (
        Key(floor.key_id, floor.key, "sip:a@x", floor.rand),
        Key(speech.gmk_id, speech.key, rand=speech.rand),
    )
    assert srtp.working(csk, srtp.FLOOR, csk.id) == (floor.session_key, floor.session_salt)
    assert srtp.protect_floor(csk, floor.rtcp, floor["srtcp_index"]) == floor.srtcp
    assert srtp.open_floor(ring_with(csk), floor.srtcp) == floor.rtcp
    assert srtp.protect_speech(gmk, speech.guk_id, speech.rtp, 0, "none") == speech.srtp_without_trailing_roc
    assert srtp.open_speech(ring_with(gmk), speech.srtp_without_trailing_roc + bytes(4)) == speech.rtp


def test_protected_xml(vectors):
    known = vectors["xml_protection"]
    key = Key(known.xpk_id, known.xpk, known["user"])
    assert (key.name, key.for_encryption, key.for_integrity) == (
        known["key_name_b64"],
        known.confidentiality_key,
        known.integrity_key,
    )
    ring, plain = ring_with(key), known["plain_xml"].encode()
    assert info.read(encryption.decrypt(known["encrypted_xml"].encode(), ring)[0]) == info.read(plain)
    listed = referral.resource_list(list(known["uris"].values()))
    assert referral.entries([listed._replace(content=encryption.decrypt(listed.content, ring)[0])]) == list(
        known["uris"]
    )
    parts = [Part(info.MEDIA_TYPE, plain, "mcptt-info@example.org")]
    for name, exclusive in (("signatures_xml", True), ("signatures_inclusive_xml", False)):
        assert signatures.verify(known[name].encode(), parts, ring) == key
        ours = xml.parse(signatures.sign(parts, key, exclusive).content)
        assert ours.findtext(".//{*}SignatureValue") in known[name]


def test_pkce(vectors):
    assert pkce.challenge_for(vectors["pkce"]["verifier"]) == vectors["pkce"]["challenge"]


def test_the_key_derivation_gives_annex_i_s_values(vectors):
    known = vectors["aka_digest_and_esp_keys"]
    assert kdf(known.ck + known.ik, 0x5A, b"HMAC-SHA2-256-128") == known.hmac_sha2_256_128_key
    assert kdf(known.ck + known.ik, 0x59, b"AES_GCM_SALT")[-4:] == known.aes_gcm_salt


def test_the_aka_digests(vectors):
    known = vectors["aka_digest_and_esp_keys"]
    first = known["akav1"]
    assert digest._response(first, first["method"], first.res, b"") == first["response"]
