"""What a profile must also get right before a live run: keys that are valid alone, and do not go together."""

from collections.abc import Iterator

from mcptt_conformance.profile.model import CAPABILITIES_OF, Profile
from mcptt_conformance.sip.fields import identity

_PLAYED_USERS = ("client1", "client2", "client3", "client4", "observer", "outsider")


def mismatches(profile: Profile) -> Iterator[str]:
    sut = profile.sut
    yield from _same_groups(profile)
    for capability in (each for each in sut.capabilities if each not in CAPABILITIES_OF[sut.role]):
        own = ", ".join(CAPABILITIES_OF[sut.role])
        yield f"sut.capabilities: {capability} is not for the role {sut.role}, which has {own}"
    if profile.claims("n5") and not profile.n5.normal:
        yield 'n5.normal: is missing; it is the resPrio of an ordinary call, as in "PRIO_1"'
    if not sut.address:
        yield "sut.address: is missing; it names the system, as in udp://192.0.2.10:5060"
    yield from _keys(profile)
    yield from _access(profile) if sut.role == "server" else _services(profile)


def _same_groups(profile: Profile) -> Iterator[str]:
    """Scenarios tell these apart, so one group under two keys would fail a right system."""
    keys: dict[str, str] = {}
    for key in ("prearranged", "second", "chat", "unknown", *(["timed"] if profile.claims("tng2") else [])):
        first = keys.setdefault(identity(getattr(profile.groups, key)), key)
        if first != key:
            yield f"groups.{key}: is the same group as groups.{first}; they must differ"


def _keys(profile: Profile) -> Iterator[str]:
    protection = profile.protection
    users = (*profile.named_users().values(), *profile.large_group.members())
    owners = {
        identity(each) for each in (*(user.mcptt_id for user in users), profile.partner.psi, profile.iwf.psi)
    }
    for place, entry in enumerate(protection.keys):
        if entry.mcptt_id and identity(entry.mcptt_id) not in owners and not entry.id.startswith("3"):
            yield f"protection.keys[{place}].mcptt_id: is no user's MCPTT ID; an SPK's id starts with 3"
        if not entry.rand and protection.floor and "floor" in protection.model_fields_set:
            yield f"protection.keys[{place}].rand: is missing, and protection.floor cannot do without"


def _access(profile: Profile) -> Iterator[str]:
    protection, setup, users = profile.protection, profile.setup, profile.named_users()
    lacking = [name for name in _PLAYED_USERS if not (users[name].token or users[name].mc_password)]
    if profile.sign_in.is_on and lacking:
        yield f"users.{lacking[0]}.mc_password: is missing, and sign_in needs one for {', '.join(lacking)}"
    if protection.kms and not (profile.sign_in.is_on or users["client1"].token):
        yield "protection.kms: needs tokens, from sign_in or users.*.token"
    carriers = {
        "publish": setup.settings,
        "register": setup.registration,
        "both": setup.settings or setup.registration,
    }
    if protection.kms and not carriers[setup.token_in]:
        yield "protection.kms: a key is uploaded with the token, and the request of setup.token_in is switched off"
    if protection.gms and not protection.kms:
        yield "protection.gms: needs protection.kms"


def _services(profile: Profile) -> Iterator[str]:
    services = profile.services
    if services.port and profile.sut.role != "client":
        yield "services.port: is for a client under test"
    elif services.port and not profile.users.client1.mc_password:
        yield "users.client1.mc_password: is missing, and the client cannot sign in at [services] without"
