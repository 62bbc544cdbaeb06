"""SAKKE key wrapping (RFC 6508). For testing only: nothing here runs in constant time, and it has had no audit."""

import hashlib
from functools import lru_cache

from ecdsa.ellipticcurve import CurveFp, PointJacobi

from mcptt_conformance.protection.errors import KeyTransportError
from mcptt_conformance.protection.keys import KEY_BYTES, xor
from mcptt_conformance.protection.points import Point, read_point, write_point

# Parameter set 1 of RFC 6509.
PRIME = int(
    "997abb1f0a563fda65c61198dad0657a416c0ce19cb48261be9ae358b3e01a2ef40aab27e2fc0f1b228730d5"
    "31a59cb0e791b39ff7c88a19356d27f4a666a6d0e26c6487326b4cd4512ac5cd65681ce1b6aff4a831852a82"
    "a7cf3c521c3c09aa9f94d6af56971f1ffce3e82389857db080c5df10ac7ace87666d807afea85feb",
    16,
)
ORDER = (PRIME + 1) // 4
_BASE_X = int(
    "53fc09ee332c29ad0a7990053ed9b52a2b1a2fd60aec69c698b2f204b6ff7cbfb5edb6c0f6ce2308ab10db90"
    "30b09e1043d5f22cdb9dfa55718bd9e7406ce8909760af765dd5bccb337c86548b72f2e1a702c3397a60de74"
    "a7c1514dba66910dd5cfb4cc80728d87ee9163a5b63f73ec80ec46c4967e0979880dc8abeae63895",
    16,
)
_BASE_Y = int(
    "0a8249063f6009f1f9f1f0533634a135d3e82016029906963d778d821e141178f5ea69f4654ec2b9e7f7f5e5"
    "f0de55f66b598ccf9a140b2e416cff0ca9e032b970dae117ad547c6ccad696b5b7652fe0ac6f1e80164aa989"
    "492d979fc5a4d5f213515ad7e9cb99a980bdad5ad5bb4636adb9b5706a67dcde75573fd71bef16d7",
    16,
)
G = int(
    "66fc2a432b6ea392148f15867d623068c6a87bd1fb94c41e27fabe658e015a87371e94744c96feda449ae956"
    "3f8bc446cbfda85d5d00ef577072da8f541721beee0faed1828eab90b99dfb0138c7843355df0460b4a9fd74"
    "b4f1a32bcafa1ffad682c033a7942bcce3720f20b9b7b0403c8cae87b7a0042acde0fab36461ea46",
    16,
)
_CURVE = CurveFp(PRIME, -3, 0)
BASE = PointJacobi(_CURVE, _BASE_X, _BASE_Y, 1)
_SIZE = 128

_Complex = tuple[int, int]


def _times(one: _Complex, other: _Complex) -> _Complex:
    return (one[0] * other[0] - one[1] * other[1]) % PRIME, (one[0] * other[1] + one[1] * other[0]) % PRIME


def _squared(value: _Complex) -> _Complex:
    return (value[0] + value[1]) * (value[0] - value[1]) % PRIME, 2 * value[0] * value[1] % PRIME


def _as_ratio(value: _Complex) -> int:
    if not value[0]:
        raise KeyTransportError("its SAKKE data has a point of the wrong order")
    return value[1] * pow(value[0], -1, PRIME) % PRIME


def power_of_g(exponent: int) -> int:
    value = (1, 0)
    for bit in f"{exponent:b}":
        value = _times(_squared(value), (1, G)) if bit == "1" else _squared(value)
    return _as_ratio(value)


def pairing(first: Point, second: Point) -> int:
    """Miller's loop in Jacobian coordinates. Each line is scaled by a real factor, which the ratio cancels."""
    p, rx, ry, qx, qy = PRIME, int(first.x()), int(first.y()), int(second.x()), int(second.y())
    value, x, y, z = (1, 0), rx, ry, 1
    for bit in f"{ORDER - 1:b}"[1:]:
        zz, yy = z * z % p, y * y % p
        rise, s, z = 3 * (x - zz) * (x + zz) % p, 4 * x * yy % p, 2 * y * z % p
        value = _times(_squared(value), ((rise * ((qx * zz + x) % p) - 2 * yy) % p, qy * z % p * zz % p))
        x = (rise * rise - 2 * s) % p
        y = (rise * (s - x) - 8 * yy * yy) % p
        if bit == "1":
            zz = z * z % p
            run, rise = (rx * zz - x) % p, (ry * z % p * zz - y) % p
            square = run * run % p
            cube, s, z = square * run % p, x * square % p, z * run % p
            value = _times(value, ((rise * (qx + rx) - ry * z) % p, qy * z % p))
            x = (rise * rise - cube - 2 * s) % p
            y = (rise * (s - x) - y * cube) % p
    return _as_ratio(_squared(_squared(value)))


def hash_below(data: bytes, limit: int) -> int:
    digest, chain, stream = hashlib.sha256(data).digest(), bytes(32), b""
    while 8 * len(stream) < (limit - 1).bit_length():
        chain = hashlib.sha256(chain).digest()
        stream += hashlib.sha256(chain + digest).digest()
    return int.from_bytes(stream) % limit


def mask(power: int) -> bytes:
    return hash_below(power.to_bytes(_SIZE), 1 << 8 * KEY_BYTES).to_bytes(KEY_BYTES)


def public_key(master: int) -> bytes:
    return write_point(BASE * master)


@lru_cache(maxsize=8192)
def receiver_key(master: int, identifier: bytes) -> bytes:
    return write_point(BASE * pow(int.from_bytes(identifier) + master, -1, ORDER))


@lru_cache(maxsize=64)
def _receiver_point(public: bytes, identifier: bytes) -> Point:
    return BASE * int.from_bytes(identifier) + read_point(_CURVE, public)


def is_key_of(public: bytes, identifier: bytes, key: bytes) -> bool:
    return pairing(_receiver_point(public, identifier), read_point(_CURVE, key)) == G


@lru_cache(maxsize=8192)
def wrap(public: bytes, identifier: bytes, secret: bytes) -> bytes:
    r = hash_below(secret + identifier, ORDER)
    return write_point(_receiver_point(public, identifier) * r) + xor(secret, mask(power_of_g(r)))


@lru_cache(maxsize=8192)
def unwrap(public: bytes, identifier: bytes, key: bytes, wrapped: bytes) -> bytes:
    point, hint = wrapped[:-KEY_BYTES], wrapped[-KEY_BYTES:]
    secret = xor(hint, mask(pairing(read_point(_CURVE, point), read_point(_CURVE, key))))
    if write_point(_receiver_point(public, identifier) * hash_below(secret + identifier, ORDER)) != point:
        raise KeyTransportError("its key is wrapped for another identity, key period or KMS")
    return secret
