"""The policy function on N5 (TS 29.514): an HTTP/2 server that grants every well-formed request."""

import asyncio
import contextlib
import itertools
import json
import socket

from h2 import config, connection, events, exceptions, settings
from hpack import NeverIndexedHeaderTuple

from mcptt_conformance.mcptt import http2, n5
from mcptt_conformance.net.site import Site
from mcptt_conformance.trace.packet import Address
from mcptt_conformance.trace.recorder import Recorder

_MAX_CONNECTIONS, _MAX_CONTEXTS, _MAX_OPENING_FRAMES = 64, 10_000, 8
_ADDRESSES = ("ueIpv4", "ueIpv6", "ueMac")

Answer = tuple[int, n5.Json | None, str]
"""The status, the body and the Location."""


def _problem(status: int, detail: str) -> Answer:
    return status, {"status": status, "detail": detail}, ""


class _Tap:
    """Puts a connection into the trace frame by frame. Each trace gets its opening too, and so can be read alone."""

    def __init__(self, site: Site, own: Address, peer: Address) -> None:
        self._site, self._ends = site, {True: (peer, own), False: (own, peer)}
        self._framers = {True: http2.Http2Framer(), False: http2.Http2Framer()}
        self._opening: list[tuple[bool, bytes]] = []
        self._recorder: Recorder | None = None

    def record(self, is_inbound: bool, data: bytes) -> None:
        for frame in self._framers[is_inbound].feed(data):
            earlier = [] if self._recorder is self._site.recorder else self._opening
            self._recorder = self._site.recorder
            for inbound, each in (*earlier, (is_inbound, frame)):
                self._site.record(*self._ends[inbound], "tcp", each)
            if http2.name_of(frame) in ("preface", "SETTINGS") and len(self._opening) < _MAX_OPENING_FRAMES:
                self._opening.append((is_inbound, frame))


class Pcf:
    def __init__(self, site: Site, port: int) -> None:
        self.problem = ""
        """Why a connection or a request was last turned away."""
        self._site, self._tls = site, site.listener_context(["h2"]) if site.profile.n5.tls else None
        self._listener = site.open_socket(socket.SOCK_STREAM, port)
        self.address = Address(site.advertised, self._listener.getsockname()[1])
        self.url = f"http{'s' if self._tls else ''}://{self.address}"
        self._server: asyncio.Server | None = None
        self._writers: set[asyncio.StreamWriter] = set()
        self._contexts: dict[str, n5.Json] = {}
        self._numbers = itertools.count(1)
        site.label(self.address, "policy function")

    async def open(self) -> None:
        self._server = await asyncio.start_server(self._serve, sock=self._listener, ssl=self._tls)

    async def close(self) -> None:
        (self._server or self._listener).close()
        for writer in self._writers:
            writer.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = Address(*writer.get_extra_info("peername")[:2])
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            if self._site.may_send_to(peer.host) and len(self._writers) < _MAX_CONNECTIONS:
                writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._writers.add(writer)
                try:
                    await self._converse(reader, writer, _Tap(self._site, self.address, peer))
                except (exceptions.H2Error, ValueError):
                    self.problem = (
                        f"what {peer.host} sent is not HTTP/2, which in clear starts by prior knowledge"
                    )
                finally:
                    self._writers.discard(writer)

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, tap: _Tap) -> None:
        link = connection.H2Connection(config.H2Configuration(client_side=False))
        link.initiate_connection()
        # With no table of headers, no request refers to one that is in an earlier scenario's trace.
        link.update_settings({settings.SettingCodes.HEADER_TABLE_SIZE: 0})
        requests: dict[int, http2.HttpMessage] = {}
        while data := await reader.read(65536):
            tap.record(True, data)
            for event in link.receive_data(data):
                if isinstance(event, events.RequestReceived):
                    headers = {
                        bytes(name).decode(errors="replace"): bytes(value).decode(errors="replace")
                        for name, value in event.headers
                    }
                    requests[event.stream_id] = http2.HttpMessage(event.stream_id, headers)
                elif isinstance(event, events.DataReceived) and (request := requests.get(event.stream_id)):
                    request.body = (request.body + event.data)[: http2.MAX_BODY_BYTES + 1]
                    link.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                elif isinstance(event, events.StreamReset):
                    requests.pop(event.stream_id, None)
                elif isinstance(event, events.StreamEnded) and (
                    request := requests.pop(event.stream_id, None)
                ):
                    with contextlib.suppress(exceptions.StreamClosedError):
                        self._respond(link, request)
            tap.record(False, reply := link.data_to_send())
            writer.write(reply)
            await writer.drain()

    def _respond(self, link: connection.H2Connection, request: http2.HttpMessage) -> None:
        status, document, location = self._answer(request)
        body = json.dumps(document, separators=(",", ":")).encode() if document else b""
        if status >= 400 and document:
            self.problem = f"a request got {status}: {document['detail']}"
        if len(body) > link.local_flow_control_window(request.stream):
            body = b""
        headers = [(":status", str(status)), *([("location", location)] if location else [])]
        headers += (
            [("content-type", f"application/{'problem+' if status >= 400 else ''}json")] if body else []
        )
        link.send_headers(
            request.stream, [NeverIndexedHeaderTuple(*each) for each in headers], end_stream=not body
        )
        size = link.max_outbound_frame_size
        for start in range(0, len(body), size):
            link.send_data(request.stream, body[start : start + size], end_stream=start + size >= len(body))

    def _answer(self, request: http2.HttpMessage) -> Answer:
        method, path = request.headers.get(":method"), request.headers.get(":path", "")
        target = n5.target_of(path)
        if len(request.body) > http2.MAX_BODY_BYTES:
            return _problem(413, f"its body has more than {http2.MAX_BODY_BYTES} bytes, the limit")
        if target is None or (target.context and target.context not in self._contexts):
            return _problem(404, "its path names no application session")
        try:
            match method, bool(target.context), target.deletes:
                case "POST", False, _:
                    return self._create(n5.read_context(request.body))
                case "POST", True, True:
                    del self._contexts[target.context]
                    return 204, None, ""
                case "PATCH", True, False:
                    patch = n5.read_context(request.body)
                    context = self._contexts[target.context] = n5.patched(
                        self._contexts[target.context], patch
                    )
                    return 200, {"ascReqData": context}, ""
                case "GET", True, False:
                    return 200, {"ascReqData": self._contexts[target.context]}, ""
        except ValueError as error:
            return _problem(400, str(error))
        return _problem(405, "its method is not for that path")

    def _create(self, context: n5.Json) -> Answer:
        if missing := [key for key in ("notifUri", "suppFeat") if key not in context]:
            raise ValueError(f"its ascReqData has no {missing[0]}")
        if context.keys().isdisjoint(_ADDRESSES):
            raise ValueError(f"its ascReqData has none of {', '.join(_ADDRESSES)}")
        if len(self._contexts) >= _MAX_CONTEXTS:
            del self._contexts[next(iter(self._contexts))]
        name = str(next(self._numbers))
        self._contexts[name] = context
        return 201, {"ascReqData": context}, f"{self.url}{n5.SESSIONS}/{name}"
