"""What else travels as floor control does: a session's MCPC, and a bearer's MCMC and MCNC (TS 24.380 8.3 to 8.5)."""

from ipaddress import ip_address
from typing import NamedTuple

from mcptt_conformance.mcptt.floor import APP, ASKS_FOR_ACK, Fields, app_packet, read_fields
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.trace.packet import Address

PREARRANGED, CHAT = 3, 4
ACCEPTED, BUSY = 0, 1
_SESSION, _SUBCHANNEL, _OLD_SUBCHANNEL, _NOTIFY = NAMES = (b"MCPC", b"MCMC", b"MCCP", b"MCNC")
_IDENTITY, _GROUP, _INVITER, _REASON = 1, 3, 5, 6
_WHERE, _TMGI, _MAPPED_GROUP, _OLD_MAPPED_GROUP = 0, 1, 2, 3
_STATUS, _CHANGED_BY, _CALL_ONGOING, _NOTIFIED_GROUP = 0, 1, 2, 5
_MAX_FIELD_BYTES = 255


def _texts(*fields: tuple[int, str]) -> Fields:
    return tuple((key, text.encode()[:_MAX_FIELD_BYTES]) for key, text in fields if text)


class Connect(NamedTuple):
    call: str
    group: str = ""
    inviter: str = ""
    session_type: int = PREARRANGED
    asks_for_ack: bool = True

    def encode(self, ssrc: int) -> bytes:
        fields = _texts(
            (_IDENTITY, chr(self.session_type) + self.call), (_GROUP, self.group), (_INVITER, self.inviter)
        )
        return app_packet(_SESSION, ASKS_FOR_ACK * self.asks_for_ack, ssrc, fields)


class Disconnect(NamedTuple):
    call: str
    session_type: int = PREARRANGED
    asks_for_ack: bool = True

    def encode(self, ssrc: int) -> bytes:
        fields = _texts((_IDENTITY, chr(self.session_type) + self.call))
        return app_packet(_SESSION, 1 | ASKS_FOR_ACK * self.asks_for_ack, ssrc, fields)


class Acknowledge(NamedTuple):
    reason: int = ACCEPTED

    def encode(self, ssrc: int) -> bytes:
        return app_packet(_SESSION, 2, ssrc, ((_REASON, self.reason.to_bytes(2)),))


class MapGroup(NamedTuple):
    group: str
    tmgi: bytes
    speech: Address
    floor: Address
    """The same, where both share a port."""

    def encode(self, ssrc: int) -> bytes:
        host, is_apart = ip_address(self.speech.host), self.floor != self.speech
        where = bytes([0x13 if is_apart else 0x10, 0x10 if host.version == 6 else 0])
        where += self.floor.port.to_bytes(4) * is_apart + self.speech.port.to_bytes(4) + host.packed
        return app_packet(
            _SUBCHANNEL, 0, ssrc, (*_texts((_MAPPED_GROUP, self.group)), (_TMGI, self.tmgi), (_WHERE, where))
        )


class UnmapGroup(NamedTuple):
    group: str

    def encode(self, ssrc: int) -> bytes:
        return app_packet(_SUBCHANNEL, 1, ssrc, _texts((_MAPPED_GROUP, self.group)))


class GroupNotify(NamedTuple):
    """Group Dynamic Data Notify."""

    group: str
    state: State = State.NORMAL
    changed_by: str = ""

    def encode(self, ssrc: int) -> bytes:
        status = ((_STATUS, RAISED.index(self.state).to_bytes(2)),) if self.state in RAISED else ()
        names = _texts((_CHANGED_BY, self.changed_by), (_NOTIFIED_GROUP, self.group))
        return app_packet(_NOTIFY, 0, ssrc, (*status, *names, (_CALL_ONGOING, b"\1")))


class Other(NamedTuple):
    """One that bears on no cancel."""

    name: str


class Damaged(NamedTuple):
    name: str
    problem: str


Sendable = Connect | Disconnect | Acknowledge | MapGroup | UnmapGroup | GroupNotify
Control = Sendable | Other | Damaged


def summary(message: Control) -> str:
    match message:
        case Connect() | Disconnect() | Acknowledge():
            return f"MCPC {type(message).__name__}"
        case MapGroup() | UnmapGroup():
            return f"{type(message).__name__.removesuffix('Group')} Group To Bearer"
        case GroupNotify():
            return f"Group Dynamic Data Notify, {message.state.value}"
        case Damaged():
            return f"damaged {message.name}: {message.problem}"
    return message.name


def read(data: bytes) -> list[Control]:
    messages: list[Control] = []
    while len(data) >= 8 and data[0] >> 6 == 2:
        size = 4 * int.from_bytes(data[2:4]) + 4
        packet, data = data[:size], data[size:]
        # One implementation writes a Bearer Announcement with no SSRC.
        if packet[1] == APP and packet[4:8] == _SUBCHANNEL and packet[8:12] not in NAMES:
            messages.append(Other("Bearer Announcement"))
        elif packet[1] == APP and (name := packet[8:12]) in NAMES:
            fields, rest = read_fields(packet[12:])
            try:
                if len(packet) < size or rest.strip(b"\0"):
                    raise ValueError("it is shorter than a length in it says")
                messages.append(_message(name, packet[0] & 0x1F, dict(fields[::-1])))
            except ValueError as error:
                messages.append(Damaged(name.decode(), str(error)))
    return messages


def _message(name: bytes, subtype: int, fields: dict[int, bytes]) -> Control:
    def text(key: int) -> str:
        return fields.get(key, b"").decode(errors="replace")

    def required(key: int, what: str, least: int = 1) -> bytes:
        if len(fields.get(key, b"")) < least:
            raise ValueError(f"it has no {what}")
        return fields[key]

    kind, asks = subtype & 0x0F, bool(subtype & ASKS_FOR_ACK)
    if name == _SESSION and kind in (0, 1):
        identity = required(_IDENTITY, "Session Identity")
        call = identity[1:].decode(errors="replace")
        return (
            Disconnect(call, identity[0], asks)
            if kind
            else Connect(call, text(_GROUP), text(_INVITER), identity[0], asks)
        )
    if name == _SESSION and kind == 2:
        return Acknowledge(int.from_bytes(required(_REASON, "Reason Code", 2)[:2]))
    if name in (_SUBCHANNEL, _OLD_SUBCHANNEL) and kind in (0, 1):
        if not (group := text(_MAPPED_GROUP) or text(_OLD_MAPPED_GROUP)):
            raise ValueError("it names no group")
        if kind:
            return UnmapGroup(group)
        return MapGroup(group, fields.get(_TMGI, b""), *_subchannel(required(_WHERE, "Subchannel", 2)))
    if name == _NOTIFY and kind == 0:
        status = fields.get(_STATUS)
        if status and (len(status) != 2 or int.from_bytes(status) >= len(RAISED)):
            raise ValueError("its Status is neither emergency nor imminent peril")
        # The specification gives the group's field no ID.
        group = next((text(key) for key in sorted(fields) if key >= _NOTIFIED_GROUP), "")
        return GroupNotify(group, RAISED[status[1]] if status else State.NORMAL, text(_CHANGED_BY))
    return Other(f"{name.decode()} message {kind}")


def _subchannel(value: bytes) -> tuple[Address, Address]:
    """Where speech goes, and where floor messages do."""
    host_at = 10 if value[0] & 0x0F else 6
    floor, speech = int.from_bytes(value[2:6]), int.from_bytes(value[host_at - 4 : host_at])
    if (
        len(value) - host_at != {0: 4, 1: 16}.get(value[1] >> 4)
        or not 0 < min(floor, speech) <= max(floor, speech) < 2**16
    ):
        raise ValueError("its Subchannel gives no address and port")
    host = str(ip_address(value[host_at:]))
    return Address(host, speech), Address(host, floor)
