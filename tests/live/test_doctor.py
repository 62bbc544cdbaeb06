import pytest

from mcptt_conformance.home import FIXTURES
from tests.live import impostors
from tests.support import PATIENT, WAITS_OUT, command, free_port, options, reference, write_profile


def doctor(profile, *settings):
    return command("doctor", profile, *options("--set", [*PATIENT, *settings]))


@pytest.mark.parametrize("role", ["server", "client", "iwf"])
def test_the_profile_from_init_is_healthy_against_its_reference(tmp_path, role):
    text = command("init", "--role", role).output
    assert "# PROVISIONING SHEET" in text
    ports = {old: str(free_port()) for old in ("5060", "5062", "5064", "5070", "5072", "5080")}
    for old, new in ports.items():
        text = (
            text.replace(f":{old}", f":{new}")
            .replace(f"= {old} ", f"= {new} ")
            .replace(f'"{old}"', f'"{new}"')
        )
    profile = tmp_path / "profile.toml"
    profile.write_text(text)
    with reference(role, "--profile", profile, "--control-port", ports["5072"]):
        checked = doctor(profile)
    assert checked.code == 0 and "PASS raise" in checked.output, checked.output


def test_doctor_says_how_to_give_a_user_two_identities(tmp_path):
    same = "users.client1.sip=sip:user1@mcx.example", "users.client1.mcptt_id=sip:user1@mcx.example"
    with reference("server", *options("--set", same)) as server:
        checked = doctor(write_profile(tmp_path, server.address), *same)
    assert checked.code == 0 and "Give each user two different URIs" in checked.output


@pytest.mark.parametrize(
    ("server", "settings", "passed", "failed", "advice"),
    [
        (
            ["--fault", "ignores-schema-form"],
            [WAITS_OUT],
            "call",
            "raise",
            "concessions.bare_booleans = true",
        ),
        (
            ["--set", "priorities.normal=mcptt.5"],
            [],
            "call",
            "raise",
            "with their namespace; the system uses mcptt.5",
        ),
        ([], ["setup.settings=false"], "affiliate", "call", "setup.settings = true"),
        (["--mode", "encrypted"], [WAITS_OUT], "affiliate", "call", "encrypted XML"),
        ([], ["users.client2.sip=sip:nobody@ims.example"], "reach", "register", "users.*.sip"),
        (
            [],
            ["groups.prearranged=sip:typo@mcx.example", WAITS_OUT],
            "authorise",
            "affiliate",
            "groups.prearranged",
        ),
        ([], ["groups.chat=sip:typo@mcx.example", WAITS_OUT], "authorise", "affiliate", "groups.chat"),
        (
            [],
            ["users.client1.sip=sip:client1@ims.example", "users.client1.mcptt_id=sip:typo@mcx.example"],
            "affiliate",
            "call",
            "users.client1.mcptt_id",
        ),
        ([], ["priorities.imminent_peril=mcpttq.8"], "call", "raise", "the system uses mcpttp.8"),
        ([], ["setup.affiliate=false"], "affiliate", "call", "setup.affiliate = true"),
    ],
)
def test_doctor_stops_at_the_first_failure_and_names_the_setting(
    tmp_path, server, settings, passed, failed, advice
):
    with reference("server", *server) as running:
        checked = doctor(write_profile(tmp_path, running.address), *settings)
    assert checked.code == 3 and f"PASS {passed}\nFAIL {failed}: " in checked.output, checked.output
    assert "SIP/2.0" in checked.output and advice in checked.output.partition("Likely setting: ")[2]


@pytest.mark.long
def test_doctor_tries_likely_settings_and_prints_the_lines_that_worked(tmp_path):
    legacy, address = FIXTURES / "profiles/legacy.toml", f"udp://127.0.0.1:{free_port()}"
    both = ["sip:client1@ims.example", "sip:client2@ims.example", "sip:client3@ims.example"]
    # The server knows each user by both identities, and invites only one who registered with the MCPTT ID.
    known = [
        f"users.client{n}.{key}"
        for n, sip in enumerate(both, 1)
        for key in (f"sip={sip}", f"mcptt_id=sip:user{n}@mcx.example")
    ]
    with reference(
        "server",
        "--mode",
        "legacy",
        "--profile",
        legacy,
        *options("--set", [f"sut.address={address}", *known]),
    ):
        # This server leaves eight requests unanswered, so WAITS_OUT would take too long.
        profile, brief = write_profile(tmp_path, address), "timeouts.response=3"
        first = doctor(profile, brief)
        lines = [line.strip() for line in first.output.partition("These lines worked:\n")[2].splitlines()]
        second = doctor(profile, brief, *lines)
    assert first.code == 3 and {
        'users.client2.sip = "sip:user2@mcx.example"',
        "concessions.bare_booleans = true",
        'priorities.emergency = "mcptt.0"',
        'priorities.imminent_peril = "mcptt.1"',
    } <= set(lines), first.output
    assert second.code == 0 and all(
        each in second.output
        for each in (
            "Its cancel reaches, in the call, a member by MESSAGE",
            "In a prearranged call the probe invitation gets no answer",
            "In a prearranged call the probe priority-join gets an answer, and the server hangs up on client",
            "In a chat call the probe priority-join gets an answer, and breaks nothing",
        )
    ), second.output


def test_doctor_names_an_address_that_does_not_answer(tmp_path):
    with impostors.impostor(impostors.silent) as address:
        checked = doctor(write_profile(tmp_path, address), "timeouts.response=0.2")
    assert (
        checked.code == 3
        and checked.output.startswith("FAIL reach")
        and "Likely setting: sut.address" in checked.output
    )


def test_the_sheet_follows_an_edited_profile(tmp_path):
    extra = 'capabilities = ["iwf"]\n[users.client3]\nsip = "tel:+15550100"\nrights = ["cancel-alert"]\n'
    sheet = command("init", "--sheet", write_profile(tmp_path, "udp://127.0.0.1", extra=extra)).output
    assert (
        "client 3: tel:+15550100" in sheet
        and "may cancel-alert\n" in sheet
        and "sip:radio-a@lmr.example" in sheet
    )


def test_the_sheet_spells_out_each_worker_and_the_gateways_ports(tmp_path):
    extra = 'capabilities = ["iwf"]\n[pool]\nsize = 2\n[iwf]\nport = 5200\n[groups]\nchat = "sip:c{worker}@x.example"\n'
    sheet = command("init", "--sheet", write_profile(tmp_path, "udp://127.0.0.1", extra=extra)).output
    assert (
        all(each in sheet for each in ("sip:c1@", "sip:c2@", "port 5200", "port 5300")) and "{" not in sheet
    )


def test_one_group_under_two_keys_is_refused(tmp_path):
    checked = doctor(write_profile(tmp_path, "udp://127.0.0.1"), "groups.second=sip:fire@mcx.example")
    assert checked.code == 2 and "groups.second: is the same group as groups.prearranged" in checked.output


def test_a_busy_port_is_named_and_nothing_else_is_printed(tmp_path):
    with reference("server") as running:
        port = running.address.rpartition(":")[2]
        checked = doctor(write_profile(tmp_path, running.address), f"users.client1.port={port}")
    assert checked.code == 2 and "cannot listen" in checked.output and "Warning" not in checked.output
