"""Shared keys, what is derived from them (TS 33.180 annex F), and the ring that holds a run's."""

import base64
import hmac
from dataclasses import dataclass, field, replace
from functools import cached_property

from mcptt_conformance.sip.fields import identity

GMK, CSK, SPK = 0, 2, 3
"""The purpose tags, in a key ID's top four bits."""
KEY_BYTES = 16
_MAX_KEYS = 20_000


def with_lengths(*parameters: bytes) -> bytes:
    return b"".join(each + len(each).to_bytes(2) for each in parameters)


def kdf(key: bytes, code: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2."""
    return hmac.digest(key, bytes([code]) + with_lengths(*parameters), "sha256")


def xor(one: bytes, other: bytes) -> bytes:
    return (int.from_bytes(one) ^ int.from_bytes(other)).to_bytes(len(one))


def tagged(purpose: int, octets: bytes) -> bytes:
    """A key ID."""
    return bytes([purpose << 4 | octets[0] & 0x0F]) + octets[1:4]


def salted_id(secret: bytes, key_id: bytes, user: str) -> bytes:
    """A member's GUK-ID from the GMK-ID, and the other way round."""
    return xor(key_id, tagged(0, kdf(secret, 0x50, user.encode())[-4:]))


@dataclass(frozen=True)
class Key:
    id: bytes
    secret: bytes = field(repr=False)
    mcptt_id: str = ""
    """What goes into the derivation of the XML keys. A group key has none."""
    rand: bytes = b""
    """Of the MIKEY message that carried it. SRTP and SRTCP cannot do without."""
    groups: tuple[str, ...] = ()
    """For a group key; none means every group."""

    @property
    def purpose(self) -> int:
        return self.id[0] >> 4

    @property
    def name(self) -> str:
        return base64.b64encode(self.id).decode()

    @cached_property
    def for_encryption(self) -> bytes:
        return kdf(self.secret, 0x51, self.mcptt_id.encode(), self.id)[-KEY_BYTES:]

    @cached_property
    def for_integrity(self) -> bytes:
        return kdf(self.secret, 0x52, self.mcptt_id.encode(), self.id)[-KEY_BYTES:]


class KeyRing:
    def __init__(self) -> None:
        self.aliases: dict[str, str] = {}
        """The identity under which a party's key is filed, by its other one."""
        self.servers: list[str] = []
        """Their public service identities."""
        self._by_id: dict[bytes, list[Key]] = {}
        self._current: dict[str, Key] = {}
        self._of_groups: dict[str, Key] = {}

    def __bool__(self) -> bool:
        return bool(self._by_id)

    @property
    def all(self) -> list[Key]:
        return [key for keys in list(self._by_id.values()) for key in keys]

    def add(self, key: Key, is_current: bool = True) -> None:
        """The current key of a party or a group is the one to send with."""
        known = self._by_id.get(key.id, [])
        if key not in known and len(self._by_id) < _MAX_KEYS:
            self._by_id[key.id] = [*known[-63:], key]
        if is_current and key.mcptt_id:
            self._current[identity(key.mcptt_id)] = key
        elif is_current:
            self._of_groups |= dict.fromkeys(map(identity, key.groups or [""]), key)

    def learn_rand(self, key_id: bytes, rand: bytes) -> None:
        """A MIKEY message shows it in clear."""
        for key in self._by_id.get(key_id, []):
            self.add(replace(key, rand=rand), is_current=False)

    def key_of(self, party: str) -> Key | None:
        name = identity(party)
        return self._current.get(name) or self._current.get(self.aliases.get(name, ""))

    def group_key(self, group: str) -> Key | None:
        """With no group, as in a pre-established session's set-up, any."""
        known = self._of_groups
        return (
            known.get(identity(group))
            or known.get("")
            or (None if group else next(iter(known.values()), None))
        )

    def with_id(self, key_id: bytes | None) -> list[Key]:
        return self.all if key_id is None else self._by_id.get(key_id, [])

    def with_readings(self) -> list[Key]:
        return [reading for key in self.all for reading in self.readings(key)]

    def readings(self, key: Key) -> list[Key]:
        """Between servers, one implementation derives from the sender's identity."""
        return [key, *(replace(key, mcptt_id=each) for each in self.servers if key.purpose == SPK)]
