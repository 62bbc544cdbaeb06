"""Sets up a variation from the preamble's single steps. The rows are those of `settings.ROWS`."""

from mcptt_conformance.live.server.preamble import Preamble
from mcptt_conformance.mcptt.flows import RAISED, State


class VariationPreamble(Preamble):
    def arrange(self, state: State, rows: dict[str, str]) -> None:
        member, place, talker = rows["Member"], rows["Place"], rows["Talking"]
        self._is_variation = True
        if place not in ("came late", "ringing"):
            self.affiliate_too(member)
        if place == "declined":
            self.keep_out_of_calls(member)
        if rows["Alert"] != "nobody":
            self.raise_alert(rows["Alert"])
        if rows["Carried"] == "in pre-established sessions":
            self._members.listed(member)
            self._parts.call_modes.set_up_sessions(self._parts.call_modes.clients)
        self._raise_after(rows["Before"], rows["Raised by"], state, rows["Raised with"] == "re-INVITE")
        if rows["Carried"] == "on a multicast bearer":
            self.move_to_bearer("client 1")
        self._move(member, place)
        if rows["Call"] == "ended":
            self.end_call()
        if talker != "nobody":
            self.start_talking(talker.removesuffix(", in emergency"), talker.endswith("in emergency"))
        if place in ("slow", "refusing"):
            self.set_answer_mode(member, "slowly" if place == "slow" else "refusing")
        if place == "ringing":
            self.affiliate_late(member, rings=True)

    def _raise_after(self, before: str, raisers: str, state: State, is_upgrade: bool) -> None:
        """Another user raises the earlier state, so that a server that still remembers that user is caught."""
        raiser, _, second_raiser = raisers.partition(", then ")
        other = "client 3" if raiser == "client 1" else "client 1"
        earlier = {"a cycle": state, "the other state": RAISED[RAISED.index(state) - 1]}.get(before)
        if earlier:
            client1 = self._members.named("client 1")
            authorised = self._recording.trace.config.may_cancel(client1.id, earlier, False)
            self.raise_state(other if authorised else "client 1", earlier, False, alert=False, second=False)
        # An emergency replaces an imminent peril.
        if earlier in (state, State.EMERGENCY):
            self.cancel_state("client 1")
        self.raise_state(raiser, state, is_upgrade, alert=False, second=False)
        if second_raiser:
            self.raise_state(second_raiser, state, True, alert=False, second=False)
        if before == "a refusal":
            self.be_refused("client 3")
        elif before == "another call":
            self.end_call()
            self.start_ordinary_call(other)

    def _move(self, member: str, place: str) -> None:
        if place == "left":
            self.leave_call(member)
        if place == "rejoined":
            self.rejoin(member)
        if place in ("de-affiliated", "re-affiliated"):
            self.deaffiliate(member)
        if place in ("came late", "re-affiliated"):
            self.affiliate_late(member)
