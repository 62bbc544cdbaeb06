"""What a peer may ask of the suite's calls: RFC 3261, 3262 and 4028."""

from tests.interop.mock import connect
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
    stage = facing(SHORT_T1)
    mock.request("INVITE", stage.port, 1)
    assert len({mock.take("SIP/2.0 200").text for _ in range(3)}) == 1
    mock.request("ACK", stage.port, 1)
    mock.request("OPTIONS", stage.port, 2)
    while mock.take("SIP/2.0 200")["CSeq"] != "2 OPTIONS":
        pass
    assert mock.drain(quiet=0.6) == []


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
