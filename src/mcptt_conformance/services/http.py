"""An HTTPS server in a thread of its own, so that nothing it works out holds up SIP."""

import json
import re
import socket
import ssl
import threading
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import uvicorn

MAX_REQUEST_BYTES = 65_536
_MAX_CONNECTIONS = 64
_Event = dict[str, Any]


class Request(NamedTuple):
    method: str
    path: str
    """Still percent-encoded."""
    query: str
    headers: Mapping[str, str]
    body: bytes

    @property
    def fields(self) -> dict[str, str]:
        """Of the query, and of a form."""
        return dict(parse_qsl(f"{self.query}&{self.body.decode(errors='replace')}"))

    @property
    def token(self) -> str:
        scheme, _, token = self.headers.get("authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else ""


class Reply(NamedTuple):
    status: int
    media_type: str = "text/plain"
    body: bytes = b""
    headers: tuple[tuple[str, str], ...] = ()


def as_json(status: int, document: Mapping[str, object]) -> Reply:
    return Reply(status, "application/json", json.dumps(document).encode())


class HttpsServer:
    def __init__(
        self, listener: socket.socket, context: ssl.SSLContext, answer: Callable[[Request], Reply]
    ) -> None:
        self._answer = answer
        config = uvicorn.Config(
            self._serve,
            interface="asgi3",
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=_MAX_CONNECTIONS,
            h11_max_incomplete_event_size=MAX_REQUEST_BYTES,
        )
        config.load()
        config.ssl = context
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="services", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = self._server.force_exit = True
        self._thread.join(5)

    async def _serve(
        self,
        scope: _Event,
        receive: Callable[[], Awaitable[_Event]],
        send: Callable[[_Event], Awaitable[None]],
    ) -> None:
        body, has_more = b"", True
        while has_more and len(body) <= MAX_REQUEST_BYTES:
            event = await receive()
            body, has_more = body + event.get("body", b""), event.get("more_body", False)
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        # A client that takes us for its proxy sends the whole URL.
        path = re.sub(r"^https?://[^/]*", "", scope["raw_path"].decode("latin-1"))
        request = Request(scope["method"], path, scope["query_string"].decode("latin-1"), headers, body)
        reply = (
            self._answer(request)
            if len(body) <= MAX_REQUEST_BYTES
            else Reply(413, headers=(("connection", "close"),))
        )
        sent = [
            ("content-type", reply.media_type),
            ("content-length", str(len(reply.body))),
            ("cache-control", "no-store"),
        ]
        encoded = [(name.encode(), value.encode()) for name, value in (*sent, *reply.headers)]
        await send({"type": "http.response.start", "status": reply.status, "headers": encoded})
        await send({"type": "http.response.body", "body": reply.body})
