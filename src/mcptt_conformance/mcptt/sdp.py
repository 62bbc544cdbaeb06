"""The SDP of an MCPTT call: one speech stream and one floor control stream (RFC 3264, TS 24.380 12)."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from ipaddress import IPv6Address

from mcptt_conformance.sip.fields import number, parameters
from mcptt_conformance.trace.packet import Address

MEDIA_TYPE = "application/sdp"
_OPPOSITE = {"sendrecv": "sendrecv", "sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}
_FLOOR_PRIORITY = 5
_FIRST_DYNAMIC = 96
_IMPLICIT = ";mc_implicit_request"
_KILOBITS = 49
"""AMR-WB's highest mode, with its headers over IPv6."""
_MEDIA_LINE, _ATTRIBUTE = re.compile(r"\n[ \t]*m="), re.compile(r"\n[ \t]*a=(.*)")
_CONNECTION = re.compile(r"\n[ \t]*c=[ \t]*\S+[ \t]+\S+[ \t]+([^\s/]+)")


@dataclass(frozen=True)
class Stream:
    kind: str
    address: Address
    protocol: str
    formats: tuple[str, ...]
    attributes: tuple[str, ...] = ()

    @property
    def is_floor(self) -> bool:
        return self.kind == "application" and "MCPTT" in (each.upper() for each in self.formats)

    @property
    def is_secure(self) -> bool:
        return "SAVP" in self.protocol

    def attributes_of(self, payload_type: str) -> tuple[str, ...]:
        prefixes = (f"rtpmap:{payload_type} ", f"fmtp:{payload_type} ")
        return tuple(each for each in self.attributes if each.startswith(prefixes))

    def parameters_of(self, name: str) -> dict[str, str]:
        lines = (each.partition(" ") for each in self.attributes)
        return parameters(
            "".join(
                f";{rest.replace(' mc_', ';mc_')}"
                for first, _, rest in lines
                if first.lower() == f"fmtp:{name.lower()}"
            )
        )

    @property
    def amr_wb(self) -> str:
        """The first such format that needs no checksum, sorting or interleaving."""
        for name in self.formats:
            extras = self.parameters_of(name)
            is_plain = "interleaving" not in extras and "1" not in (
                extras.get("crc"),
                extras.get("robust-sorting"),
            )
            codec = next((each for each in self.attributes if each.startswith(f"rtpmap:{name} ")), "")
            # A real server names no codec for its dynamic type. MCPTT has one that is mandatory.
            if is_plain and (
                "AMR-WB/" in codec.upper() or (not codec and (number(name) or 0) >= _FIRST_DYNAMIC)
            ):
                return name
        return ""

    @property
    def direction(self) -> str:
        return next((each for each in self.attributes if each in _OPPOSITE), "sendrecv")

    @property
    def receives(self) -> bool:
        return self.direction in ("sendrecv", "recvonly")


@dataclass(frozen=True)
class Sdp:
    streams: tuple[Stream, ...] = field(default=())

    @property
    def audio(self) -> Stream | None:
        return next((each for each in self.streams if each.kind == "audio" and each.address.port), None)

    @property
    def floor(self) -> Stream | None:
        return next((each for each in self.streams if each.is_floor and each.address.port), None)

    @property
    def floor_parameters(self) -> dict[str, str]:
        return self.floor.parameters_of("MCPTT") if self.floor else {}

    @property
    def _qos(self) -> str:
        return "\n".join(self.audio.attributes).lower() if self.audio else ""

    @property
    def has_preconditions(self) -> bool:
        return "des:qos" in self._qos

    @property
    def has_bearer(self) -> bool:
        return "curr:qos local sendrecv" in self._qos

    @property
    def awaits_bearer(self) -> bool:
        return "des:qos mandatory local" in self._qos and "curr:qos local none" in self._qos

    @property
    def asks_for_confirmation(self) -> bool:
        return "conf:qos" in self._qos

    def encode(self, host: str, session_id: int, version: int) -> bytes:
        connection = f"IN IP{6 if ':' in host else 4} {host}"
        lines = ["v=0", f"o=- {session_id} {version} {connection}", "s=-", f"c={connection}", "t=0 0"]
        for stream in self.streams:
            lines.append(
                f"m={stream.kind} {stream.address.port} {stream.protocol} {' '.join(stream.formats)}"
            )
            if stream.kind == "audio":
                lines += ["i=speech", f"b=AS:{_KILOBITS}"]
            lines += [f"a={attribute}" for attribute in stream.attributes]
        return "".join(f"{line}\r\n" for line in lines).encode()


def offer(audio: Address, floor: Address, ssrc: int, is_secure: bool = False) -> Sdp:
    """AMR-WB in both its forms, as some stacks know only the octet-aligned one."""
    codecs = ("rtpmap:99 AMR-WB/16000", "rtpmap:100 AMR-WB/16000", "fmtp:100 octet-align=1")
    speech = Stream("audio", audio, "RTP/SAVP" if is_secure else "RTP/AVP", ("99", "100"), codecs)
    control = (f"fmtp:MCPTT mc_priority={_FLOOR_PRIORITY};mc_floor_ssrc={ssrc}",)
    return Sdp((speech, Stream("application", floor, "udp", ("MCPTT",), control)))


def offered_again(agreed: Sdp) -> Sdp:
    """Without what only answered the peer's last offer."""

    def renewed(stream: Stream) -> Stream:
        kept = (each.removesuffix(_IMPLICIT) for each in stream.attributes if each not in _OPPOSITE)
        return replace(stream, attributes=tuple(kept))

    return Sdp(tuple(map(renewed, agreed.streams)))


def _speech_answer(stream: Stream, address: Address) -> Stream:
    tones = {each.split()[0][7:] for each in stream.attributes if "telephone-event" in each}
    codec = stream.amr_wb or next((each for each in stream.formats if each not in tones), stream.formats[0])
    direction = () if stream.direction == "sendrecv" else (_OPPOSITE[stream.direction],)
    return replace(
        stream, address=address, formats=(codec,), attributes=(*stream.attributes_of(codec), *direction)
    )


def _floor_answer(stream: Stream, address: Address, ssrc: int, grants: bool) -> Stream:
    asked = stream.parameters_of("MCPTT")
    priority = number(asked.get("mc_priority", ""))
    text = "" if priority is None else f"mc_priority={min(priority, _FLOOR_PRIORITY)};"
    text += f"mc_floor_ssrc={ssrc}{_IMPLICIT if grants and 'mc_implicit_request' in asked else ''}"
    return replace(stream, address=address, attributes=(f"fmtp:MCPTT {text}",))


def answer(
    offered: Sdp,
    audio: Address,
    floor: Address,
    ssrc: int,
    grants_implicit_request: bool = False,
    has_group_key: bool = False,
) -> Sdp:
    """Takes AMR-WB, or else the first codec. Declines every other stream, and SRTP without its key, with port 0."""
    speech = next(
        (
            it
            for it in offered.streams
            if it.kind == "audio" and it.address.port and (has_group_key or not it.is_secure)
        ),
        None,
    )
    streams = []
    for stream in offered.streams:
        if stream is speech:
            streams.append(_speech_answer(stream, audio))
        elif stream is offered.floor:
            streams.append(_floor_answer(stream, floor, ssrc, grants_implicit_request))
        else:
            streams.append(replace(stream, address=Address(audio.host, 0), attributes=()))
    return Sdp(tuple(streams))


def with_preconditions(own: Sdp, peer: Sdp, asks_for_confirmation: bool = False) -> Sdp:
    """Our own side needs no bearer, so it is ready from the start (RFC 3312 5)."""
    if (audio := own.audio) is None:
        return own
    lines = [each for each in audio.attributes if not each.startswith(("curr:qos", "des:qos", "conf:qos"))]
    lines += ["curr:qos local sendrecv", f"curr:qos remote {'sendrecv' if peer.has_bearer else 'none'}"]
    strength = "mandatory" if peer.has_bearer or peer.awaits_bearer else "optional"
    lines += ["des:qos mandatory local sendrecv", f"des:qos {strength} remote sendrecv"]
    lines += ["conf:qos remote sendrecv"] if asks_for_confirmation else []
    return Sdp(
        tuple(replace(each, attributes=tuple(lines)) if each is audio else each for each in own.streams)
    )


def _usual_spelling(host: str) -> str:
    """An IPv6 address has many, and must equal the one of its packets."""
    try:
        return str(IPv6Address(host)) if ":" in host else host
    except ValueError:
        return host


@lru_cache(maxsize=256)
def read(data: bytes) -> Sdp:
    """Lines that make no sense are passed over."""
    session, *sections = _MEDIA_LINE.split("\n" + data.decode(errors="replace").replace("\r", "\n"))
    streams = []
    for section in sections:
        words = section.partition("\n")[0].split()
        port = number(words[1].partition("/")[0]) if len(words) > 3 else None
        if port is not None and port < 65536:
            host = _CONNECTION.search(section) or _CONNECTION.search(session)
            address = Address(_usual_spelling(host[1].lower()) if host else "", port)
            attributes = tuple(map(str.rstrip, _ATTRIBUTE.findall(section)))
            if _OPPOSITE.keys().isdisjoint(attributes):
                attributes += tuple(each for each in _ATTRIBUTE.findall(session) if each in _OPPOSITE)
            streams.append(Stream(words[0], address, words[2], tuple(words[3:]), attributes))
    return Sdp(tuple(streams))
