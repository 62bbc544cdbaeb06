"""The inside of header values: lists, parameters, addresses, URIs and Via."""

import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
# RFC 3261 7.3.1: a comma separates values, except inside quotes or angle brackets.
_LIST_ITEM = re.compile(rf"(?:{_QUOTED}|<[^<>]*+>|[^,])++")
_PARAMETER = re.compile(rf";\s*+([^\s=;]++)\s*+(?:=\s*+({_QUOTED}|[^;]*+))?")
# RFC 3261 20.10: with angle brackets the parameters that follow are the header's, not the URI's.
_NAME_ADDRESS = re.compile(rf'\s*+(?:{_QUOTED}|[^<"])*+<([^>]*+)>(.*)', re.DOTALL)
_TAG = re.compile(r";\s*+tag\s*+=\s*+([^\s;]++)", re.IGNORECASE)
_HOST_PORT = r"(?:\[([0-9A-Fa-f:.]++)\]|([^\s:;?>\[]++))(?:\s*+:\s*+([0-9]{1,5}))?"
_SIP_URI = re.compile(rf"(sips?):(?:([^@]*+)@)?{_HOST_PORT}([^?]*+)", re.IGNORECASE)
_VIA = re.compile(rf"\s*SIP\s*/\s*2\.0\s*/\s*(\w+)\s+{_HOST_PORT}(.*)", re.IGNORECASE | re.DOTALL)


class Uri(NamedTuple):
    user: str
    host: str
    port: int | None
    parameters: dict[str, str]


class Via(NamedTuple):
    transport: str
    host: str
    port: int | None
    parameters: dict[str, str]


def split_list(value: str) -> list[str]:
    if "," not in value:
        return [value] if value else []
    return [item for raw in _LIST_ITEM.findall(value) if (item := raw.strip())]


def unquoted(value: str) -> str:
    if len(value) > 1 and value[0] == value[-1] == '"':
        return re.sub(r"\\(.)", r"\1", value[1:-1])
    return value


def parameters(text: str) -> dict[str, str]:
    return {name.lower(): unquoted(value.strip()) for name, value in _PARAMETER.findall(text)}


def main_value(value: str) -> str:
    """What stands before the parameters, in lower case: a media type or an event name."""
    return value.partition(";")[0].strip().lower()


def split_address(value: str) -> tuple[str, str]:
    """The URI of a From, To, Contact or Route value, and the text of the header's parameters."""
    if match := _NAME_ADDRESS.match(value):
        return match[1].strip(), match[2]
    uri, separator, rest = value.partition(";")
    return uri.strip(), separator + rest


def address_uri(value: str) -> str:
    return split_address(value)[0]


def tag(value: str) -> str:
    """The header's tag, which stands after the URI's closing bracket if there is one."""
    parameters = value.rpartition(">")[2]
    if not parameters or (parameters[:5] == ";tag=" and parameters[5:].isalnum()):
        return parameters[5:]
    match = _TAG.search(parameters)
    return match[1] if match else ""


def _port(digits: str | None) -> int | None:
    return int(digits) if digits and 0 < int(digits) < 65536 else None


def parse_uri(uri: str) -> Uri | None:
    match = _SIP_URI.match(uri)
    if not match:
        return None
    return Uri(match[2] or "", match[3] or match[4], _port(match[5]), parameters(match[6]))


@lru_cache(maxsize=4096)
def identity(value: str) -> str:
    """A URI or address in the form in which two spellings of one identity are equal (RFC 3261 19.1.4)."""
    # The tag is cut off first, so that the second cache sees each address and not each dialog.
    return _identity(value[: value.rfind(">") + 1] or value)


@lru_cache(maxsize=8192)
def _identity(value: str) -> str:
    uri = address_uri(value) if "<" in value else value.strip()
    parsed = parse_uri(uri)
    if parsed and parsed.parameters.get("user", "").lower() == "phone" and unquote(parsed.user)[:1] == "+":
        uri = f"tel:{unquote(parsed.user)}"  # RFC 3261 19.1.6
    elif parsed:
        user = f"{unquote(parsed.user)}@" if parsed.user else ""
        port = f":{parsed.port}" if parsed.port else ""
        host = f"[{parsed.host}]" if ":" in parsed.host else parsed.host
        return f"sip:{user}{host.lower()}{port}"
    if uri[:4].lower() == "tel:":
        return "tel:" + re.sub(r"[-.()]", "", uri[4:].partition(";")[0])
    return uri


def parse_via(value: str) -> Via | None:
    match = _VIA.match(value)
    if not match:
        return None
    return Via(match[1].lower(), match[2] or match[3], _port(match[4]), parameters(match[5]))


def number(value: str) -> int | None:
    """A header's decimal number. `int` alone would take other scripts' digits, and raise on long ones."""
    value = value.strip()
    return int(value) if value.isascii() and value.isdigit() and len(value) <= 20 else None


def retry_after(value: str) -> int | None:
    """The seconds, before any comment or parameter."""
    return number(re.split(r"[(;]", value, maxsplit=1)[0])
