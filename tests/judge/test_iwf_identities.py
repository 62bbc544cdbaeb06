"""NOTE 4: an LMR identity is found wherever the IWF may name a user."""

import pytest

from mcptt_conformance.judge.checks.iwf import identity_checks
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import write_parts
from mcptt_conformance.trace.packet import Packet
from tests.judge.traffic import SERVER

MAPPED = "sip:2621001@lmr.example"
PLACES = {
    "P-Preferred-Identity": lambda uri: ({"p-preferred-identity": [f"<{uri}>"]}, []),
    "mcptt-info": lambda uri: ({}, [flows.info_part(Info(originated_by=uri))]),
    "affiliation": lambda uri: ({}, [documents.group_affiliation("sip:g@x.example", uri, "c", True, "p")]),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("uri", "outcome"), [("tel:2621001", "fail"), (MAPPED, "pass")])
def test_an_lmr_id_may_show_only_inside_its_mapped_identity(place, uri, outcome):
    headers, parts = PLACES[place](uri)
    message = Message("PUBLISH", headers=headers)
    write_parts(message, parts)
    seen = Seen(Packet(1, 0, SERVER, SERVER, "udp", b""), message, flows.read_body(message))
    trace = CaptureJudge(Config(iwf_identities={MAPPED}, lmr_ids={"2621001"})).trace
    (finding,) = identity_checks.run(trace, [seen])
    assert finding.outcome == outcome and (place in finding.seen) == (outcome == "fail")
