"""IP multicast on the interface of our own address, and only for groups that the profile allows."""

import socket
import struct
from collections.abc import Callable

from mcptt_conformance.mcptt.mbms import is_multicast
from mcptt_conformance.net.datagrams import Datagrams
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.trace.packet import Address

NAME = "multicast bearer"
_MAX_SUBCHANNELS = 32

OnData = Callable[[bytes], None]


def _interface(site: Site, group: str, verb: str) -> bytes | int:
    """For IPv4 an address, for IPv6 an index."""
    if not is_multicast(group):
        raise ListenError(f"cannot {verb} {group}, which is no multicast address")
    if not site.allows(group):
        raise ListenError(
            f"cannot {verb} the multicast group {group}, which network.allow_hosts does not name"
        )
    if ":" not in group:
        return socket.inet_aton(site.bind)
    if not site.profile.mbms.interface:
        raise ListenError(f"cannot {verb} the multicast group {group}: IPv6 needs mbms.interface")
    return socket.if_nametoindex(site.profile.mbms.interface)


def join(site: Site, address: Address, on_data: OnData) -> Datagrams:
    opened = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        interface, group = (
            _interface(site, address.host, "join"),
            socket.inet_pton(opened.family, address.host),
        )
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if isinstance(interface, bytes):
            opened.bind(address)
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + interface)
        else:
            opened.bind((*address, 0, interface))
            opened.setsockopt(
                socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + struct.pack("@I", interface)
            )
    except (OSError, ListenError) as error:
        opened.close()
        cause = f"cannot join the multicast group {address} from {site.bind}: {getattr(error, 'strerror', '') or error}"
        raise (error if isinstance(error, ListenError) else ListenError(cause)) from None
    opened.setblocking(False)
    return Datagrams(site, opened, NAME, lambda data, _: on_data(data), address.host)


def open_sender(site: Site, group: str, name: str) -> Datagrams:
    """Its port is the subchannel's too, so that no two runs on one machine share a subchannel."""
    opened, hops = site.open_media_socket(), site.profile.mbms.hops
    try:
        interface = _interface(site, group, "send to")
        if isinstance(interface, bytes):
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, hops)
        else:
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, interface)
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, hops)
    except (OSError, ListenError) as error:
        opened.close()
        cause = (
            f"cannot send to the group {group} from {site.bind}: {getattr(error, 'strerror', '') or error}"
        )
        raise (error if isinstance(error, ListenError) else ListenError(cause)) from None
    return Datagrams(site, opened, name, lambda data, source: None)


class Subchannels:
    """One socket for each, however many listen, so that the trace has each packet once."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._joined: dict[Address, tuple[Datagrams, list[OnData]]] = {}

    def listen(self, address: Address, on_data: OnData) -> None:
        if address not in self._joined:
            if len(self._joined) >= _MAX_SUBCHANNELS:
                raise ListenError(f"cannot join more than {_MAX_SUBCHANNELS} multicast subchannels")
            listeners: list[OnData] = []

            def pass_on(data: bytes) -> None:
                for each in list(listeners):
                    each(data)

            self._joined[address] = join(self._site, address, pass_on), listeners
        self._joined[address][1].append(on_data)

    def close(self) -> None:
        while self._joined:
            self._joined.popitem()[1][0].close()
