"""One cancel that we did not write, saved in the ways that labs save it."""

import pytest

from mcptt_conformance.capture.tshark import Keys
from mcptt_conformance.errors import InputError
from tests.capture.checking import FAILS, assert_left_open, check_files

OURS = [
    "asserted-tel-identity", "b2bua-both-legs", "base64-part", "caller-uses-tel-alias", "erspan1", "erspan2",
    "exported-pdu", "gre", "gzip-bodies", "hep3", "hep3-tcp", "mpls", "one-foreign-interface", "pppoe",
    "pppoe-one-member", "proxy-protocol", "skew-canceller-plus-5ms", "skew-minus-2s", "tar-gz", "tzsp", "vntag",
    "vxlan", "vxlan-one-member", "vxlan-second-call", "zip",
]  # fmt: skip
FOR_TSHARK = [
    "netmon", "nflog", "pktap", "radiotap", "sctp", "sctp-one-member", "tls-embedded-keys", "websocket",
    "websocket-one-member", "zstd",
]  # fmt: skip
ESP_KEYS = (
    f'"IPv4","*","*","0x1000","AES-CBC [RFC3602]","0x{"11" * 16}","HMAC-SHA-1-96 [RFC2404]","0x{"00" * 20}"'
)


@pytest.fixture
def form(shared, tmp_path):
    def judge(name, **options):
        paths = sorted((shared / "captures/forms").glob(f"{name}[.-]*"))
        return check_files(paths, tmp_path, **options)

    return judge


def assert_listed_results(form, name, kinds=FAILS, **options):
    for kind in kinds:
        failing = FAILS[kind]
        run = form(f"{name}-{kind}", **options)
        assert run.code == bool(failing) and failing <= run.requirements("fail"), run.findings("inconclusive")
        assert run.document["capture"]["cancels"] >= 1


@pytest.mark.parametrize("name", OURS)
def test_with_no_help(form, no_tshark, name):
    assert_listed_results(form, name)


@pytest.mark.parametrize("name", FOR_TSHARK)
def test_through_tshark(form, program, name):
    program("tshark", *["Zstandard"] * (name == "zstd"))
    # Each takes several starts of tshark. A pass already shows that no gap is left to excuse a skipped member.
    assert_listed_results(form, name, ["good", "wrong"])


@pytest.mark.parametrize("name", FOR_TSHARK)
def test_without_tshark_nothing_passes_and_it_is_named(form, no_tshark, name):
    try:
        assert_left_open(form(f"{name}-skipped"), "install tshark")
    except InputError as error:
        assert "install tshark" in str(error)


def test_esp_opens_with_its_keys_and_with_no_others(form, with_tshark, tmp_path):
    keys = Keys(esp=tmp_path / "esp_sa")
    assert_left_open(form("esp-aes-good"), "--esp-keys")
    keys.esp.write_text(ESP_KEYS)
    assert_listed_results(form, "esp-aes", keys=keys)
    keys.esp.write_text(ESP_KEYS.replace("1111", "2222"))
    assert_left_open(form("esp-aes-good", keys=keys), "no line of --esp-keys")


@pytest.mark.parametrize("kind", FAILS)
def test_what_may_not_pass(form, kind):
    hidden = form(f"tls-one-member-{kind}")
    assert hidden.code == (1 if kind == "wrong" else 3)
    assert any("--tls-keylog" in each["seen"] for each in hidden.findings("inconclusive"))
    assert form(f"tel-alias-member-refuses-{kind}").code == 1
    stopped = form(f"stopped-before-the-cancel-{kind}")
    assert (stopped.code, stopped.document["capture"]["cancels"]) == (3, 0)


@pytest.mark.parametrize("name", ["nested-9", "parts-65", "size-65001", "xml-33"])
def test_a_message_past_a_limit_is_there_and_unread(form, name):
    assert_left_open(form(f"limit-{name}"), "limit")
