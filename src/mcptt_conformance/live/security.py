"""What protection and tokens mean for a scenario's result. No rule and no step knows of them."""

import contextlib
from collections.abc import Sequence

from mcptt_conformance.judge.judge import Judgement
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.protection.errors import Unopened
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import parse
from mcptt_conformance.trace.packet import Packet


def with_security_cause(
    judgements: list[Judgement], error: BaseException | None, recording: Recording, campaign: Campaign
) -> tuple[list[Judgement], BaseException | None]:
    """Puts a wrong key, a bad signature or an expired token in the place of whatever went wrong because of it."""
    if error and not isinstance(error, Unreached):
        return judgements, error
    if (unopened := recording.unopened) and (problem := recording.decryptor.problem):
        return [each.open_from(problem.frame, unopened.cause) for each in judgements], unopened
    has_failed = any(finding.outcome == "fail" for each in judgements for finding in each.findings)
    if (error or has_failed) and (expired := campaign.token_problem):
        then = f"; {error.cause}" if isinstance(error, Unreached) else ""
        return [each.open_from(0, expired) for each in judgements], Unreached("authorise", expired + then)
    if isinstance(error, Unreached) and (cause := recording.decryptor.floor_problem):
        return judgements, Unreached(error.stage, f"{error.cause}; {cause}", defect=error.defect)
    return judgements, error


def protection_seen(campaign: Campaign, recording: Recording) -> list[str]:
    progress = campaign.client_progress
    has_signed_in = campaign.wallet.has_signed_in or (progress and progress.has_authorised)
    return ["sign-in"] * bool(has_signed_in) + recording.decryptor.seen


def protection_notes(campaign: Campaign, recording: Recording) -> list[str]:
    notes = [
        f"Speech on {group} is not protected, as protection.gms gave no key: {cause}."
        for group, cause in campaign.wallet.without_key.items()
    ]
    settings = campaign.profile.protection
    if (
        settings.confidentiality or settings.integrity
    ) and recording.decryptor.unprotected - recording.recorder.names.keys():
        notes.append("The system sent mcptt-info that was neither encrypted nor signed.")
    return notes


def without_tokens(packets: Sequence[Packet], campaign: Campaign) -> Sequence[Packet]:
    """For the pcap: overwrites those that the run was given or shown."""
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
                # Signed again, so that `check` can still read it.
                data = guard.protect(parse(overwritten(opened.message.encode())), key).encode()
        return packet._replace(payload=data)

    return list(map(masked, packets)) if tokens else packets
