"""The flow descriptions of a leg's speech, for Rx and N5 alike."""

from mcptt_conformance.mcptt import n5
from mcptt_conformance.net.call import Call


def flows_of(leg: Call) -> list[str]:
    ours, theirs = leg.media.local.audio, leg.media.remote.audio
    return (
        [n5.flow(ours.address, theirs.address), n5.flow(theirs.address, ours.address)]
        if ours and theirs
        else []
    )
