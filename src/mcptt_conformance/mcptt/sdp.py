"""The SDP of an MCPTT call: one speech stream and one floor control stream (RFC 3264, TS 24.380 12)."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from ipaddress import IPv6Address

from mcptt_conformance.sip.fields import number
from mcptt_conformance.trace.packet import Address

MEDIA_TYPE = "application/sdp"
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

    def attributes_of(self, payload_type: str) -> tuple[str, ...]:
        prefixes = (f"rtpmap:{payload_type} ", f"fmtp:{payload_type} ")
        return tuple(each for each in self.attributes if each.startswith(prefixes))


@dataclass(frozen=True)
class Sdp:
    streams: tuple[Stream, ...] = field(default=())

    @property
    def audio(self) -> Stream | None:
        return next((each for each in self.streams if each.kind == "audio" and each.address.port), None)

    @property
    def floor(self) -> Stream | None:
        return next((each for each in self.streams if each.is_floor and each.address.port), None)

    def floor_has(self, parameter: str) -> bool:
        return self.floor is not None and any(parameter in each for each in self.floor.attributes)

    def encode(self, host: str, session_id: int, version: int) -> bytes:
        connection = f"IN IP{6 if ':' in host else 4} {host}"
        lines = ["v=0", f"o=- {session_id} {version} {connection}", "s=-", f"c={connection}", "t=0 0"]
        for stream in self.streams:
            lines.append(
                f"m={stream.kind} {stream.address.port} {stream.protocol} {' '.join(stream.formats)}"
            )
            if stream.kind == "audio":
                lines.append("i=speech")
            lines += [f"a={attribute}" for attribute in stream.attributes]
        return "".join(f"{line}\r\n" for line in lines).encode()


def offer(audio: Address, floor: Address) -> Sdp:
    speech = Stream("audio", audio, "RTP/AVP", ("99",), ("rtpmap:99 AMR-WB/16000",))
    return Sdp((speech, Stream("application", floor, "udp", ("MCPTT",), ("fmtp:MCPTT mc_priority=5",))))


def answer(offered: Sdp, audio: Address, floor: Address) -> Sdp:
    """Takes the first codec offered, and declines every other stream with port 0."""
    streams = []
    for stream in offered.streams:
        if stream is offered.audio:
            tones = {each.split()[0][7:] for each in stream.attributes if "telephone-event" in each}
            codec = next((each for each in stream.formats if each not in tones), stream.formats[0])
            attributes = stream.attributes_of(codec)
            streams.append(replace(stream, address=audio, formats=(codec,), attributes=attributes))
        elif stream is offered.floor:
            # The answer's priority may not exceed the offer's; 1 is the lowest.
            attributes = ("fmtp:MCPTT mc_priority=1",) if offered.floor_has("mc_priority") else ()
            streams.append(replace(stream, address=floor, attributes=attributes))
        else:
            streams.append(replace(stream, address=Address(audio.host, 0), attributes=()))
    return Sdp(tuple(streams))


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
            streams.append(Stream(words[0], address, words[2], tuple(words[3:]), attributes))
    return Sdp(tuple(streams))
