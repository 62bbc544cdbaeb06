"""What the suite, as a server, puts on a multicast bearer for a client under test."""

import secrets

from mcptt_conformance.mcptt import control, speech
from mcptt_conformance.mcptt.floor import Field, Kind
from mcptt_conformance.mcptt.flows import FLOOR_INDICATORS, State
from mcptt_conformance.net.bearer import Bearer
from mcptt_conformance.net.site import Site

_FORMAT = speech.Format(99)


class HostBearer(Bearer):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._talker = site.profile.users.client2.mcptt_id
        self._speaker = speech.Speaker(secrets.randbits(48))
        self._shown: dict[str, State] = {}

    def show(self, group: str, state: State) -> None:
        """The group's state, and a short talk burst in it."""
        subchannel, self._shown[group] = self.mapped[group], state
        indicator = (Field.FLOOR_INDICATOR, FLOOR_INDICATORS[state].to_bytes(2))
        subchannel.send_control(
            control.GroupNotify(group, state, "" if state is State.NORMAL else self._talker)
        )
        subchannel.send_floor(Kind.TAKEN, (Field.GRANTED_PARTY, self._talker.encode()), indicator)
        packet = self._speaker.packet(_FORMAT, subchannel.ssrc)
        subchannel.send(self._site.guard.protect_speech(packet, group, self._talker))
        subchannel.send_floor(Kind.IDLE, indicator)

    def show_end(self, group: str, state: State) -> None:
        if self._shown.get(group) is state:
            self.show(group, State.NORMAL)
