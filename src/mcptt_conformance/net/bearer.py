"""A server's side of a multicast bearer: the general purpose subchannel, and one for each mapped call."""

import itertools
import secrets

from mcptt_conformance.mcptt import control, mbms
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.net import multicast
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address


class Subchannel:
    def __init__(self, site: Site, group: str) -> None:
        self._sender = multicast.open_sender(site, group, "server")
        self.address = Address(group, self._sender.address.port)
        try:
            # So that the trace also has what anybody else sends there.
            self._receiver = multicast.join(site, self.address, lambda data: None)
        except ListenError:
            self._sender.close()
            raise
        self._receiver.echo_of = Address(site.bind, self.address.port)
        self.ssrc, self._floor_numbers = secrets.randbits(31), itertools.count(1)

    def send(self, data: bytes) -> None:
        self._sender.send(data, self.address)

    def send_control(self, message: control.Sendable) -> None:
        self.send(message.encode(self.ssrc))

    def send_floor(self, kind: Kind, *fields: tuple[int, bytes]) -> None:
        number = (Field.SEQUENCE_NUMBER, (next(self._floor_numbers) % 2**16).to_bytes(2))
        self.send(FloorMessage(kind, self.ssrc, (*fields, number)).encode())

    def close(self) -> None:
        self._sender.close()
        self._receiver.close()


class Bearer:
    def __init__(self, site: Site) -> None:
        self.mapped: dict[str, Subchannel] = {}
        self._site, self._settings = site, site.profile.mbms
        self._general = Subchannel(site, self._settings.address)

    def announcement(self) -> list[Part]:
        return mbms.announcement(
            self._settings.tmgi, self._general.address, self._site.advertised, self._settings.hops
        )

    def map(self, group: str) -> Subchannel:
        """Says so each time, for those who have come since."""
        if group not in self.mapped:
            self.mapped[group] = Subchannel(self._site, self._settings.call_address)
        address = self.mapped[group].address
        self._general.send_control(
            control.MapGroup(group, bytes.fromhex(self._settings.tmgi), address, address)
        )
        return self.mapped[group]

    def unmap(self, group: str) -> None:
        if subchannel := self.mapped.pop(group, None):
            subchannel.send_control(control.UnmapGroup(group))
            subchannel.close()

    def close(self) -> None:
        for group in list(self.mapped):
            self.unmap(group)
        self._general.close()
