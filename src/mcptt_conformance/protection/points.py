"""Points of an elliptic curve as octets. The arithmetic is python-ecdsa's."""

from typing import Any

from ecdsa.ellipticcurve import INFINITY, PointJacobi

from mcptt_conformance.protection.errors import KeyTransportError

Point = Any


def _size(curve: Any) -> int:
    return int(curve.p().bit_length() + 7) // 8


def read_point(curve: Any, octets: bytes) -> Point:
    size = _size(curve)
    x, y = int.from_bytes(octets[1 : size + 1]), int.from_bytes(octets[size + 1 :])
    if len(octets) != 2 * size + 1 or octets[0] != 4 or not y or not curve.contains_point(x, y):
        raise KeyTransportError("a key in it is no point of the curve")
    return PointJacobi(curve, x, y, 1)


def write_point(point: Point) -> bytes:
    if point == INFINITY:
        raise KeyTransportError("its keys add up to no point of the curve")
    size = _size(point.curve())
    return b"\4" + int(point.x()).to_bytes(size) + int(point.y()).to_bytes(size)
