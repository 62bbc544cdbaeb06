"""TS 24.379 annex F.1: the structure of every mcptt-info body that a party sends."""

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.procedures import STRUCTURE
from mcptt_conformance.judge.story.groups import Probe
from mcptt_conformance.judge.story.transactions import Seen
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.trace.packet import Packet

_MAX_KINDS = 50


class BodyTally:
    """One party's bodies. Each kind of defect is one finding, however often it occurs."""

    def __init__(self, release: int | None) -> None:
        self.count = 0
        self.first: Packet | None = None
        self.encrypted: Packet | None = None
        self.defects: dict[tuple[str, str], tuple[list[Packet], int]] = {}
        self._release = release

    def add(self, seen: Seen) -> None:
        info = seen.body.info
        if info is EMPTY:
            return
        self.count += 1
        self.first = self.first or seen.packet
        if info.encrypted:
            self.encrypted = self.encrypted or seen.packet
        for defect in info.defects_in(self._release) if info.defects else ():
            key = (defect.element[:60], defect.problem)
            if key in self.defects or len(self.defects) < _MAX_KINDS:
                packets, count = self.defects.get(key, ([], 0))
                self.defects[key] = (packets if count >= 3 else [*packets, seen.packet], count + 1)

    def breaches(self) -> Findings:
        findings = []
        for (element, problem), (packets, count) in self.defects.items():
            check = Check(
                [STRUCTURE], f"<{element}> has the form that annex F.1 gives it", "schema form and order"
            )
            more = f", and {count - 1} more" if count > 1 else ""
            findings += check.judge(
                False, f"<{element}> {problem} (message {packets[0].frame}{more})", *packets
            )
        if self.encrypted:
            check = Check([STRUCTURE], "The mcptt-info bodies can be read", "XML in clear")
            seen = f"encrypted XML (message {self.encrypted.frame}); switch XML protection off for the test"
            findings += check.give("inconclusive", seen, self.encrypted)
        return findings

    def findings(self) -> Findings:
        check = Check(
            [STRUCTURE], "Every mcptt-info body has the structure of annex F.1", "schema form and order"
        )
        if self.first is None:
            return check.give("inconclusive", "no mcptt-info body was sent")
        return self.breaches() or check.judge(True, f"{self.count} bodies", self.first)


def acts_on_schema_form(schema_form: Probe | None, bare_text: Probe | None) -> Findings:
    """Only a server that acts on bare text shows that the form, and nothing else, was the obstacle."""
    check = Check(
        [STRUCTURE], "The server acts on an <emergency-ind> in the form of annex F.1", "an emergency"
    )
    if schema_form and State.EMERGENCY in schema_form.shows:
        return check.judge(True, schema_form.how, schema_form.answer)
    if schema_form and bare_text and State.EMERGENCY in bare_text.shows:
        seen = f"no emergency ({schema_form.how}); with bare text, one ({bare_text.how})"
        return check.judge(False, seen, schema_form.answer, bare_text.answer)
    return check.give("inconclusive", "the probe found no emergency after either form")
