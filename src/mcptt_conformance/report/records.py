"""Turns findings and packets into the records of results.json."""

import re
from collections.abc import Callable, Iterable
from typing import cast

from mcptt_conformance.judge.findings import BREACHES, Finding
from mcptt_conformance.mcptt import control, diameter, floor, flows, http2
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.report.defects import kind_of
from mcptt_conformance.report.model import FindingRecord, MessageRecord, Outcome, System
from mcptt_conformance.report.released import check_key, defect_key, defect_title
from mcptt_conformance.report.text import Redactor, one_line, printable
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import parse
from mcptt_conformance.trace.packet import Address, Packet

MAX_LISTED_MESSAGES = 80
MAX_TEXT_BYTES = 8000


def system_record(profile: Profile) -> System:
    sut = profile.sut
    return System(
        role=sut.role,
        name=sut.name,
        version=sut.version,
        address=sut.address,
        release=sut.release,
        capabilities=list(sut.capabilities),
        concessions=profile.concessions_made(),
    )


def finding_record(finding: Finding, redact: Redactor) -> FindingRecord:
    def safe(text: str) -> str:
        return one_line(redact(text))

    check, expected, seen = safe(check_key(finding)), safe(finding.expected), safe(finding.seen)
    message = {"pass": check, "inconclusive": f"{check}: not judged, {seen}"}.get(finding.outcome)
    is_breach = finding.outcome in BREACHES
    return FindingRecord(
        requirement=finding.requirement,
        outcome=cast(Outcome, finding.outcome),
        message=message or f"{check}: expected {expected}; seen {seen}",
        check=check,
        check_id=finding.check.id,
        title=safe(finding.title),
        expected=expected,
        seen=seen,
        frames=list(finding.frames),
        source=finding.source,
        defect=safe(defect_key(finding.defect)) if is_breach else "",
        defect_title=safe(defect_title(finding.defect)) if is_breach else "",
    )


def distinct(findings: Iterable[FindingRecord]) -> list[FindingRecord]:
    """The first of each kind, whichever member it is about."""
    kinds: dict[tuple[str, str, str], FindingRecord] = {}
    for finding in findings:
        kinds.setdefault((finding.requirement, finding.outcome, kind_of(finding)), finding)
    return list(kinds.values())


def _describe_frame(frame: bytes, redact: Redactor) -> tuple[str, str]:
    name, message = http2.name_of(frame), None if frame == http2.PREFACE else http2.Direction().add(frame)
    if message is None:
        return f"HTTP/2 {name}", frame[:200].hex(" ")
    text = "".join(f"{key}: {value}\n" for key, value in message.headers.items()) + message.body.decode(
        errors="replace"
    )
    words = [message.headers.get(key, "") for key in (":method", ":status")]
    words += re.findall(r'"resPrio"\s*:\s*"?(\w{1,10})', text)[:1]
    return " ".join(filter(None, ["HTTP/2", name, *words])), printable(redact(text)[:MAX_TEXT_BYTES])


def _describe(packet: Packet, redact: Redactor) -> tuple[str, str]:
    payload = packet.payload
    if floor.is_rtp(payload):
        return "RTP", payload[:12].hex(" ")
    if messages := floor.read(payload):
        return ", ".join(message.summary for message in messages[:3]), payload[:200].hex(" ")
    if said := control.read(payload):
        return ", ".join(map(control.summary, said[:3])), printable("\n".join(map(repr, said[:3])))
    if packet.transport != "udp" and http2.is_frame(payload):
        return _describe_frame(payload, redact)
    if diameter.looks_like_diameter(payload):
        parsed = diameter.parse(payload)
        lines = [f"AVP {avp.code}: {avp.data[:80]!r}" for avp in parsed.avps[:40]]
        return parsed.summary, "\n".join(lines)
    text = printable(redact(payload.decode(errors="backslashreplace"))[:MAX_TEXT_BYTES])
    if packet.gap:
        return f"unreadable: {packet.gap}", text
    try:
        message = parse(payload)
    except SipError as error:
        return f"not SIP: {error}", text
    indicators = flows.read_body(message).info.indicators
    summary = message.summary if message.method else f"{message.summary} ({message.cseq[1][:20]})"
    return f"{summary} {indicators}".strip(), text


def message_records(
    packets: Iterable[Packet], evidence: set[int], name_of: Callable[[Address], str], redact: Redactor
) -> list[MessageRecord]:
    """Lists every frame in `evidence`, and of the other signalling as much as a reader can take in."""
    ordered = sorted({(packet.frame, packet.payload): packet for packet in packets}.values())
    others = [
        each
        for each in ordered
        if each.frame not in evidence and each.payload.strip() and not floor.is_rtp(each.payload)
    ]
    cited = [each for each in ordered if each.frame in evidence][:MAX_LISTED_MESSAGES]
    listed = sorted([*cited, *others[: MAX_LISTED_MESSAGES - len(cited)]])
    records = []
    for packet in listed:
        summary, text = _describe(packet, redact)
        records.append(
            MessageRecord(
                frame=packet.frame,
                time=round(packet.time - listed[0].time, 4),
                sender=one_line(name_of(packet.source), 60),
                receiver=one_line(name_of(packet.destination), 60),
                summary=one_line(redact(summary), 120) + " (decrypted)" * packet.is_decrypted,
                decrypted=packet.is_decrypted,
                text=text,
            )
        )
    return records
