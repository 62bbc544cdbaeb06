"""The part of the provisioning sheet that is about sign-in, keys and protection. It shows no secret."""

from mcptt_conformance.profile.model import Profile


def lines(profile: Profile) -> list[str]:
    protection = profile.protection
    serves = profile.sut.role == "client" and profile.services.port
    has_keys = bool(serves or protection.kms)
    switches = {
        "XML confidentiality": protection.confidentiality
        and (has_keys or any(key.mcptt_id for key in protection.keys)),
        "XML integrity": protection.integrity and (has_keys or any(key.mcptt_id for key in protection.keys)),
        "floor control": protection.floor
        and (has_keys or any(key.mcptt_id and key.rand for key in protection.keys)),
        "media": protection.media
        and bool(serves or protection.gms or any(not key.mcptt_id for key in protection.keys)),
    }
    states = (f"{name} {'on' if is_on else 'off'}" for name, is_on in switches.items())
    keys = (
        f"  Key {key.id} for {key.mcptt_id or ', '.join(key.groups) or 'every group'}"
        for key in protection.keys
    )
    return [f"Protection: {', '.join(states)}", *keys, *(_handset(profile) if serves else _accounts(profile))]


def _accounts(profile: Profile) -> list[str]:
    sign_in, protection, found = profile.sign_in, profile.protection, []
    if sign_in.is_on:
        names = [user.mc_id or user.mcptt_id for user in profile.named_users().values() if user.mc_password]
        found += [
            f"Sign-in: register the client {sign_in.client_id}, with the redirect URI {sign_in.redirect_uri}."
        ]
        found += [f"  MC IDs, each with its password: {', '.join(names)}"]
    if protection.kms:
        found += [
            f"The KMS {protection.kms} keys each user. CSKs are sent to {protection.server_id or profile.sut.psi}."
        ]
    return found + [f"Group keys are asked of {protection.gms}."] * bool(protection.gms)


def _handset(profile: Profile) -> list[str]:
    """Makes the test CA, as it is installed before any run."""
    from mcptt_conformance.services import documents, folder, hub, identity, key_server

    services, user, place = profile.services, profile.users.client1, hub.prepared_folder(profile).path
    url, initial = services.url, place / folder.INITIAL_DOCUMENT_FILE
    fetch = "or let it be fetched" if services.open_initial_document else "as it is served only with a token"
    return [
        "Enter in the handset:",
        f"  Trusted CA: {place / folder.CA_FILE} (for the lab only; remove it afterwards)",
        f"  Initial configuration: preload {initial}, {fetch}",
        f"  Identity server: {url}, with {url}{identity.AUTHORIZE} and {url}{identity.TOKEN}; any client ID",
        f"  MC ID: {user.mc_id or user.mcptt_id}, with the password of users.client1.mc_password",
        f"  XCAP root of the CMS and the GMS: {url}{documents.XCAP_ROOT}",
        f"  GMS identity: {key_server.gms_identity(profile)}",
        f"  KMS: {url}, with the KMS URI {key_server.kms_uri(profile)}",
    ]
