"""Keys, and a message to protect with them."""

from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.profile.security import Forms, Protection
from mcptt_conformance.protection.guard import Guard
from mcptt_conformance.protection.keys import Key
from mcptt_conformance.sip.message import parse
from mcptt_conformance.sip.multipart import write_parts
from tests.unit.test_sip import HEAD

USER, GROUP = "sip:a@x.example", "sip:fire@x.example"
CSK = Key(bytes.fromhex("2000000b"), bytes(range(16)), USER, b"r" * 16)
GMK = Key(bytes.fromhex("0000000c"), bytes(range(16, 32)), rand=b"s" * 16)
INFO = Info(access_token="a-token", request_uri=GROUP, emergency=False)


def guard_with(*keys, forms=None, **settings):
    guard = Guard(Protection(forms=Forms(**forms or {}), **settings))
    for key in keys or (CSK, GMK):
        guard.ring.add(key)
    return guard


def cancel(*parts):
    message = parse(HEAD + b"\r\n")
    write_parts(
        message, parts or [flows.info_part(INFO), documents.user_affiliations(USER, "c", [GROUP], "")]
    )
    return message
