"""HTTP requests, only to hosts that the profile names or allows. It follows no redirect and uses no proxy."""

import contextlib
import json
import ssl
import time
from collections.abc import Mapping
from http.cookies import CookieError, SimpleCookie
from typing import Any, NamedTuple
from urllib.parse import urlencode, urljoin

import urllib3
from urllib3.exceptions import HTTPError, LocationParseError, SSLError
from urllib3.util import Url, parse_url

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.errors import InputError
from mcptt_conformance.net.names import resolve
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.values import parse_location

MAX_RESPONSE_BYTES = 1_000_000
Cookies = dict[str, dict[str, str]]
"""By host."""


class Response(NamedTuple):
    url: str
    status: int
    location: str
    body: bytes

    @property
    def json(self) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(document := json.loads(self.body), dict):
                return document
        return {}


def shown(url: str) -> str:
    """Without its query, which may hold a code."""
    return url.partition("?")[0].partition("#")[0][:200]


def joined(base: str, reference: str) -> str:
    try:
        return urljoin(base, reference)
    except ValueError:
        raise AccessError(f"{shown(base)} points to something that is no URL") from None


def _parsed(url: str) -> Url:
    with contextlib.suppress(LocationParseError):
        if (parsed := parse_url(url)).scheme in ("http", "https") and parsed.host:
            return parsed
    raise AccessError(f"{shown(url)!r} is no http or https URL")


class Web:
    def __init__(self, site: Site) -> None:
        self.context: ssl.SSLContext = site.client_context()
        self._site, self._profile = site, site.profile
        urls = list(map(_parsed, self._profile.web_urls))
        own = [
            parse_location(each).host
            for each in (self._profile.sut.address, self._profile.network.proxy)
            if each
        ]
        self._named = {
            str(each).strip("[]").lower()
            for each in (*(url.host for url in urls), *own, *self._profile.network.allow_hosts)
        }
        self._in_clear = {url.host for url in urls if url.scheme == "http"}

    def post_form(
        self, url: str, fields: Mapping[str, str], cookies: Cookies | None = None, **headers: str
    ) -> Response:
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        return self.request("POST", url, headers, urlencode(fields).encode(), cookies)

    def request(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        cookies: Cookies | None = None,
    ) -> Response:
        target = _parsed(url)
        jar = {} if cookies is None else cookies.setdefault(str(target.host), {})
        sent = {"Host": str(target.netloc), **(headers or {})}
        sent |= {"Cookie": "; ".join(f"{name}={value}" for name, value in jar.items())} if jar else {}
        try:
            with self._pool_for(target) as pool:
                answer = pool.urlopen(
                    method, target.request_uri, body, sent, redirect=False, preload_content=False
                )
                content = self._read(answer, url)
        except SSLError as error:
            reason = getattr(error.args[0], "verify_message", "") or getattr(error.args[0], "reason", "")
            raise AccessError(f"TLS with {shown(url)} failed: {reason} (tls.ca_file)") from None
        except (HTTPError, OSError, ValueError) as error:
            # A library's own text may quote a header, and so a token.
            cause = getattr(error.__cause__, "strerror", None) or type(error).__name__
            raise AccessError(f"{shown(url)} does not answer: {cause}", is_refusal=False) from None
        for line in answer.headers.getlist("set-cookie")[:32]:
            with contextlib.suppress(CookieError):
                jar |= {name: each.coded_value for name, each in SimpleCookie(line.partition(";")[0]).items()}
        return Response(url, answer.status, answer.headers.get("location", ""), content)

    def _pool_for(self, target: Url) -> urllib3.HTTPConnectionPool:
        host, network = str(target.host).strip("[]"), self._profile.network
        if host not in self._named and not self._site.allows(host):
            raise AccessError(f"nothing was sent to {host[:100]}, which network.allow_hosts does not name")
        if target.scheme == "http" and target.host not in self._in_clear:
            raise AccessError(
                f"nothing was sent to {host[:100]} over plain HTTP, as the profile has no such URL"
            )
        try:
            address = resolve(host, "a URL of sign_in or protection.kms", network.dns)
        except InputError as error:
            raise AccessError(str(error)) from None
        options: dict[str, Any] = {"timeout": self._site.timeout, "retries": False}
        options |= {"source_address": (network.bind, 0)} if network.bind else {}
        if target.scheme == "http":
            return urllib3.HTTPConnectionPool(address, target.port or 80, **options)
        options |= {
            "ssl_context": self.context,
            "server_hostname": host,
            "cert_reqs": self.context.verify_mode,
        }
        options |= {} if self._profile.tls.verify else {"assert_hostname": False}
        return urllib3.HTTPSConnectionPool(address, target.port or 443, **options)

    def _read(self, answer: urllib3.BaseHTTPResponse, url: str) -> bytes:
        content, deadline = b"", time.monotonic() + self._site.timeout
        with contextlib.closing(answer):
            while chunk := answer.read1(65_536):
                content += chunk
                if len(content) > MAX_RESPONSE_BYTES or time.monotonic() > deadline:
                    limit = f"{MAX_RESPONSE_BYTES} bytes, or timeouts.response"
                    raise AccessError(f"the response of {shown(url)} is past the limit of {limit}")
        return content
