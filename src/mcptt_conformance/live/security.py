"""How protection and tokens affect a scenario's result. Checks and steps do not deal with either."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.protection.errors import Unopened
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import parse
from mcptt_conformance.trace.packet import Packet


class Cause(NamedTuple):
    problem: Unreached | None
    spoils_from: int | None = None
    spoiled_by: str = ""


def root_cause(error: Unreached | None, recording: Recording, campaign: Campaign) -> Cause:
    """If a key, a signature or a token was bad, that is the cause, and the failures after it are inconclusive."""
    recording.catch_up()
    if (decryption_failure := recording.decryption_failure) and (problem := recording.decryptor.problem):
        return Cause(decryption_failure, problem.frame, decryption_failure.cause)
    if (expired := campaign.token_problem) and (error or recording.defects_so_far()):
        return Cause(Unreached("authorise", f"{expired}; {error.cause}" if error else expired), 0, expired)
    if error and (cause := recording.decryptor.floor_problem):
        return Cause(Unreached(error.stage, f"{error.cause}; {cause}", defect=error.defect))
    return Cause(error)


def places_of_secrets(packets: Sequence[Packet], campaign: Campaign) -> list[tuple[int, int, int]]:
    """Locates secrets that are in the traffic by chance or by a fault. A replay has no profile, and must hide them."""
    traffic, places = b"\0".join(each.payload for each in packets), []
    for secret in (it for each in campaign.secrets.values if (it := each.encode()) in traffic):
        first = next(each for each in packets if secret in each.payload)
        places.append((first.frame, first.payload.index(secret), len(secret)))
    return sorted(places)


def protection_seen(campaign: Campaign, recording: Recording) -> list[str]:
    progress = campaign.client_progress
    has_signed_in = campaign.wallet.has_signed_in or (progress and progress.has_authorised)
    return ["sign-in"] * bool(has_signed_in) + recording.decryptor.seen


def protection_notes(campaign: Campaign, recording: Recording) -> list[str]:
    notes = [
        f"Speech on {group} is not protected, as protection.gms gave no key: {cause}."
        for group, cause in campaign.wallet.without_key.items()
    ]
    wants_protection = campaign.profile.protection.confidentiality or campaign.profile.protection.integrity
    if wants_protection and recording.decryptor.unprotected - recording.recorder.names.keys():
        notes.append("The system sent mcptt-info that was neither encrypted nor signed.")
    return notes


def without_tokens(packets: Sequence[Packet], campaign: Campaign) -> Sequence[Packet]:
    """Overwrites, for the pcap, every access token that the run has obtained or seen."""
    guard, tokens = campaign.site.guard, [each.encode() for each in list(campaign.secrets.obtained)]

    def overwritten(data: bytes) -> bytes:
        for token in tokens:
            data = data.replace(token, b"x" * len(token))
        return data

    def masked(packet: Packet) -> Packet:
        if b"access-token" not in packet.payload or (data := overwritten(packet.payload)) == packet.payload:
            return packet
        with contextlib.suppress(SipError, Unopened):
            if key := (opened := guard.open(parse(packet.payload))).signed_with:
                # Sign the message again, so that `check` can still verify it.
                data = guard.protect(parse(overwritten(opened.message.encode())), key).encode()
        return packet._replace(payload=data)

    return list(map(masked, packets)) if tokens else packets
