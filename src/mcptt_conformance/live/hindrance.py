"""What protection and tokens mean for a scenario's result. No rule and no step knows of them."""

from collections.abc import Sequence

from mcptt_conformance.judge.findings import Finding
from mcptt_conformance.judge.review import Judgement
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.watch import Watch
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.protection import signatures
from mcptt_conformance.trace.packet import Packet


def _open_from(judgements: list[Judgement], frame: int, cause: str) -> list[Judgement]:
    """A breach stands only if all of its evidence came before that frame."""

    def weighed(finding: Finding) -> Finding:
        stands = finding.outcome not in ("fail", "warning") or (
            not finding.awaited and max(finding.frames, default=frame) < frame
        )
        return finding if stands else finding._replace(outcome="inconclusive", seen=cause)

    return [
        each._replace(
            rulings=[ruling._replace(findings=list(map(weighed, ruling.findings))) for ruling in each.rulings]
        )
        for each in judgements
    ]


def hindered(
    judgements: list[Judgement], error: BaseException | None, watch: Watch, campaign: Campaign
) -> tuple[list[Judgement], BaseException | None]:
    """Puts a wrong key, a bad signature or an expired token in the place of whatever went wrong because of it."""
    if error and not isinstance(error, Unreached):
        return judgements, error
    if (problem := watch.onlooker.problem) and (unopened := watch.unopened):
        return _open_from(judgements, problem.frame, unopened.cause), unopened
    has_failed = any(finding.outcome == "fail" for each in judgements for finding in each.findings)
    if (error or has_failed) and (expired := campaign.token_problem):
        then = f"; {error.cause}" if isinstance(error, Unreached) else ""
        return _open_from(judgements, 0, expired), Unreached("authorise", expired + then)
    if isinstance(error, Unreached) and (cause := watch.onlooker.floor_problem):
        return judgements, Unreached(error.stage, f"{error.cause}; {cause}", defect=error.defect)
    return judgements, error


def protection_seen(campaign: Campaign, watch: Watch) -> list[str]:
    progress = campaign.client_progress
    has_signed_in = campaign.wallet.has_signed_in or (progress and progress.has_authorised)
    return ["sign-in"] * bool(has_signed_in) + watch.onlooker.seen


def protection_notes(campaign: Campaign, watch: Watch) -> list[str]:
    notes = [
        f"Speech on {group} is not protected, as protection.gms gave no key: {cause}."
        for group, cause in campaign.wallet.without_key.items()
    ]
    settings = campaign.profile.protection
    if (
        settings.confidentiality or settings.integrity
    ) and watch.onlooker.unprotected - watch.recorder.names.keys():
        notes.append("The system sent mcptt-info that was neither encrypted nor signed.")
    return notes


def without_tokens(packets: Sequence[Packet], tokens: Sequence[str]) -> list[Packet]:
    """For the pcap. A signature would no longer verify, so what it covers stays."""

    def masked(packet: Packet) -> Packet:
        data = packet.payload
        for token in tokens if b"access-token" in data and signatures.MEDIA_TYPE.encode() not in data else ():
            data = data.replace(token.encode(), b"x" * len(token))
        return packet._replace(payload=data)

    return list(map(masked, packets) if tokens else packets)
