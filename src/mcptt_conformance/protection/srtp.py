"""SRTCP for floor control and SRTP for speech, with AES-128-GCM (RFC 7714, TS 33.180 7.4 and 7.5)."""

import contextlib
import hmac
from functools import lru_cache
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from mcptt_conformance.protection.keys import KEY_BYTES, Key, KeyRing, xor

SPEECH, FLOOR = 4, 6
"""The crypto session IDs."""
_SALT_BYTES, _IS_ENCRYPTED = 12, 1 << 31
_LABELS = {SPEECH: (0, 2), FLOOR: (3, 5)}


class Secret(NamedTuple):
    key: bytes
    salt: bytes


def master(secret: bytes, session: int, bundle: bytes, rand: bytes) -> Secret:
    """RFC 3830 4.1.3."""

    def derived(constant: str) -> bytes:
        label = bytes.fromhex(constant) + bytes([session]) + bundle + rand
        return hmac.digest(secret, hmac.digest(secret, label, "sha256") + label, "sha256")

    return Secret(derived("2ad01c64")[:KEY_BYTES], derived("39a2c14b")[:_SALT_BYTES])


def derive(source: Secret, label: int, size: int) -> bytes:
    """RFC 3711 4.3."""
    counter = xor(source.salt.ljust(16, b"\0"), bytes([label]) + bytes(8))
    return Cipher(algorithms.AES(source.key), modes.CTR(counter)).encryptor().update(bytes(size))


@lru_cache(maxsize=1024)
def working(key: Key, session: int, bundle: bytes) -> Secret:
    source, labels = master(key.secret, session, bundle, key.rand), _LABELS[session]
    return Secret(derive(source, labels[0], KEY_BYTES), derive(source, labels[1], _SALT_BYTES))


def seal_rtcp(secret: Secret, packet: bytes, index: int) -> bytes:
    word, iv = (_IS_ENCRYPTED | index).to_bytes(4), xor(secret.salt, packet[4:8] + index.to_bytes(6))
    return packet[:8] + AESGCM(secret.key).encrypt(iv, packet[8:], packet[:8] + word) + word


def _open_rtcp(secret: Secret, data: bytes) -> bytes:
    iv = xor(secret.salt, data[4:8] + (int.from_bytes(data[-4:]) & ~_IS_ENCRYPTED).to_bytes(6))
    return data[:8] + AESGCM(secret.key).decrypt(iv, data[8:-4], data[:8] + data[-4:])


def _split_rtp(secret: Secret, packet: bytes, rollovers: bytes) -> tuple[bytes, bytes, bytes]:
    """The IV, the payload and the header."""
    size = 12 + 4 * (packet[0] & 0x0F)
    size += 4 + 4 * int.from_bytes(packet[size + 2 : size + 4]) if packet[0] & 0x10 else 0
    return xor(secret.salt, packet[8:12] + rollovers + packet[2:4]), packet[size:], packet[:size]


def seal_rtp(secret: Secret, packet: bytes, rollovers: int) -> bytes:
    iv, payload, header = _split_rtp(secret, packet, rollovers.to_bytes(4))
    return header + AESGCM(secret.key).encrypt(iv, payload, header)


def protect_floor(key: Key, packet: bytes, index: int) -> bytes:
    return seal_rtcp(working(key, FLOOR, key.id), packet, index) + key.id


def open_floor(ring: KeyRing, data: bytes) -> bytes | None:
    for key in ring.with_id(data[-4:]):
        with contextlib.suppress(InvalidTag):
            return _open_rtcp(working(key, FLOOR, key.id), data[:-4])
    return None


def protect_speech(key: Key, guk_id: bytes, packet: bytes, rollovers: int, counter_place: str) -> bytes:
    mki, counter = key.id + guk_id, rollovers.to_bytes(4)
    trailer = {"after-mki": mki + counter, "before-mki": counter + mki, "none": mki}[counter_place]
    return seal_rtp(working(key, SPEECH, guk_id), packet, rollovers) + trailer


def open_speech(ring: KeyRing, data: bytes) -> bytes | None:
    forms = ((-12, data[-12:-4], data[-4:]), (-12, data[-8:], data[-12:-8]), (-8, data[-8:], bytes(4)))
    for end, mki, counter in forms if len(data) >= 36 else ():
        for key in ring.with_id(mki[:4]):
            secret = working(key, SPEECH, mki[4:])
            iv, payload, header = _split_rtp(secret, data[:end], counter)
            with contextlib.suppress(InvalidTag):
                return header + AESGCM(secret.key).decrypt(iv, payload, header)
    return None
