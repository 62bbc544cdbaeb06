"""ECCSI signatures (RFC 6507). For testing only: nothing here runs in constant time, and it has had no audit."""

import hashlib
import secrets
from typing import NamedTuple

from ecdsa import NIST256p

from mcptt_conformance.protection.points import Point, read_point, write_point

ORDER = int(NIST256p.order)
_G, _SIZE = NIST256p.generator, 32
SIGNATURE_BYTES = 4 * _SIZE + 1


class SigningKey(NamedTuple):
    secret: int
    """SSK."""
    token: bytes
    """PVT."""


def _drawn() -> int:
    return 1 + secrets.randbelow(ORDER - 1)


def public_key(master: int) -> bytes:
    return write_point(_G * master)


def identity_hash(public: bytes, identifier: bytes, token: bytes) -> bytes:
    return hashlib.sha256(write_point(_G) + public + identifier + token).digest()


def message_hash(identity: bytes, r: bytes, message: bytes) -> int:
    return int.from_bytes(hashlib.sha256(identity + r + message).digest())


def _verifying_point(public: bytes, identifier: bytes, token: bytes) -> Point:
    factor = int.from_bytes(identity_hash(public, identifier, token)) % ORDER
    return read_point(NIST256p.curve, token) * factor + read_point(NIST256p.curve, public)


def issue(master: int, identifier: bytes, v: int = 0) -> SigningKey:
    v = v or _drawn()
    token = write_point(_G * v)
    return SigningKey(
        (master + int.from_bytes(identity_hash(public_key(master), identifier, token)) * v) % ORDER, token
    )


def is_key_of(public: bytes, identifier: bytes, key: SigningKey) -> bool:
    return bool(_G * key.secret == _verifying_point(public, identifier, key.token))


def sign(public: bytes, identifier: bytes, key: SigningKey, message: bytes, j: int = 0) -> bytes:
    j = j or _drawn()
    r = write_point(_G * j)[1 : _SIZE + 1]
    hashed = message_hash(identity_hash(public, identifier, key.token), r, message)
    s = j * pow(hashed + int.from_bytes(r) * key.secret, -1, ORDER) % ORDER
    return r + s.to_bytes(_SIZE) + key.token


def verifies(public: bytes, identifier: bytes, message: bytes, signature: bytes) -> bool:
    r, s, token = signature[:_SIZE], int.from_bytes(signature[_SIZE : 2 * _SIZE]), signature[2 * _SIZE :]
    hashed = message_hash(identity_hash(public, identifier, token), r, message)
    point = (_G * hashed + _verifying_point(public, identifier, token) * int.from_bytes(r)) * s
    return write_point(point)[1 : _SIZE + 1] == r
