import sys

import pytest

from mcptt_conformance.cli.init import template
from mcptt_conformance.errors import InputError
from mcptt_conformance.home import HOME
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.profile.load import validate
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.pool import check_pool, for_worker
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.values import Section
from tests.support import write_profile

MINIMAL = 'format = 1\n[sut]\nname = "Süd"\naddress = "udp://127.0.0.1:5060"\n'


@pytest.fixture
def load(tmp_path):
    def read(content, *settings):
        path = tmp_path / "p.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        plan = plan_for(path, settings)
        return plan.profile(next(iter(plan.tables)))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_unicode_form_reads_the_same(load, encoding, newline):
    assert load(MINIMAL.replace("\n", newline).encode(encoding)).sut.name == "Süd"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MINIMAL.encode("cp1252"), "line 3 holds the byte 0xFC.*code page"),
        (MINIMAL + "relase = 18\n", "sut.relase: unknown key; did you mean release"),
        (MINIMAL + "[timeout]\n", "timeout: unknown key; did you mean timeouts"),
        (MINIMAL + "bare_booleans = true\n", "did you mean concessions.bare_booleans"),
        (MINIMAL + "[setup]\nregistr = false\n", "did you mean register"),
        (MINIMAL + "release = \n", "not valid TOML.*line 5"),
        (MINIMAL + 'version = "1', "not valid TOML.*line 5"),
        (MINIMAL + "release = 15\n", "sut.release: must be greater than or equal to 16"),
        (MINIMAL + 'capabilities = ["rxx"]\n', r"sut.capabilities\[0\]: must be"),
        (MINIMAL + "[timeouts]\nresponse = -1\n", "timeouts.response: must be greater than 0"),
        (MINIMAL + '[users.client1]\nsip = "sip:a@b\\r\\nVia: x"\n', "users.client1.sip: must be a sip:"),
        (MINIMAL + '[users.client1]\nsip = "sip:client2@ims.example"\n', "already belongs to users.client1"),
        (
            MINIMAL + '[users.client1]\npassword = "hunter2"\n',
            "users.client1.password: must not hold the secret",
        ),
        (MINIMAL.replace("udp://", ""), "sut.address: must look like udp://host:port"),
        (MINIMAL.replace("format = 1", ""), "format: is missing"),
        (MINIMAL.replace("format = 1", "format = 2"), "format 2 is newer"),
        ("format = 1", "sut.address: is missing"),
        ("format = 1\nsut = 3\nusers = []", "sut: must be"),
    ],
)
def test_a_mistake_is_named(load, content, message):
    with pytest.raises(InputError, match=message) as error:
        load(content)
    assert "hunter2" not in str(error.value)


def test_set_takes_toml_or_plain_text(load):
    profile = load(
        MINIMAL,
        "timeouts.response=0.5",
        "sut.version=1.10",
        "sut.address=tcp://[::1]:7",
        "setup.register=false",
    )
    assert (profile.timeouts.response, profile.sut.version, profile.sut.address) == (
        0.5,
        "1.10",
        "tcp://[::1]:7",
    )
    assert profile.concessions_made() == ["registration is done out of band"]
    with pytest.raises(InputError, match="must look like"):
        load(MINIMAL, "nonsense")


@pytest.mark.parametrize(("release", "emergency", "peril"), [(16, 0, 0), (17, 0, 0), (18, 1, 0), (19, 1, 1)])
def test_the_release_makes_capabilities_mandatory(load, release, emergency, peril):
    profile = load(MINIMAL, f"sut.release={release}")
    assert [profile.claims(f"{state}-cancel-no-call") for state in ("emergency", "imminent-peril")] == [
        emergency,
        peril,
    ]


def test_secrets_come_from_the_environment_a_file_or_a_command(load, tmp_path, monkeypatch):
    monkeypatch.setenv("ONE", "from the environment")
    (tmp_path / "two").write_text("from a file\n")
    profile = load(
        MINIMAL,
        'users.client1.password={env="ONE"}',
        'users.client2.password={file="two"}',
        f'users.client3.token={{command=["{sys.executable}", "-c", "print(\'$HOME; x\')"]}}',
    )
    assert Secrets(profile).values == ["from the environment", "from a file", "$HOME; x"]
    monkeypatch.delenv("ONE")
    with pytest.raises(
        InputError, match=r"users\.client1\.password: the environment variable ONE is not set"
    ):
        Secrets(profile)


def test_each_worker_gets_its_own_identities_and_ports():
    table = {"format": 1, "users": {"client1": {"sip": "sip:a{worker}@x", "port": 6000}}, "pool": {"size": 2}}
    users = [for_worker(table, number, "p").users.client1 for number in (1, 2)]
    assert [(user.mcptt_id, user.port) for user in users] == [("sip:a1@x", 6000), ("sip:a2@x", 6100)]


def test_a_pool_that_is_too_small_or_shared_is_refused(load):
    with pytest.raises(InputError, match=r"pool\.size is 1, too small for 2 jobs"):
        check_pool(load(MINIMAL), 2, "p")
    with pytest.raises(InputError, match=r"workers would share users\.client1.*groups\.chat"):
        check_pool(load(MINIMAL, "pool.size=2"), 2, "p")


@pytest.mark.parametrize("role", ["server", "client", "iwf"])
def test_the_templates_are_valid(load, role):
    assert load(template(role)).sut.role == role


def test_every_key_is_documented():
    def sections(base):
        return [each for child in base.__subclasses__() for each in (child, *sections(child))]

    manual = "".join((HOME / "docs" / name).read_text() for name in ("profile.md", "protection.md"))
    keys = {
        field.alias or name for section in sections(Section) for name, field in section.model_fields.items()
    }
    assert Profile in sections(Section)
    assert [key for key in keys if f"{key}`" not in manual and f"[{key}]" not in manual] == []


def test_words_are_read_in_any_case():
    sut = {"role": "Server", "capabilities": ["TNG2"], "address": "UDP://Core.example"}
    table = {"sut": sut, "users": {"client3": {"rights": ["Cancel-Alert"]}}, "network": {"digest": "sha-256"}}
    profile = validate({"format": 1, **table}, "p")
    assert (profile.sut.role, profile.sut.address, profile.network.digest) == (
        "server",
        "udp://Core.example",
        "SHA-256",
    )
    assert profile.claims("tng2") and profile.users.client3.rights == ["cancel-alert"]


def test_a_capability_of_another_role_is_an_error(tmp_path):
    with pytest.raises(InputError, match="rx is not for the role client"):
        plan_for(write_profile(tmp_path, "udp://127.0.0.1", "client", 'capabilities = ["rx"]'))
