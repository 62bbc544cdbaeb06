"""Profiles with sign-in, keys and services."""

import gzip
import os

from tests.support import PATIENT, command, free_port, options, write_profile

PASSWORD, KEY = "the-mc-password", "00112233445566778899aabbccddeeff"
ENVIRONMENT = {
    **os.environ,
    "MC_PASSWORD": PASSWORD,
    "WRONG": "another-password",
    "KEY": KEY,
    "OTHER_KEY": "ff" * 16,
}
USERS = {
    "client1": "user1",
    "client2": "user2",
    "client3": "user3",
    "client4": "user4",
    "observer": "observer",
    "outsider": "outsider",
}
PASSWORDS = "[users]\n" + "".join(
    f'{name} = {{ mc_password = {{ env = "MC_PASSWORD" }} }}\n' for name in USERS
)


def keys(source="KEY", rand="ab" * 16, users=USERS):
    """As a setting."""
    owners = [
        f'id="2000000{place}", mcptt_id="sip:{USERS[name]}@mcx.example"' for place, name in enumerate(users)
    ]
    entries = (f'{{{each}, key={{env="{source}"}}, rand="{rand}"}}' for each in owners)
    return f"protection.keys=[{','.join(entries)}]"


def server_profile(folder, extra=""):
    return write_profile(folder, f"udp://127.0.0.1:{free_port()}", extra=extra)


def with_services(folder):
    """The reference server then has sign-in, a KMS and a GMS too."""
    url = f"https://127.0.0.1:{(port := free_port())}"
    extra = f'{PASSWORDS}[services]\nport = {port}\n[tls]\nca_file = "mcptt-services/ca.pem"\n'
    return server_profile(
        folder,
        f'{extra}[sign_in]\nissuer = "{url}"\n[protection]\nkms = "{url}"\ngms = "sip:gms@mcx.example"\n',
    )


def suite(verb, profile, *settings, select=(), more=(), out=None):
    chosen = [*options("--set", [*PATIENT, *settings]), *options("--select", select), *more]
    return command(verb, profile, *chosen, out=out, env=ENVIRONMENT)


def text_of(outcome):
    return " ".join(outcome.output.split())


def everything_written(outcome):
    files = {each: each.read_bytes() for each in outcome.folder.rglob("*.*")}
    plain = (gzip.decompress(data) if file.suffix == ".gz" else data for file, data in files.items())
    return outcome.output.encode() + b"".join(plain)
