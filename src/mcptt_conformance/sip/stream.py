"""Cuts a byte stream into SIP messages by Content-Length (RFC 3261 18.3)."""

import re
from collections.abc import Iterator

from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import HEAD_END, MAX_MESSAGE_BYTES

_CONTENT_LENGTH = re.compile(rb"\n(?:content-length|l)[ \t]*:\s*([0-9]{1,18})", re.IGNORECASE)


class SipFramer:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yields each message that `data` completes. After a SipError the stream has lost its framing."""
        self.pending += data
        while True:
            # Keep-alives (RFC 5626 4.4.1) are empty lines between messages.
            self.pending = self.pending.lstrip(b"\r\n")
            head = HEAD_END.search(self.pending)
            size = len(self.pending)
            if head:
                declared = _CONTENT_LENGTH.search(self.pending, 0, head.end())
                size = head.end() + (int(declared[1]) if declared else 0)
            if size > MAX_MESSAGE_BYTES:
                raise SipError(f"a message of {size} bytes or more, over the limit of {MAX_MESSAGE_BYTES}")
            if not head or size > len(self.pending):
                return
            message, self.pending = self.pending[:size], self.pending[size:]
            yield message
