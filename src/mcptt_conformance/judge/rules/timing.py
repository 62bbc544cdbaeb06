"""How long a server takes to tell a large group. 3GPP sets no limit here; a profile may."""

import math

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.trace.packet import Packet


def _first_notices(cancel: Cancel) -> list[Packet]:
    return sorted(
        notifications[0].packet for user in cancel.members if (notifications := cancel.notifications(user))
    )


def spread(cancel: Cancel) -> dict[str, float]:
    """Seconds from the request to the median, 95th percentile and last member, by nearest rank."""
    delays = [packet.time - cancel.request.packet.time for packet in _first_notices(cancel)]
    shares = {"median_seconds": 0.5, "p95_seconds": 0.95, "last_seconds": 1.0} if delays else {}
    times = {name: round(delays[math.ceil(share * len(delays)) - 1], 4) for name, share in shares.items()}
    repeats = sum(len(notification.repeats) for notification in cancel.all_notifications())
    return {"members_told": len(delays), **times, "retransmissions": repeats}


def within_limit(cancel: Cancel, limit: float) -> Findings:
    if not (notifications := _first_notices(cancel)):
        return []
    check = Check(
        [cancel.procedure.tells_members], "The last member is told within the profile's limit", f"{limit:g} s"
    )
    delay = notifications[-1].time - cancel.request.packet.time
    return check.judge(
        delay <= limit,
        f"{delay:.3f} s (message {notifications[-1].frame})",
        notifications[-1],
        cancel.request.packet,
    )
