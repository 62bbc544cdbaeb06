"""SIP requests and responses (RFC 3261 7). Nothing is repaired, and bodies stay bytes."""

import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from mcptt_conformance.sip import fields
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.layouts import Layouts

MAX_MESSAGE_BYTES = 65_000
MAX_HEADERS = 256

Headers = list[tuple[str, str]]

COMPACT_NAMES = {
    "a": "accept-contact", "c": "content-type", "e": "content-encoding", "f": "from", "i": "call-id",
    "k": "supported", "l": "content-length", "m": "contact", "o": "event", "r": "refer-to",
    "s": "subject", "t": "to",
    "u": "allow-events", "v": "via", "x": "session-expires",
}  # fmt: skip
_SPELLINGS = {
    "call-id": "Call-ID", "content-id": "Content-ID", "cseq": "CSeq", "min-se": "Min-SE", "rack": "RAck",
    "rseq": "RSeq", "sip-etag": "SIP-ETag", "sip-if-match": "SIP-If-Match", "www-authenticate": "WWW-Authenticate",
}  # fmt: skip
REASONS = {
    100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK", 202: "Accepted", 400: "Bad Request",
    401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
    407: "Proxy Authentication Required", 412: "Conditional Request Failed", 420: "Bad Extension",
    415: "Unsupported Media Type", 422: "Session Interval Too Small",
    423: "Interval Too Brief", 480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist",
    486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here", 489: "Bad Event",
    491: "Request Pending", 500: "Server Internal Error", 501: "Not Implemented", 580: "Precondition Failure",
}  # fmt: skip

REDIRECTS = (300, 301, 302, 305)
ABOUT_THE_PATH = (*REDIRECTS, 401, 407, 408, 483, 502, 503, 504, 513)
"""Statuses that tell of the way to the receiver, not of its decision."""

_START_LINE = re.compile(
    r"(?:SIP/2\.0 ([1-6][0-9][0-9])(?: ([^\r]*))?|([A-Za-z][\w.!%*+`'~-]*) (\S+) SIP/2\.0)\r?"
)
_LOOKS_LIKE_SIP = re.compile(rb"(?:\r?\n){0,8}(?:SIP/2\.0 [0-9]{3}|[A-Za-z]{3,20} \S+ SIP/2\.0\r?\n)")
_BRANCH = re.compile(r";\s*branch\s*=\s*([^\s;,]+)", re.IGNORECASE)
_MANDATORY = {"via", "from", "to", "call-id", "cseq"}
_USUAL_LINE = re.compile(r"(?:^|\n)([A-Za-z][^:\s]*+): ?+((?![ \t])[^\r]*+)(?<![ \t])\r")
_FOLD = re.compile(r"\n[ \t]+")
HEAD_END = re.compile(rb"\n\r?\n")


@dataclass(slots=True)
class Message:
    """A request when `method` is set, else a response. Header names are kept in long form and lower case."""

    method: str = ""
    uri: str = ""
    status: int = 0
    reason: str = ""
    headers: dict[str, list[str]] = field(default_factory=dict)
    body: bytes = b""

    def get(self, name: str) -> str:
        values = self.headers.get(name)
        return values[0] if values else ""

    def items(self, name: str) -> list[str]:
        """Every value of a header that is a comma-separated list."""
        if (values := self.headers.get(name)) is None:
            return []
        if len(values) == 1:
            return fields.split_list(values[0])
        return [item for value in values for item in fields.split_list(value)]

    def add(self, headers: Iterable[tuple[str, str]]) -> None:
        for name, value in headers:
            self.headers.setdefault(name.lower(), []).append(value)

    def put(self, name: str, value: str) -> None:
        self.headers[name] = [value]

    def copy(self) -> "Message":
        headers = {name: list(values) for name, values in self.headers.items()}
        return Message(self.method, self.uri, self.status, self.reason, headers, self.body)

    @property
    def call_id(self) -> str:
        values = self.headers.get("call-id")
        return values[0] if values else ""

    @property
    def cseq(self) -> tuple[int, str]:
        return _read_cseq(self.headers["cseq"][0])

    @property
    def branch(self) -> str:
        return via_branch(self.headers["via"][0].partition(",")[0])

    @property
    def from_tag(self) -> str:
        return fields.tag(self.headers["from"][0])

    @property
    def to_tag(self) -> str:
        return fields.tag(self.headers["to"][0])

    @property
    def succeeded(self) -> bool:
        return 200 <= self.status < 300

    @property
    def summary(self) -> str:
        if self.method:
            return "re-INVITE" if self.method == "INVITE" and self.to_tag else self.method
        return f"{self.status} {self.reason[:60]}".strip()

    def encode(self, compact: bool = False) -> bytes:
        start = f"{self.method} {self.uri} SIP/2.0" if self.method else f"SIP/2.0 {self.status} {self.reason}"
        # RFC 3261 7.3.1 recommends Via first.
        headers = {"via": [], **self.headers, "content-length": [str(len(self.body))]}
        lines = [_line_start(name, compact) + value for name, values in headers.items() for value in values]
        head = "\r\n".join([start, *lines])
        if not head.count("\n") == head.count("\r") == len(lines):
            raise ValueError("a line break in a header value would start a header of its own")
        return head.encode() + b"\r\n\r\n" + self.body


@lru_cache(maxsize=256)
def _line_start(name: str, compact: bool) -> str:
    letters = [letter for letter, long in COMPACT_NAMES.items() if compact and long == name]
    return f"{letters[0] if letters else _SPELLINGS.get(name) or name.title()}: "


@lru_cache(maxsize=256)
def _read_cseq(value: str) -> tuple[int, str]:
    words = value.split()
    count = fields.number(words[0]) if len(words) == 2 else None
    if count is None:
        raise SipError(f"the CSeq {value[:40]!r} is not a number and a method")
    return count, words[1]


def via_branch(via: str) -> str:
    match = _BRANCH.search(via)
    return match[1] if match else ""


def looks_like_sip(data: bytes) -> bool:
    return _LOOKS_LIKE_SIP.match(data) is not None


def new_token() -> str:
    return secrets.token_hex(6)


class _Names(dict[str, str]):
    """Each spelling's long form in lower case. A look-up is far quicker than working it out."""

    def __missing__(self, spelling: str) -> str:
        name = spelling.rstrip().lower()
        if len(self) > 2000:
            self.clear()
        self[spelling] = COMPACT_NAMES.get(name, name)
        return self[spelling]


_NAMES = _Names()
_LAYOUTS = Layouts(_NAMES.__getitem__)


def parse_headers(text: str) -> dict[str, list[str]]:
    """Header lines, of a message or of a MIME part."""
    # Nearly every message has only lines such as "Name: value", which one search takes apart.
    lines = _USUAL_LINE.findall(text)
    if not len(lines) == text.count("\n") + 1 == text.count("\r"):
        lines = _unusual_lines(text)
    if len(lines) > MAX_HEADERS:
        raise SipError(f"more than {MAX_HEADERS} headers, the limit")
    headers: dict[str, list[str]] = {}
    for spelling, value in lines:
        if (name := _NAMES[spelling]) in headers:
            headers[name].append(value)
        else:
            headers[name] = [value]
    return headers


def _unusual_lines(text: str) -> list[tuple[str, str]]:
    text = text.replace("\r\n", "\n").removesuffix("\r")
    if "\r" in text:
        raise SipError("a header holds a carriage return")
    lines = []
    for line in _FOLD.sub(" ", text).split("\n") if text else []:
        name, colon, value = line.partition(":")
        if not colon or not name.strip():
            raise SipError(f"the line {line[:40]!r} is no header")
        lines.append((name, value.strip(" \t")))
    return lines


def _take_apart(data: bytes) -> tuple[re.Match[str], dict[str, list[str]], bytes]:
    """The start line, the headers and what follows them."""
    data = data.lstrip(b"\r\n")
    end = HEAD_END.search(data)
    text = (data[: end.start()] if end else data).decode(errors="replace")
    start_line, _, rest = text.partition("\n")
    start = _START_LINE.fullmatch(start_line)
    if not start:
        raise SipError(f"{start_line[:40]!r} is no SIP start line")
    if not end:
        raise SipError("no empty line ends the headers")
    if (headers := _LAYOUTS.headers_in(text)) is None:
        headers = parse_headers(rest)
        if not headers.keys() >= _MANDATORY:
            raise SipError(f"no {min(_MANDATORY - headers.keys()).title()} header")
        _LAYOUTS.note(text)
    return start, headers, data[end.end() :]


def parse(data: bytes) -> Message:
    if len(data) > MAX_MESSAGE_BYTES:
        raise SipError(f"a message of {len(data)} bytes, over the limit of {MAX_MESSAGE_BYTES}")
    start, headers, body = _take_apart(data)
    _read_cseq(headers["cseq"][0])
    declared = headers.pop("content-length", None)
    if declared and declared[0] != str(len(body)):
        length = fields.number(declared[0])
        if length is None or length > len(body):
            raise SipError(f"Content-Length is {declared[0][:20]!r}, but {len(body)} bytes follow")
        body = body[:length]
    status, reason, method, uri = start.groups("")
    return Message(method, uri, int(status) if status else 0, reason, headers, body)


def response_to(request: Message, status: int, to_tag: str = "") -> Message:
    """RFC 3261 8.2.6, and 12.1.1 for Record-Route."""
    copied = ["via", "from", "to", "call-id", "cseq"]
    if request.method in ("INVITE", "SUBSCRIBE") and 100 < status < 300:
        copied.append("record-route")
    headers = {name: list(request.headers[name]) for name in copied if name in request.headers}
    response = Message(status=status, reason=REASONS.get(status, "Other"), headers=headers)
    if to_tag and status > 100 and not request.to_tag:
        response.put("to", f"{request.get('to')};tag={to_tag}")
    return response
