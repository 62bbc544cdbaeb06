"""IMS AKA (RFC 3310) with Milenage (TS 35.206), as a USIM and as the network."""

import base64
import binascii
import hmac
import secrets
from dataclasses import dataclass, field
from typing import NamedTuple

ALGORITHM = "AKAv1-MD5"
_SEQUENCE_STEP = 32
"""A USIM keeps the lowest five bits as an index (TS 33.102 C.1.2)."""


class WrongNetwork(Exception):
    """The challenge was not made with this USIM's keys."""


def _xor(one: bytes, other: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(one, other, strict=True))


def _encrypted(key: bytes, block: bytes) -> bytes:
    # Imported late, as few runs need it.
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def opc_from(key: bytes, op: bytes) -> bytes:
    return _xor(_encrypted(key, op), op)


@dataclass(frozen=True, repr=False)
class Milenage:
    key: bytes
    opc: bytes

    def _mixed(self, rand: bytes) -> bytes:
        return _encrypted(self.key, _xor(rand, self.opc))

    def _output(self, rand: bytes, rotation: int, constant: int) -> bytes:
        block = _xor(self._mixed(rand), self.opc)
        block = _xor(block[rotation:] + block[:rotation], constant.to_bytes(16))
        return _xor(_encrypted(self.key, block), self.opc)

    def macs(self, rand: bytes, sequence: bytes, amf: bytes) -> tuple[bytes, bytes]:
        """f1 and f1*."""
        block = _xor((sequence + amf) * 2, self.opc)
        both = _xor(_encrypted(self.key, _xor(self._mixed(rand), block[8:] + block[:8])), self.opc)
        return both[:8], both[8:]

    def result(self, rand: bytes) -> bytes:
        """f2."""
        return self._output(rand, 0, 1)[8:]

    def masked(self, rand: bytes, sequence: bytes, resynchronising: bool = False) -> bytes:
        """With f5 or f5*. Masking twice gives the number back."""
        return _xor(
            sequence, (self._output(rand, 12, 8) if resynchronising else self._output(rand, 0, 1))[:6]
        )


def _decoded(text: str) -> bytes:
    try:
        return base64.b64decode(text + "==")
    except (binascii.Error, ValueError):
        return b""


class Answer(NamedTuple):
    password: bytes
    auts: str = ""
    """Set if the network's sequence number is not fresh."""


@dataclass
class Subscriber:
    """What a USIM and its home network each keep."""

    milenage: Milenage
    sequence: int = 0
    """The highest so far."""
    amf: bytes = field(default=b"\x80\0")

    def answer(self, nonce: str) -> Answer:
        data, milenage = _decoded(nonce), self.milenage
        if len(data) < 32:
            raise WrongNetwork
        rand, amf, mac = data[:16], data[22:24], data[24:32]
        sequence = milenage.masked(rand, data[16:22])
        if not hmac.compare_digest(milenage.macs(rand, sequence, amf)[0], mac):
            raise WrongNetwork
        if int.from_bytes(sequence) > self.sequence:
            self.sequence = int.from_bytes(sequence)
            return Answer(milenage.result(rand))
        own = self.sequence.to_bytes(6)
        auts = milenage.masked(rand, own, resynchronising=True) + milenage.macs(rand, own, bytes(2))[1]
        return Answer(b"", base64.b64encode(auts).decode())

    def challenge(self) -> tuple[str, bytes]:
        """The nonce, and the password that answers it."""
        rand = secrets.token_bytes(16)
        # Some clients take the password for a C string.
        while 0 in (result := self.milenage.result(rand)):
            rand = secrets.token_bytes(16)
        self.sequence = (self.sequence + _SEQUENCE_STEP) % 2**48
        sequence = self.sequence.to_bytes(6)
        autn = (
            self.milenage.masked(rand, sequence) + self.amf + self.milenage.macs(rand, sequence, self.amf)[0]
        )
        return base64.b64encode(rand + autn).decode(), result

    def resynchronise(self, nonce: str, auts: str) -> bool:
        rand, data = _decoded(nonce)[:16], _decoded(auts)
        if len(data) != 14:
            return False
        sequence = self.milenage.masked(rand, data[:6], resynchronising=True)
        if is_genuine := hmac.compare_digest(self.milenage.macs(rand, sequence, bytes(2))[1], data[6:]):
            self.sequence = int.from_bytes(sequence)
        return is_genuine
