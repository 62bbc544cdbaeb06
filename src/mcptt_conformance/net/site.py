"""This machine's place in the network: where it listens, what it advertises, and whom it may send to."""

import errno
import ipaddress
import socket
import ssl
from collections.abc import Iterable
from functools import cached_property

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.model import Location, Profile, parse_location
from mcptt_conformance.trace.packet import Address, Transport
from mcptt_conformance.trace.recorder import Recorder

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
RECEIVE_BUFFER_BYTES = 4_000_000


class ListenError(Exception):
    """A local port could not be opened."""


def resolve(host: str, key: str) -> str:
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{key}: cannot resolve {host}: {error}") from None
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _address_towards(host: str) -> str:
    """Asks the routing table. Connecting a UDP socket sends nothing."""
    with socket.socket(_family(host), socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except OSError as error:
            raise InputError(f"sut.address: no route to {host}: {error.strerror}") from None
        return str(probe.getsockname()[0])


def _networks(entries: Iterable[str]) -> list[Network]:
    networks = []
    for entry in entries:
        try:
            networks.append(ipaddress.ip_network(entry, strict=False))
        except ValueError:
            networks.append(ipaddress.ip_network(resolve(entry, "network.allow_hosts")))
    return networks


class Site:
    def __init__(self, profile: Profile, listen_on: str = "") -> None:
        """`listen_on` is for a reference, which stands where the profile's system would."""
        self.recorder: Recorder | None = None
        self.refused: set[str] = set()
        """Hosts that a message pointed to, and that the profile does not allow."""
        self.answers_strangers = bool(listen_on)
        self.aim(profile)
        network = profile.network
        self.bind = listen_on or network.bind or _address_towards(self.next_hop.host)
        self.advertised = listen_on or network.advertise or self.bind
        if ipaddress.ip_address(self.advertised).is_unspecified:
            raise InputError(f"network.advertise: must be set, as peers cannot reach {self.advertised}")
        self._media_ports = [] if listen_on else network.media_ports

    def aim(self, profile: Profile) -> None:
        """Takes the system's address, which for a reference is known only once it has started."""
        self.profile = profile
        self.t1 = profile.timeouts.retransmit
        self.timeout = profile.timeouts.response
        written = {
            "sut.address": profile.sut.address or "udp://127.0.0.1",
            "network.proxy": profile.network.proxy,
        }
        named = {key: parse_location(text) for key, text in written.items() if text}
        hops = [location._replace(host=resolve(location.host, key)) for key, location in named.items()]
        self.next_hop: Location = hops[-1]
        self.server_name = profile.tls.server_name or list(named.values())[-1].host
        self._allowed = _networks([*(hop.host for hop in hops), *profile.network.allow_hosts])
        self._known_allowed = {hop.host for hop in hops}

    def allow(self, host: str) -> None:
        if not self.allows(host):
            self._allowed += _networks([host])

    def allows(self, host: str) -> bool:
        """Only an address can be allowed: a name from a message is never looked up."""
        if host in self._known_allowed:
            return True
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            return False
        return any(address in network for network in self._allowed)

    def may_send_to(self, host: str) -> bool:
        allowed = self.allows(host)
        if not allowed and len(self.refused) < 10:
            self.refused.add(host[:60])
        return allowed

    def record(
        self, source: Address, destination: Address, transport: Transport, payload: bytes, gap: str = ""
    ) -> None:
        if self.recorder:
            self.recorder.record(source, destination, transport, payload, gap)

    def label(self, address: Address, name: str) -> None:
        if self.recorder:
            self.recorder.names[address] = name

    def open_socket(self, kind: socket.SocketKind, port: int) -> socket.socket:
        opened = socket.socket(_family(self.bind), kind)
        try:
            if kind == socket.SOCK_STREAM:
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            else:
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            opened.bind((self.bind, port))
            if kind == socket.SOCK_STREAM:
                opened.listen()
        except OSError as error:
            opened.close()
            raise ListenError(f"cannot listen on {Address(self.bind, port)}: {error.strerror}") from error
        opened.setblocking(False)
        return opened

    def open_sip_sockets(self, port: int) -> tuple[socket.socket, socket.socket]:
        """UDP and TCP on one port, as a peer may switch to TCP for a large request."""
        for attempts_left in range(20, -1, -1):
            datagrams = self.open_socket(socket.SOCK_DGRAM, port)
            try:
                return datagrams, self.open_socket(socket.SOCK_STREAM, datagrams.getsockname()[1])
            except ListenError:
                datagrams.close()
                if port or not attempts_left:
                    raise
        raise AssertionError("unreachable")

    def open_media_socket(self) -> socket.socket:
        """On an even port, as RTP asks (RFC 3550 11)."""
        first, last = self._media_ports or (0, 0)
        for port in range(first + first % 2, last + 1, 2) if first else [0] * 64:
            try:
                opened = self.open_socket(socket.SOCK_DGRAM, port)
            except ListenError as error:
                if getattr(error.__cause__, "errno", None) != errno.EADDRINUSE:
                    raise
                continue
            if opened.getsockname()[1] % 2 == 0:
                return opened
            opened.close()
        raise ListenError("no free port is left in network.media_ports")

    @cached_property
    def tls_client(self) -> ssl.SSLContext:
        context = self._tls_context(ssl.Purpose.SERVER_AUTH)
        if not self.profile.tls.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context

    @cached_property
    def tls_server(self) -> ssl.SSLContext | None:
        if self.next_hop.transport != "tls" or not self.profile.tls.certificate:
            return None
        return self._tls_context(ssl.Purpose.CLIENT_AUTH)

    def _tls_context(self, purpose: ssl.Purpose) -> ssl.SSLContext:
        tls, path = self.profile.tls, self.profile.path
        key = f"tls.ca_file: {tls.ca_file}"
        try:
            context = ssl.create_default_context(purpose, cafile=path(tls.ca_file) if tls.ca_file else None)
            if tls.certificate:
                key = f"tls.certificate and tls.key: {tls.certificate}"
                # The empty password stops OpenSSL from asking for one at the terminal.
                context.load_cert_chain(path(tls.certificate), path(tls.key) if tls.key else None, lambda: "")
        except OSError as error:
            raise InputError(f"{key}: {error.strerror or error}") from None
        return context
