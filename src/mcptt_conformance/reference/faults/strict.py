"""References that refuse what a pedantic peer would. They hold the suite's own SIP, SDP and RTP to the rules."""

import secrets
from dataclasses import replace

from mcptt_conformance.mcptt import sdp
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.session import Session
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.values import Location
from mcptt_conformance.protection import srtp
from mcptt_conformance.reference import pedantry
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.iwf import Iwf
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import variant

_CODECS = ("rtpmap:110 EVS/16000", "rtpmap:104 AMR-WB/16000", "fmtp:104 octet-align=1;mode-set=2,8")


def _unusual_offer(usual: sdp.Sdp, ssrc: int) -> sdp.Sdp:
    speech, control = usual.streams
    floor_parameters = (f"fmtp:MCPTT mc_priority=1;mc_floor_ssrc={ssrc}",)
    return sdp.Sdp(
        (
            replace(speech, formats=("110", "104"), attributes=_CODECS),
            replace(control, attributes=floor_parameters),
        )
    )


@variant(shows_in="server-emergency-talker")
class Strict(Server):
    """Refuses a missing header, an answer that does not match its offer, and a user who has not registered; drops
    RTP of another format or SSRC than was agreed."""

    granted_ssrc = secrets.randbits(32)

    async def start(self) -> None:
        self.endpoint.objection_to = pedantry.objection_to
        await super().start()

    def sender(self, incoming: Incoming) -> Account | None:
        account = super().sender(incoming)
        is_known = account and (
            account.is_registered or account.gateway or not self.profile.setup.registration
        )
        return account if is_known else None

    def new_leg(self, account: Account, group: Group, session: Session | None = None) -> Call:
        leg = super().new_leg(account, group, session)
        if session is None:
            leg.media.local = _unusual_offer(leg.media.local, leg.media.ssrc)
        return leg

    def grant_fields(self) -> list[tuple[int, bytes]]:
        return [*super().grant_fields(), (Field.SSRC, self.granted_ssrc.to_bytes(4) + bytes(2))]

    def on_floor(self, account: Account, group: Group, message: FloorMessage) -> None:
        media, asked = group.legs[account].media, dict(message.fields).get(Field.PRIORITY, b"\0")[0]
        if message.ssrc == media.ssrc and (
            message.kind != Kind.REQUEST or asked <= (media.floor_priority or 0)
        ):
            super().on_floor(account, group, message)

    def on_speech(self, account: Account, group: Group, packet: bytes) -> None:
        audio = group.legs[account].media.local.audio
        clear = (
            srtp.open_speech(self.endpoint.site.guard.ring, packet) if audio and audio.is_secure else packet
        )
        if audio and clear and pedantry.is_right_speech(clear, audio.attributes, self.granted_ssrc):
            super().on_speech(account, group, packet)

    def pass_speech_on(self, leg: Call, packet: bytes) -> None:
        leg.media.speak()


@variant()
class ClientStrict(Client):
    """Refuses a missing header, and an answer that does not match its offer."""

    def __init__(self, profile: Profile, listen: Location, server: Location) -> None:
        super().__init__(profile, listen, server)
        self.endpoint.objection_to = pedantry.objection_to

    def new_call(self, group: str, session: Session | None = None) -> Call:
        call = super().new_call(group, session)
        if session is None:
            call.media.local = _unusual_offer(call.media.local, call.media.ssrc)
        return call


@variant()
class IwfStrict(Iwf):
    """Refuses a missing header, and a description that lacks what MCPTT needs."""

    def __init__(self, profile: Profile, listen: Location, server: Location) -> None:
        super().__init__(profile, listen, server)
        self.endpoint.objection_to = pedantry.objection_to
