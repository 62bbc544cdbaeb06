"""Runs the command against a server whose address the test gives."""

import os

from tests.interop.programs import PASSWORD
from tests.support import PATIENT, command, options, write_profile

IN_CALL = "server-emergency-request-in-call-prearranged-re-invite"
# Between them: both group types, both states, MESSAGE, a refusal, INFO and floor control.
HANDFUL = [
    IN_CALL,
    "server-peril-request-in-call-chat-re-invite",
    "server-emergency-request-no-call-prearranged",
    "server-emergency-alert-not-allowed",
    "server-emergency-talker",
]
# For a setting that changes only how messages travel: a call with floor control, and a MESSAGE.
PAIR = ["server-emergency-talker", "server-emergency-request-no-call-prearranged"]
USERS = ("client1", "client2", "client3", "client4", "observer", "outsider")
WITH_PASSWORDS = [f'users.{user}.password={{ env = "SIP_PASSWORD" }}' for user in USERS]


def run_against(address, folder, select, *settings, password=PASSWORD, **environment):
    return command(
        "run",
        write_profile(folder, address),
        *options("--select", select),
        *options("--set", [*PATIENT, *settings]),
        out=folder / "out",
        env={**os.environ, "SIP_PASSWORD": password, **environment},
    )


def assert_all_pass(run, count):
    assert run.code == 0 and list(run.verdicts.values()) == ["pass"] * count, run.output
