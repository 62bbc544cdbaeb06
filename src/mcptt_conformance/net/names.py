"""Finds the address behind a name in the profile, by NAPTR and SRV where it gives no port (RFC 3263)."""

import contextlib
import ipaddress
import socket
from functools import cache
from typing import Any

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.values import Location, names_port, parse_location

_SERVICES = {
    "udp": (b"SIP+D2U", "_sip._udp"),
    "tcp": (b"SIP+D2T", "_sip._tcp"),
    "tls": (b"SIPS+D2T", "_sips._tcp"),
}
_LOOKUP_SECONDS = 2.0


def _is_address(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False


@cache
def _records(name: str, kind: str, resolver: str) -> list[Any]:
    # Imported late, as most profiles have addresses.
    import dns.exception
    import dns.resolver

    try:
        asker = dns.resolver.Resolver(configure=not resolver)
        if resolver:
            _, host, port = parse_location(f"udp://{resolver}")
            asker.port = port if names_port(resolver) else 53
            asker.nameservers = [host]
        return list(asker.resolve(name, kind, lifetime=_LOOKUP_SECONDS))
    except (dns.exception.DNSException, ValueError):
        return []


def resolve(host: str, key: str, resolver: str = "") -> str:
    if resolver and not _is_address(host):
        if found := _records(host, "A", resolver) or _records(host, "AAAA", resolver):
            return str(found[0].address)
        raise InputError(f"{key}: cannot resolve {host}: network.dns, {resolver}, gives no address for it")
    try:
        entries = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{key}: cannot resolve {host}: {error}") from None
    return str(min(entries, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


def locate(text: str, key: str, resolver: str) -> Location:
    """The transport stays the one that is written."""
    named = parse_location(text)
    is_local = "." not in named.host or named.host.endswith((".localhost", ".invalid"))
    if not (names_port(text) or is_local or _is_address(named.host)):
        service, prefix = _SERVICES[named.transport]
        pointers = (
            each for each in _records(named.host, "NAPTR", resolver) if each.service.upper() == service
        )
        pointer = min(pointers, key=lambda each: (each.order, each.preference), default=None)
        servers = _records(str(pointer.replacement) if pointer else f"{prefix}.{named.host}", "SRV", resolver)
        # Always the same one, as a group's state must be met again.
        if server := min(
            servers, key=lambda each: (each.priority, -each.weight, str(each.target)), default=None
        ):
            named = named._replace(host=str(server.target).rstrip("."), port=server.port)
    return named._replace(host=resolve(named.host, key, resolver))
