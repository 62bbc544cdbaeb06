"""The kinds of value that a profile holds, each with its complaint."""

import ipaddress
import re
from typing import Annotated, Any, NamedTuple, Self, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from mcptt_conformance.trace.packet import Transport

_ENDPOINT = re.compile(r"(udp|tcp|tls)://(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9._-]+))(?::([0-9]{1,5}))?")


class Location(NamedTuple):
    transport: Transport
    host: str
    port: int


def parse_location(text: str) -> Location:
    match = _ENDPOINT.fullmatch(text)
    if not match or not 0 < int(match[4] or 1) < 65536:
        raise ValueError("must look like udp://host:port, tcp://host:port or tls://[::1]:port")
    default_port = 5061 if match[1] == "tls" else 5060
    return Location(cast(Transport, match[1]), match[2] or match[3], int(match[4] or default_port))


def names_port(text: str) -> bool:
    return re.search(r":[0-9]+$", text) is not None


def matching(pattern: str, complaint: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(complaint)
        return text

    return AfterValidator(check)


def _location(text: str) -> str:
    transport, separator, rest = text.partition("://")
    if text := transport.lower() + separator + rest:
        parse_location(text)
    return text


def resolver_text(text: str) -> str:
    try:
        ipaddress.ip_address(parse_location(f"udp://{text or '0.0.0.0'}").host)
    except ValueError:
        raise ValueError("must look like 192.0.2.53, 192.0.2.53:5353 or [::1]:53") from None
    return text


def _ip_address(text: str) -> str:
    return str(ipaddress.ip_address(text)) if text else text


def _multicast_address(text: str) -> str:
    if not ipaddress.ip_address(text).is_multicast:
        raise ValueError("must be a multicast address, such as 239.255.42.1")
    return _ip_address(text)


def secret_source(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(
            'must not hold the secret itself: use { env = "NAME" }, { file = "PATH" } or { command = [...] }'
        )
    return value


ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
CAPITALS = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)
Uri = Annotated[str, matching(r"(sips?|tel):[!#-;=?-~]+", "must be a sip:, sips: or tel: URI with no spaces")]
Line = Annotated[str, matching(r"[^\x00-\x1f\x7f]*", "must be one line of plain text")]
Priority = Annotated[str, matching(r"[\w!%*+`'~-]+\.[\w!%*+`'~-]+", "must look like mcpttp.15")]
LocationText = Annotated[str, AfterValidator(_location)]
IpText = Annotated[str, AfterValidator(_ip_address)]
MulticastText = Annotated[str, AfterValidator(_multicast_address)]
ReservationPriority = Annotated[
    str, CAPITALS, matching(r"(PRIO_([1-9]|1[0-6]))?", "must be PRIO_1 to PRIO_16")
]
Url = Annotated[
    str,
    matching(
        r"(https?://(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+)(:[1-9][0-9]{0,4})?(/[!-~]*)?)?",
        "must look like https://host:port/path",
    ),
]
Seconds = Annotated[float, Field(gt=0, le=3600)]
Port = Annotated[int, Field(ge=0, le=65535)]
Command = list[Annotated[str, matching(r"[^\x00]*", "must not hold a NUL")]]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


class SecretSource(Section):
    env: Line = ""
    file: Line = ""
    command: Command = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.env, self.file, self.command))) != 1:
            raise ValueError("must have exactly one of env, file and command")
        if re.fullmatch(r"(0x)?[0-9A-Fa-f]{32}", self.env):
            raise ValueError("env must name a variable, and this looks like the key itself")
        return self


Secret = Annotated[SecretSource | None, BeforeValidator(secret_source)]
