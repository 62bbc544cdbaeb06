"""This machine's place in the network: where it listens, what it advertises, and whom it may send to."""

import copy
import errno
import ipaddress
import socket
import ssl
import sys
from collections.abc import Iterable
from functools import cached_property

from mcptt_conformance.errors import InputError
from mcptt_conformance.net.names import locate, resolve
from mcptt_conformance.net.pace import Pace
from mcptt_conformance.profile.model import Gateway, Profile
from mcptt_conformance.profile.values import Location, parse_location
from mcptt_conformance.protection.guard import Guard
from mcptt_conformance.trace.packet import Address, Transport
from mcptt_conformance.trace.recorder import Recorder

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
RECEIVE_BUFFER_BYTES = 4_000_000


class ListenError(Exception):
    """A local port could not be opened."""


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


def _networks(entries: Iterable[str], resolver: str = "") -> list[Network]:
    networks = []
    for entry in entries:
        try:
            networks.append(ipaddress.ip_network(entry, strict=False))
        except ValueError:
            networks.append(ipaddress.ip_network(resolve(entry, "network.allow_hosts", resolver)))
    return networks


class Site:
    def __init__(self, profile: Profile, listen_on: str = "") -> None:
        """`listen_on` is for a reference, which stands where the profile's system would."""
        self.recorder: Recorder | None = None
        self.refused: set[str] = set()
        """Hosts that a message pointed to, and that the profile does not allow."""
        self.answers_strangers = bool(listen_on)
        self.stays_on_udp = bool(listen_on) or not profile.network.large_over_tcp
        self.without_tcp: set[Location] = set()
        """The hops that have refused it."""
        self.core_lag = 0.0
        """How long the server has been seen to take to learn of a registration."""
        self.spreads_users = False
        """Whether each has a spare address."""
        self.pace = Pace(0 if listen_on else profile.network.requests_per_second)
        self.main = self
        self.guard = Guard(profile.protection, is_demanding=bool(listen_on))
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
            "partner.server_address": profile.partner.server_address,
            "iwf.server_address": profile.iwf.server_address,
        }
        self._hops = {text: locate(text, key, profile.network.dns) for key, text in written.items() if text}
        self._system = written["sut.address"]
        self.next_hop: Location = self._hops[profile.network.proxy or self._system]
        self._names = {hop.host: parse_location(text).host for text, hop in self._hops.items()}
        self._allowed = _networks([*self._names, *profile.network.allow_hosts], profile.network.dns)

    def hop_of(self, gateway: Gateway) -> Location:
        """A partner server and an IWF are no users of the core, and go to the server itself."""
        return self._hops[gateway.server_address or self._system]

    def at(self, bind: str) -> "Site":
        """For a party with a local address of its own."""
        if not bind:
            return self
        elsewhere = copy.copy(self)
        elsewhere.bind = elsewhere.advertised = bind
        return elsewhere

    @property
    def has_spare_addresses(self) -> bool:
        """On Linux, all of 127.0.0.0/8 is this machine's."""
        network = self.profile.network
        is_pinned = network.bind or network.advertise or network.suite_is_core
        return self.bind.startswith("127.") and sys.platform == "linux" and not is_pinned

    def server_name(self, host: str) -> str:
        return self.profile.tls.server_name or self._names.get(host) or self._names[self.next_hop.host]

    def allow(self, host: str) -> None:
        if not self.allows(host):
            self._allowed += _networks([host])

    def allows(self, host: str) -> bool:
        """Only an address can be allowed: a name from a message is never looked up."""
        if host in self._names:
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
        if recorder := self.main.recorder:
            recorder.record(source, destination, transport, payload, gap)

    def label(self, address: Address, name: str) -> None:
        if recorder := self.main.recorder:
            recorder.names[address] = name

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
        return self.client_context()

    def client_context(self) -> ssl.SSLContext:
        context = self._tls_context(ssl.Purpose.SERVER_AUTH)
        if not self.profile.tls.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context

    @cached_property
    def tls_server(self) -> ssl.SSLContext | None:
        if self.next_hop.transport != "tls" or not self.profile.tls.certificate:
            return None
        return self._tls_context(ssl.Purpose.CLIENT_AUTH)

    def listener_context(self, protocols: list[str]) -> ssl.SSLContext:
        if not self.profile.tls.certificate:
            raise InputError("tls.certificate: is missing, and the suite is to take TLS connections")
        context = self._tls_context(ssl.Purpose.CLIENT_AUTH)
        context.set_alpn_protocols(protocols)
        return context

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
