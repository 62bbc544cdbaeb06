"""Whole scenarios under each way of reaching a server, with no proxy."""

import pytest

from tests.interop.runs import IN_CALL, PAIR, USERS, assert_all_pass, run_against
from tests.support import free_port, options, reference

TOKENS = [f'users.{user}.token={{ env = "ACCESS_TOKEN" }}' for user in USERS]
TELEPHONES = [
    setting
    for number, user in enumerate(USERS)
    for setting in (f"users.{user}.sip=tel:+1555010{number}", f"users.{user}.mcptt_id=sip:{user}@mcx.example")
]
OUT_OF_BAND = [f"setup.{part}=false" for part in ("register", "settings", "subscribe")]


@pytest.mark.parametrize(
    ("transport", "settings", "select", "on_the_wire"),
    [
        ("tcp", [*TELEPHONES, *TOKENS], PAIR, b"From: <tel:+15550100>"),
        ("udp", ["network.suite_is_core=true", "setup.token_in=register", *TOKENS], PAIR, b"message/sip"),
        ("udp", [*OUT_OF_BAND, "network.advertise=127.0.0.7"], [IN_CALL], b"c=IN IP4 127.0.0.7"),
        ("udp", ["setup.affiliate=false"], [IN_CALL], b"poc-settings"),
    ],
    ids=["TCP, tel and token", "suite is core", "only affiliation, behind NAT", "no affiliation"],
)
def test_scenarios_pass(keep, tmp_path, monkeypatch, transport, settings, select, on_the_wire):
    monkeypatch.setenv("ACCESS_TOKEN", "eyJ.test-token")
    address = f"sut.address={transport}://127.0.0.1:{free_port()}"
    server = keep(reference("server", *options("--set", [address, *settings])))
    run = run_against(server.address, tmp_path, select, *settings)
    assert_all_pass(run, len(select))
    assert on_the_wire in (run.folder / run.results[select[0]]["capture"]).read_bytes()
    assert "test-token" not in (run.folder / "results.json").read_text()
