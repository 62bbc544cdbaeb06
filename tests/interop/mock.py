"""A SIP peer on raw sockets, played line by line by a test. It uses none of the product's SIP code."""

import contextlib
import itertools
import re
import select
import socket
import time
from dataclasses import dataclass

SECONDS = 60
_branches = itertools.count()


@dataclass
class Heard:
    text: str
    channel: socket.socket
    sender: tuple

    @property
    def line(self):
        return self.text.partition("\r\n")[0]

    @property
    def body(self):
        return self.text.partition("\r\n\r\n")[2]

    @property
    def transport(self):
        return "udp" if self.channel.type == socket.SOCK_DGRAM else "tcp"

    @property
    def number(self):
        return int(self["CSeq"].split()[0])

    def all(self, name):
        return re.findall(rf"^{name}: (.*)\r$", self.text.partition("\r\n\r\n")[0] + "\r", re.MULTILINE)

    def __getitem__(self, name):
        return next(iter(self.all(name)), "")


def written(lines, body):
    kind = ["Content-Type: application/sdp"] if body else []
    return "\r\n".join([*lines, *kind, f"Content-Length: {len(body)}", "", body]).encode()


def sdp(host, port, audio="RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000", floor=""):
    return (
        f"v=0\r\no=- 1 1 IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\n"
        f"m=audio {port} {audio}\r\nm=application {port} udp MCPTT\r\n"
        + (floor and f"a=fmtp:MCPTT {floor}\r\n")
    )


class Mock(contextlib.AbstractContextManager):
    """Listens on one port, for UDP and TCP."""

    def __init__(self, host="127.0.0.1"):
        self.host = host
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        while True:
            self.udp = socket.socket(family, socket.SOCK_DGRAM)
            self.udp.bind((host, 0))
            self.port = self.udp.getsockname()[1]
            try:
                self._listener = socket.create_server((host, self.port), family=family)
                break
            except OSError:
                self.udp.close()
        self.where = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self.streams = {}
        self._heard = []

    def __exit__(self, *_):
        for each in (self.udp, self._listener, *self.streams):
            each.close()

    def refuse_tcp(self):
        self._listener.close()

    def dial(self, port):
        stream = socket.create_connection((self.host, port), SECONDS)
        self.streams[stream] = b""
        return stream

    def take(self, start, skipping=False):
        """The next message but a 100. It must begin with `start`, unless others are to be skipped."""
        deadline = time.monotonic() + SECONDS
        while True:
            while not self._heard:
                assert self._read(max(deadline - time.monotonic(), 0)), f"no {start} came"
            heard = self._heard.pop(0)
            if heard.text.startswith(start):
                return heard
            assert skipping or heard.line.startswith("SIP/2.0 100"), f"{heard.line} came, not {start}"

    def drain(self, quiet=0):
        """All that has come, or comes before it has been quiet for so long. At most 50 reads."""
        for _ in range(50):
            if not self._read(quiet):
                break
        heard, self._heard = self._heard, []
        return heard

    def answer(self, request, status, *headers, body="", tag="mock"):
        copied = [f"{name}: {request[name]}" for name in ("Via", "From", "Call-ID", "CSeq")]
        to = request["To"] if "tag=" in request["To"] else f"{request['To']};tag={tag}"
        data = written([f"SIP/2.0 {status} Mock", *copied, f"To: {to}", *headers], body)
        request.channel.sendto(data, request.sender)

    def accept(self, invite, *headers, contact="", media=None):
        """Answers 200, with media at this mock's own port unless told otherwise."""
        media = media or self
        contact = f"Contact: <{contact or f'sip:session@{self.where}'}>"
        self.answer(invite, 200, contact, *headers, body=sdp(media.host, media.port))

    def request(self, method, port, number, *headers, within=None, over=None, body=None, to=""):
        """To the suite's `port`: in the dialog of the suite's INVITE `within`, else in a call of the mock's."""
        ours = within["To"] if within else "<sip:mcptt@mcx.example>"
        lines = [
            f"{method} sip:client1@{self.host}:{port} SIP/2.0",
            f"Via: SIP/2.0/{'TCP' if over else 'UDP'} {self.where};branch=z9hG4bK{next(_branches)}",
            f"From: {ours};tag=mock",
            f"To: {within['From'] if within else to or '<sip:client1@ims.example>'}",
            f"Call-ID: {within['Call-ID'] if within else 'mock-call'}",
            f"CSeq: {number} {method}",
            f"Contact: <sip:session@{self.where}{';transport=tcp' if over else ''}>",
        ]
        usual = sdp(self.host, self.port) if method == "INVITE" else ""
        data = written([*lines, *headers], usual if body is None else body)
        (over or self.udp).sendto(data, (self.host, port))
        return data

    def _read(self, seconds):
        ready = select.select(
            [it for it in (self.udp, self._listener, *self.streams) if it.fileno() >= 0], [], [], seconds
        )[0]
        for channel in ready:
            if channel is self._listener:
                self.streams[channel.accept()[0]] = b""
            elif channel is self.udp:
                data, sender = channel.recvfrom(65_535)
                self._heard.append(Heard(data.decode("latin-1"), channel, sender))
            else:
                self._read_stream(channel)
        return bool(ready)

    def _read_stream(self, stream):
        data = stream.recv(65_535)
        pending = self.streams.pop(stream) + data
        if not data:
            stream.close()
            return
        while head := re.match(rb".*?Content-Length: (\d+)\r\n\r\n", pending, re.DOTALL):
            end = head.end() + int(head[1])
            if len(pending) < end:
                break
            self._heard.append(Heard(pending[:end].decode(), stream, stream.getpeername()))
            pending = pending[end:]
        self.streams[stream] = pending


def connect(stage, mock, *headers, **how):
    """The suite calls the mock. Gives the INVITE, and leaves the ACK for the test to take."""
    calling = stage.invite()
    invite = mock.take("INVITE")
    mock.accept(invite, *headers, **how)
    assert calling.result().status == 200
    return invite
