"""TS 24.379 annex F.1: the structure of every mcptt-info body that a party sends."""

import re

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.observed.groups import Raise
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.judge.procedures import STRUCTURE
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.trace.packet import Packet

_MAX_KINDS = 50
_PARTICULARS = re.compile(r"""['"].*['"]|<[^>]*>""")


def _kind_of(problem: str) -> str:
    """Without the names and values, which differ from element to element."""
    return _PARTICULARS.sub("...", problem.partition(":")[0].partition(", which belongs")[0])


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
            seen = f"<{element}> {problem} (message {packets[0].frame}{more})"
            defect = f"In mcptt-info bodies, an element {_kind_of(problem)}"
            findings += [each._replace(defect=defect) for each in check.judge(False, seen, *packets)]
        if self.encrypted:
            check = Check([STRUCTURE], "The mcptt-info bodies can be read", "XML in clear")
            seen = f"encrypted XML (message {self.encrypted.frame}), whose key is not in protection.keys"
            findings += check.give("inconclusive", seen, self.encrypted)
        return findings

    def findings(self) -> Findings:
        check = Check(
            [STRUCTURE], "Every mcptt-info body has the structure of annex F.1", "schema form and order"
        )
        if self.first is None:
            return check.give("inconclusive", "no mcptt-info body was sent")
        return self.breaches() or check.judge(True, f"{self.count} bodies", self.first)


class FormTally:
    """Which form of indicator a server acts on. Only one that acts on bare text shows the form to be the obstacle."""

    def __init__(self) -> None:
        self._latest: dict[bool, Raise] = {}
        """By whether it is in bare text. One that took effect is not replaced."""

    def add(self, raised: Raise) -> None:
        is_bare = any("bare text" in defect.problem for defect in raised.request.info.defects)
        known = self._latest.get(is_bare)
        if raised.state is State.EMERGENCY and not (known and _effect_of(known)):
            self._latest[is_bare] = raised

    @property
    def packets(self) -> list[Packet]:
        requests = [each.request for each in self._latest.values()]
        requests += [probe.trigger for each in self._latest.values() for probe in each.probes]
        effects = filter(None, map(_effect_of, self._latest.values()))
        return [*(packet for each in requests for packet in each.packets), *effects]

    def findings(self) -> Findings:
        claim = "The server acts on an <emergency-ind> in the form of annex F.1"
        check = Check([STRUCTURE], claim, "an emergency")
        schema_form, bare_text = self._latest.get(False), self._latest.get(True)
        if schema_form is None:
            return []
        if effect := _effect_of(schema_form):
            return check.judge(True, f"message {effect.frame} shows the emergency", effect)
        denial = next((each for each in schema_form.probes if each.says(State.EMERGENCY) is False), None)
        if denial and bare_text and (effect := _effect_of(bare_text)):
            seen = f"no emergency ({denial.how}); with bare text, one (message {effect.frame})"
            return check.judge(False, seen, denial.answer, schema_form.request.packet, effect)
        return check.give(
            "inconclusive", "no emergency was seen after either form", schema_form.request.packet
        )


def _effect_of(raised: Raise) -> Packet | None:
    return raised.shown or next((each.answer for each in raised.probes if each.confirms), None)
