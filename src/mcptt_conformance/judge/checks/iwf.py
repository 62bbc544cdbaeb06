"""An IWF's side of TS 23.283 10.6.3.4. Its stage 3 was not at hand, so only what stage 2 states can fail."""

import re

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks import responses
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.mcptt import documents
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.multipart import find_part

_answer_checks = CheckGroup[Transaction, bool]("an imminent peril cancel request to the IWF", "iwf")
identity_checks = CheckGroup[list[Seen]]("a message from the IWF", "iwf")


def judge_answer(trace: Trace, request: Transaction, was_in_peril: bool) -> Findings:
    """`was_in_peril` says whether the IWF had accepted an imminent peril call on the group."""
    findings = _answer_checks.run(trace, request, was_in_peril)
    return findings + responses.checks.run(trace, request, procedures.IWF_RESPONSE)


@_answer_checks.check(
    "iwf-answers",
    "The IWF gives one response for {user}",
    Defect.NOT_ANSWERED_ONCE,
    "23.283/10.6.3.4/step-7 23.283/10.6.1.6/iwf-to-server 23.283/10.6.3.4/note-5 23.283/10.6.1.5/server-to-iwf",
)
def iwf_answers(check: Check, trace: Trace, request: Transaction, was_in_peril: bool) -> Findings:
    under = [procedures.IWF_RESPONDS, f"{procedures.IWF_RESPONSE}/iwf-to-server"]
    under += [] if was_in_peril else [procedures.IWF_WITHOUT_PERIL]
    under += [] if len(request.answers) > 1 else [f"{procedures.IWF_REQUEST}/server-to-iwf"]
    check.expect("", under, user=trace.name(request.user))
    return responses.answered_once(check, trace, request)


@_answer_checks.check(
    "iwf-accepts", "The IWF accepts the request", Defect.NOTIFICATION_REFUSED, "23.283/10.6.1.5/server-to-iwf"
)
def iwf_accepts(check: Check, trace: Trace, request: Transaction, was_in_peril: bool) -> Findings:
    final = present(request.final, "the request got no response")
    due_if(not request.succeeded, "the IWF sent 200, which does not show what it did on the radio side")
    check.expect(f"200 to the {request}", breach="warning")
    return check.judge(False, str(final), final.packet)


def _other_identities(seen: Seen) -> dict[str, list[str]]:
    """These places may name any party, so only a known LMR identity is wrong there."""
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


@identity_checks.check(
    "mapped-identities",
    "Only mapped MCPTT identities appear",
    Defect.UNMAPPED_IDENTITY,
    "23.283/10.6.3.4/note-4",
)
def mapped_identities(check: Check, trace: Trace, sent: list[Seen]) -> Findings:
    mapped = trace.config.iwf_identities
    check.expect("identities from iwf.users")
    # An LMR ID may be a part of the MCPTT ID that it is mapped to, so only another URI counts as a leak.
    leak = re.compile(rf"(?:^|:)\+?(?:{'|'.join(map(re.escape, sorted(trace.config.lmr_ids)))})(?:@|$)")
    for seen in sent:
        # The IWF names its own user as the caller in a request, and as the called party in a response.
        place = "mcptt-calling-user-id" if seen.message.method else "mcptt-called-party-id"
        own = seen.body.info.calling_user if seen.message.method else seen.body.info.called_party
        if own and identity(own) not in mapped:
            return check.judge(False, f"{own} in the {place} of {seen}", seen.packet)
        for place, values in _other_identities(seen).items():
            for uri in map(identity, filter(None, values)):
                if uri not in mapped and leak.search(uri):
                    return check.judge(False, f"the LMR identity {uri} in the {place} of {seen}", seen.packet)
    return check.judge(True, f"{len(sent)} messages", sent[-1].packet)
