"""The reference server's end of N5: one application session for each call leg (TS 29.514)."""

import asyncio
import contextlib
import json
from urllib.parse import urlsplit

from h2 import config, connection, events, exceptions

from mcptt_conformance.mcptt import flows, n5
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Endpoint
from mcptt_conformance.reference.server.flow_rules import flows_of
from mcptt_conformance.trace.packet import Address


class N5Client:
    def __init__(self, endpoint: Endpoint, pcf: Address) -> None:
        self.sessions: dict[Call, asyncio.Future[str]] = {}
        """The path of each leg's context, once it has been made."""
        self._endpoint, self._pcf = endpoint, pcf
        self._link: tuple[connection.H2Connection, asyncio.StreamWriter] | None = None
        self._connecting = asyncio.Lock()
        self._answers: dict[int, asyncio.Future[str]] = {}

    def set_priority(self, leg: Call, value: str) -> asyncio.Future[None]:
        if leg in self.sessions:
            return self._endpoint.spawn(self._change(self.sessions[leg], "PATCH", "", self.lowering(value)))
        made = self.sessions[leg] = asyncio.get_running_loop().create_future()
        return self._endpoint.spawn(self._create(made, self.context(leg, value)))

    def context(self, leg: Call, value: str) -> n5.Json:
        speech = leg.media.remote.audio
        host = speech.address.host if speech else self._pcf.host
        component = {
            "medCompN": 1,
            "medType": "AUDIO",
            "medSubComps": {"1": {"fNum": 1, "fDescs": flows_of(leg)}},
        }
        return {
            "notifUri": f"http://{self._endpoint.address}/events",
            "suppFeat": "0",
            "ueIpv6" if ":" in host else "ueIpv4": host,
            "afAppId": flows.SERVICE,
            "resPrio": value,
            "medComponents": {"1": component},
        }

    def lowering(self, value: str) -> n5.Json:
        return {"resPrio": value}

    def end(self, leg: Call) -> None:
        if made := self.sessions.pop(leg, None):
            self._endpoint.spawn(self._change(made, "POST", "/delete", None))

    async def _create(self, made: asyncio.Future[str], context: n5.Json) -> None:
        made.set_result(urlsplit(await self._request("POST", n5.SESSIONS, context)).path)

    async def _change(
        self, made: asyncio.Future[str], method: str, suffix: str, patch: n5.Json | None
    ) -> None:
        if path := await made:
            await self._request(method, path + suffix, patch)

    async def _request(self, method: str, path: str, context: n5.Json | None) -> str:
        """Gives the Location, if there is one."""
        try:
            link, writer = await self._connected()
            stream, kind = (
                link.get_next_available_stream_id(),
                "merge-patch+json" if method == "PATCH" else "json",
            )
            headers = [
                (":method", method),
                (":scheme", "http"),
                (":authority", str(self._pcf)),
                (":path", path),
            ]
            link.send_headers(
                stream, headers + [("content-type", f"application/{kind}")] * bool(context), not context
            )
            if context:
                link.send_data(stream, self.encode(context), end_stream=True)
        except (OSError, exceptions.H2Error):
            return ""
        answered = self._answers[stream] = asyncio.Future[str]()
        writer.write(link.data_to_send())
        return await answered

    def encode(self, context: n5.Json) -> bytes:
        return json.dumps({"ascReqData": context}).encode()

    async def _connected(self) -> tuple[connection.H2Connection, asyncio.StreamWriter]:
        async with self._connecting:
            if self._link is None:
                reader, writer = await asyncio.open_connection(*self._pcf)
                self._link = connection.H2Connection(config.H2Configuration()), writer
                self._link[0].initiate_connection()
                self._endpoint.spawn(self._read(reader, *self._link))
            return self._link

    async def _read(
        self, reader: asyncio.StreamReader, link: connection.H2Connection, writer: asyncio.StreamWriter
    ) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, exceptions.H2Error):
            while data := await reader.read(65536):
                for event in link.receive_data(data):
                    if isinstance(event, events.ResponseReceived):
                        location = next((value for name, value in event.headers if name == b"location"), b"")
                        self._answers.pop(event.stream_id).set_result(bytes(location).decode())
                    elif isinstance(event, events.DataReceived):
                        link.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                writer.write(link.data_to_send())
        self._link = None
        while self._answers:
            self._answers.popitem()[1].set_result("")
