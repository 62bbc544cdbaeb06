"""A user's part in a call: the leg, its pre-established session or multicast bearer, and talk bursts."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Address, Packet


@dataclass(eq=False, slots=True)
class Leg:
    """One user's dialog in a group call."""

    user: str
    group: str
    relayed: bool
    sides: dict[str, tuple[str, bool]]
    """For each Call-ID (a B2BUA makes two): the tag of one end, and whether that end is the user's."""
    media: list[Address] = field(default_factory=list)
    granted: Packet | None = None
    speech: Packet | None = None
    floor: int | None = None
    """The type of the latest floor control message, in either direction."""
    ssrc: int | None = None
    """The SSRC in the Floor Granted. A server need not treat other RTP as speech."""
    answered_in: Message | None = None
    first_answer: flows.Body = flows.NO_BODY
    heard: Packet | None = None
    """In a live run, the latest speech packet that the user received."""
    bye: Transaction | None = None
    began_unseen: bool = False
    session: "Session | None" = None
    listens: Packet | None = None
    """The user's report of listening to this call on a multicast bearer."""
    acks_owed: int = 0
    has_acked: bool = False
    unasked_ack: Packet | None = None

    @property
    def dialog_leg(self) -> "Leg":
        """The leg that has the dialog and the media."""
        return self.session.dialog_leg if self.session else self

    @property
    def may_have_ended(self) -> bool:
        """In a pre-established session the server ends a call by MCPC, which may be missing in a capture."""
        return self.session is not None and not self.session.shows_control

    def is_other_fork(self, request: Message) -> bool:
        answer = self.answered_in
        if answer is None or answer.call_id != request.call_id or not answer.to_tag:
            return False
        return request.from_tag == answer.from_tag and request.to_tag not in ("", answer.to_tag)

    @property
    def had_speech(self) -> bool:
        agreed = self.dialog_leg.first_answer.sdp
        return bool(agreed and agreed.audio and "inactive" not in agreed.audio.attributes)

    @property
    def had_floor(self) -> bool:
        agreed = self.dialog_leg.first_answer.sdp
        return bool(agreed and agreed.floor)


@dataclass(eq=False, slots=True)
class Session:
    """A pre-established session. Its dialog does not belong to any group."""

    dialog_leg: Leg
    call: Leg | None = None
    identity: str = ""
    """The session identity of the current call, from the MCPC Connect."""
    last_identity: str = ""
    opening: Transaction | None = None
    """The REFER or Connect of the current call, until the call's set-up is complete."""
    shows_control: bool = False


class Broadcast(NamedTuple):
    """What a call's multicast subchannel has last shown."""

    notified: State = State.NORMAL
    indicator: int = 0
    has_speech: bool = False


class BearerEnd(NamedTuple):
    """A message on the multicast bearer notifies a listening client that a state has ended."""

    leg: Leg
    state: State
    notify: Packet

    @property
    def key(self) -> str:
        return f"bearer end {self.notify.frame} {self.leg.user}"


@dataclass(eq=False, slots=True)
class Burst:
    """The first talk burst that a user asks for after a cancel, while the floor is idle."""

    talker: str
    asked: Packet
    granted: Packet | None = None
    indicator: int = 0
    """The Floor Indicator of the grant."""
    speech: Packet | None = None
    heard: dict[str, Packet] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Talk:
    user: str
    granted: Packet
    speech: Packet
