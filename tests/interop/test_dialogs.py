"""What a peer may ask of the suite's calls: RFC 3261, 3262 and 4028."""

import time

from tests.interop.mock import connect, sdp
from tests.interop.stage import ONLY_REGISTER

SHORT_T1 = "timeouts.retransmit=0.05"


def test_a_reliable_provisional_response_gets_one_prack(mock, facing):
    stage = facing()
    calling, invite = stage.invite(), mock.take("INVITE")
    assert "100rel" in invite["Supported"]
    for _ in range(2):
        mock.answer(invite, 183, "Require: 100rel", "RSeq: 7", f"Contact: <sip:early@{mock.where}>")
    prack = mock.take(f"PRACK sip:early@{mock.where}")
    assert prack["RAck"] == f"7 {invite.number} INVITE" and prack["To"].endswith("tag=mock")
    mock.answer(prack, 200)
    mock.accept(invite)
    assert mock.take("ACK").number == invite.number and calling.result().status == 200
    stage.hang_up()
    assert mock.take("BYE").number > prack.number > invite.number


def test_a_session_timer_is_raised_on_422_and_then_refreshed(mock, facing):
    stage = facing()
    stage.invite()
    mock.answer(mock.take("INVITE"), 422, "Min-SE: 2")
    mock.take("ACK")
    again = mock.take("INVITE")
    assert (again["Session-Expires"], again["Min-SE"], again.number) == ("2", "2", 2)
    mock.accept(again, "Require: timer", "Session-Expires: 2;refresher=uac")
    mock.take("ACK")
    refresh = mock.take("INVITE sip:session@")
    assert (refresh["Session-Expires"], refresh["Min-SE"]) == ("2;refresher=uac", "2")


def test_a_session_refresh_keeps_the_call_s_priority(mock, facing):
    stage = facing()
    stage.invite(in_emergency=True)
    mock.accept(mock.take("INVITE"), "Require: timer", "Session-Expires: 1;refresher=uac")
    mock.take("ACK")
    assert mock.take("INVITE sip:session@")["Resource-Priority"] == "mcpttp.15"


def test_the_callee_refreshes_when_the_caller_asks_it_to(mock, facing):
    stage = facing()
    mock.request("INVITE", stage.port, 1, "Supported: timer", "Session-Expires: 1;refresher=uas")
    accepted = mock.take("SIP/2.0 200")
    assert (accepted["Session-Expires"], accepted["Require"]) == ("1;refresher=uas", "timer")
    mock.request("ACK", stage.port, 1)
    assert mock.take("INVITE sip:session@")["Call-ID"] == "mock-call"


def test_crossing_re_invites_get_491_and_ours_is_sent_again(mock, facing):
    stage = facing(SHORT_T1, over="tcp")
    invite = connect(stage, mock)
    changing = stage.invite()
    mock.take("ACK")
    ours = mock.take("INVITE")
    mock.request("INVITE", stage.port, 1, within=invite, over=ours.channel)
    mock.take("SIP/2.0 491")
    mock.answer(ours, 491)
    assert mock.take("ACK")["Via"] == ours["Via"]
    again = mock.take("INVITE")
    assert again.number == ours.number + 1 and again["Via"] != ours["Via"] and again.body == ours.body
    mock.accept(again)
    assert changing.result().status == 200


def test_a_request_is_repeated_until_it_is_answered(mock, facing):
    signing_on = facing(SHORT_T1, *ONLY_REGISTER).sign_on()
    copies = [mock.take("REGISTER") for _ in range(3)]
    assert len({copy.text for copy in copies}) == 1
    mock.answer(copies[0], 200)
    signing_on.result()
    mock.drain()
    assert mock.drain(quiet=0.6) == []


def test_our_200_is_repeated_until_the_ack(mock, facing):
    stage = facing("timeouts.retransmit=0.25")  # The copies end after 64 times that.
    mock.request("INVITE", stage.port, 1)
    assert len({mock.take("SIP/2.0 200").text for _ in range(3)}) == 1
    mock.request("ACK", stage.port, 1)
    mock.request("OPTIONS", stage.port, 2)
    while mock.take("SIP/2.0 200")["CSeq"] != "2 OPTIONS":
        pass
    assert mock.drain(quiet=1.2) == []


def test_a_repeated_200_gets_the_ack_again(mock, facing):
    invite = connect(facing(), mock)
    first = mock.take("ACK")
    mock.accept(invite)
    assert mock.take("ACK").text == first.text


def test_a_repeated_invite_starts_no_second_call(mock, facing):
    stage = facing()
    invite = mock.request("INVITE", stage.port, 1)
    first = mock.take("SIP/2.0 200")
    mock.udp.sendto(invite, first.sender)
    assert mock.take("SIP/2.0 200").text == first.text and len(stage.member.calls) == 1


def test_an_update_in_an_early_dialog_is_taken_and_moves_the_target(mock, facing):
    stage = facing()
    calling, invite = stage.invite(), mock.take("INVITE")
    mock.answer(invite, 183, "Require: 100rel", "RSeq: 1", f"Contact: <sip:early@{mock.where}>")
    mock.answer(mock.take("PRACK"), 200)
    mock.request("UPDATE", stage.port, 1, "Resource-Priority: mcpttp.15", within=invite)
    mock.take("SIP/2.0 200")
    mock.accept(invite, contact=f"sip:first@{mock.where}")
    assert mock.take("ACK sip:first@") and calling.result().status == 200
    mock.request("UPDATE", stage.port, 2, within=invite)
    mock.take("SIP/2.0 200")
    stage.hang_up()
    mock.take("BYE sip:session@")


def test_a_re_invite_that_crosses_a_challenged_one_gets_491(mock, facing, monkeypatch):
    monkeypatch.setenv("SECRET", "secret")
    stage = facing('users.client1.password={ env = "SECRET" }', over="tcp")
    invite = connect(stage, mock)
    stage.invite()
    ours = mock.take("INVITE", skipping=True)
    mock.answer(ours, 407, 'Proxy-Authenticate: Digest realm="p", nonce="1"')
    mock.take("INVITE", skipping=True)
    mock.request("INVITE", stage.port, 1, within=invite, over=ours.channel)
    mock.take("SIP/2.0 491")


def test_a_second_branch_s_200_gets_its_own_ack_and_a_bye(mock, facing):
    stage = facing()
    invite = connect(stage, mock)
    mock.take("ACK")
    mock.answer(invite, 200, f"Contact: <sip:second@{mock.where}>", tag="other")
    assert [mock.take(f"{method} sip:second@")["To"][-9:] for method in ("ACK", "BYE")] == ["tag=other"] * 2
    assert stage.member.calls[0].is_up


def test_a_re_invite_waits_as_long_as_retry_after_says(mock, facing):
    stage = facing(SHORT_T1, over="tcp")
    connect(stage, mock)
    stage.invite()
    refused, before = mock.take("INVITE", skipping=True), time.monotonic()
    mock.answer(refused, 500, "Retry-After: 1")
    assert mock.take("ACK") and mock.take("INVITE") and time.monotonic() - before >= 1


def test_an_unknown_extension_gets_420_and_an_unknown_method_the_allowed_ones(mock, facing):
    stage = facing()
    mock.request("MESSAGE", stage.port, 1, "Require: timer, wings")
    assert mock.take("SIP/2.0 420")["Unsupported"] == "wings"
    mock.request("REFER", stage.port, 2)
    assert "UPDATE" in mock.take("SIP/2.0 405")["Allow"]


def test_our_invite_says_what_we_can_do(mock, facing):
    invite = connect(facing(), mock)
    assert (invite["Session-Expires"], invite["Recv-Info"]) == ("1800", "g.3gpp.mcptt-info")
    assert "UPDATE" in invite["Allow"] and "\r\nb=AS:" in invite.body and "mc_floor_ssrc=" in invite.body


def with_qos(mock, status, *more):
    lines = [
        f"a=curr:qos local {status}",
        "a=curr:qos remote none",
        "a=des:qos mandatory local sendrecv",
        *more,
    ]
    return sdp(mock.host, mock.port, "\r\n".join(["RTP/AVP 99", "a=rtpmap:99 AMR-WB/16000", *lines]))


def test_a_called_peer_that_requires_preconditions_gets_them(mock, facing):
    calling = facing().invite()
    mock.answer(mock.take("INVITE"), 421, "Require: precondition")
    invite = mock.take("INVITE", skipping=True)
    assert invite["Require"] == "precondition" and "a=des:qos mandatory local sendrecv" in invite.body
    progress = with_qos(mock, "none", "a=conf:qos remote sendrecv")
    mock.answer(invite, 183, "Require: 100rel", "RSeq: 1", f"Contact: <sip:s@{mock.where}>", body=progress)
    mock.answer(mock.take("PRACK"), 200)
    update = mock.take("UPDATE")
    assert "a=curr:qos local sendrecv" in update.body and "mcpttinfo" in invite.body
    mock.answer(update, 200, body=with_qos(mock, "sendrecv"))
    mock.answer(invite, 200, f"Contact: <sip:s@{mock.where}>")
    assert calling.result().status == 200


def test_a_caller_with_preconditions_is_answered_once_it_has_its_bearer(mock, facing):
    stage = facing()
    mock.request(
        "INVITE", stage.port, 1, "Require: precondition", "Supported: 100rel", body=with_qos(mock, "none")
    )
    progress = mock.take("SIP/2.0 183")
    assert "a=conf:qos remote sendrecv" in progress.body and "100rel" in progress["Require"]
    mock.request("PRACK", stage.port, 2, f"RAck: {progress['RSeq']} 1 INVITE", to=progress["To"])
    assert mock.take("SIP/2.0 200")["CSeq"] == "2 PRACK" and mock.drain(quiet=0.2) == []
    mock.request("UPDATE", stage.port, 3, to=progress["To"], body=with_qos(mock, "sendrecv"))
    assert "a=curr:qos remote sendrecv" in mock.take("SIP/2.0 200").body
    assert mock.take("SIP/2.0 200")["CSeq"] == "1 INVITE"
