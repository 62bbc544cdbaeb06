"""Finds out which form of indicator a server reads: annex F.1's, or only bare text."""

from typing import NamedTuple

from mcptt_conformance.judge.story.groups import Probe
from mcptt_conformance.live import probing
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached


class Attempts(NamedTuple):
    """The probes after asking for an emergency in each form. Bare text is tried only if the schema form fails."""

    schema_form: Probe | None
    bare_text: Probe | None


def try_both_forms(bench: ServerBench, member: Member) -> Attempts:
    def attempt(bare: bool) -> Probe | None:
        member.bare_booleans = bare
        try:
            bench.request_state(member, bench.group, State.EMERGENCY, by_reinvite=True)
            bench.untold_of_raise(member, bench.group)
        except Unreached as error:
            if error.stage != "raise" or error.response is None:
                raise
        return probing.probe(bench, bench.group, State.EMERGENCY)

    first = attempt(bare=False)
    if first is None or State.NORMAL not in first.shows:
        return Attempts(first, None)
    return Attempts(first, attempt(bare=True))
