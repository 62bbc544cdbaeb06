"""An IWF's side of TS 23.283 10.6.3.4. Its stage 3 was not at hand, so only what stage 2 states can fail."""

import re
from collections.abc import Iterator

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.judge.rules import responses
from mcptt_conformance.mcptt import documents
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.multipart import find_part


def responds(trace: Trace, notification: Transaction, in_peril: bool) -> Findings:
    """`in_peril` is whether the IWF had accepted an imminent peril call on the group."""
    requirements = [procedures.IWF_RESPONDS, f"{procedures.IWF_RESPONSE}/iwf-to-server"]
    taken = f"{procedures.IWF_REQUEST}/server-to-iwf"
    if not in_peril:
        requirements.append(procedures.IWF_WITHOUT_PERIL)
    if len(notification.answers) < 2:
        requirements.append(taken)
    claim = f"The IWF gives one response for {trace.name(notification.user)}"
    return responses.answered_once(trace, notification, requirements, claim)


def accepts(notification: Transaction) -> Findings:
    if notification.final is None or notification.succeeded:
        return []
    requirement = f"{procedures.IWF_REQUEST}/server-to-iwf"
    check = Check([requirement], "The IWF accepts the request", f"200 to the {notification}", "warning")
    return check.judge(False, str(notification.final), notification.final.packet)


def _own_identities(seen: Seen) -> Iterator[tuple[str, str]]:
    """Where the IWF speaks of its users: as the caller in a request, and as the called party in a response."""
    info, message = seen.body.info, seen.message
    if message.method and info.calling_user:
        yield "mcptt-calling-user-id", info.calling_user
    if not message.method and info.called_party:
        yield "mcptt-called-party-id", info.called_party


def _other_identities(seen: Seen) -> dict[str, list[str]]:
    """Where any party may be named, so that only a known LMR identity is wrong."""
    info, message = seen.body.info, seen.message
    presence = find_part(seen.body.parts, documents.PIDF_TYPE)
    listed = documents.read_affiliations(presence) if presence else None
    return {
        "From": [message.get("from")] if message.method else [],
        "P-Asserted-Identity": message.items("p-asserted-identity"),
        "P-Preferred-Identity": message.items("p-preferred-identity"),
        "mcptt-info": [info.request_uri, info.calling_user, info.called_party, info.originated_by],
        "affiliation": [listed.entity, listed.tuple_id] if listed else [],
    }


def shows_only_mapped_identities(trace: Trace, sent: list[Seen]) -> Findings:
    config = trace.config
    check = Check(
        [procedures.IWF_IDENTITIES], "Only mapped MCPTT identities appear", "identities from iwf.users"
    )
    # An LMR ID may be part of the MCPTT ID that it is mapped to, so only another URI counts as a leak.
    leak = re.compile(rf"(?:^|:)\+?(?:{'|'.join(map(re.escape, sorted(config.lmr_ids)))})(?:@|$)")
    for seen in sent:
        for place, uri in _own_identities(seen):
            if identity(uri) not in config.iwf_identities:
                return check.judge(False, f"{uri} in the {place} of {seen}", seen.packet)
        for place, values in _other_identities(seen).items():
            for uri in map(identity, filter(None, values)):
                if uri not in config.iwf_identities and leak.search(uri):
                    return check.judge(False, f"the LMR identity {uri} in the {place} of {seen}", seen.packet)
    if not sent:
        return check.give("inconclusive", "the IWF sent nothing")
    return check.judge(True, f"{len(sent)} messages", sent[-1].packet)
