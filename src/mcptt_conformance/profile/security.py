"""The profile's sections on sign-in, protection and the services for a client."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from mcptt_conformance.profile.values import (
    ANY_CASE,
    IpText,
    Line,
    Port,
    Secret,
    SecretSource,
    Section,
    Uri,
    Url,
    matching,
    secret_source,
)
from mcptt_conformance.trace.packet import Address


class SignIn(Section):
    issuer: Url = ""
    authorization_url: Url = ""
    token_url: Url = ""
    client_id: Line = "mcptt-conformance"
    client_secret: Secret = None
    redirect_uri: Annotated[str, matching(r"[!-~]+", "must be a URI with no spaces")] = (
        "http://localhost/signed-in"
    )
    scope: Line = (
        "openid 3gpp:mc:ptt_service 3gpp:mc:ptt_key_management_service "
        "3gpp:mc:ptt_config_management_service 3gpp:mc:ptt_group_management_service"
    )

    @model_validator(mode="after")
    def _both_endpoints(self) -> Self:
        if bool(self.authorization_url) != bool(self.token_url):
            raise ValueError("must have both of authorization_url and token_url, or neither")
        return self

    @property
    def is_on(self) -> bool:
        return bool(self.issuer or self.token_url)


class KeyEntry(Section):
    id: Annotated[str, matching(r"[0-9A-Fa-f]{8}", "must be eight hex digits")]
    key: Annotated[SecretSource, BeforeValidator(secret_source)]
    mcptt_id: Uri | None = None
    groups: list[Uri] = []
    rand: Annotated[str, matching(r"(([0-9A-Fa-f]{2}){16,255})?", "must be at least 16 octets in hex")] = ""

    @model_validator(mode="after")
    def _one_purpose(self) -> Self:
        if self.mcptt_id and self.groups:
            raise ValueError("must not have both mcptt_id, which is for a CSK or an SPK, and groups")
        if not self.mcptt_id and not (self.id.startswith("0") and self.rand):
            raise ValueError(
                "must have an mcptt_id, unless it is a group key: one whose id starts with 0, with a rand"
            )
        return self


class Forms(Section):
    """How we send what vendors write in different ways."""

    canonicalisation: Annotated[Literal["inclusive", "exclusive"], ANY_CASE] = "inclusive"
    uri_host: Annotated[
        Literal["mc1-encrypted.3gppnetwork.org", "mc1-encryption.3gppnetwork.org"], ANY_CASE
    ] = "mc1-encrypted.3gppnetwork.org"
    rollover_counter: Annotated[Literal["after-mki", "before-mki", "none"], ANY_CASE] = "after-mki"
    mikey: Annotated[Literal["binary", "base64"], ANY_CASE] = "binary"
    mikey_identities: Annotated[Literal["uris", "uids"], ANY_CASE] = "uris"
    mikey_signs_header: bool = True
    csk_parameters: bool = False
    identifier: Annotated[Literal["octets", "base64", "hex"], ANY_CASE] = "octets"
    kms_user_id: Annotated[Literal["base64", "hex"], ANY_CASE] = "base64"


class Protection(Section):
    confidentiality: bool = True
    integrity: bool = True
    floor: bool = True
    media: bool = True
    keys: list[KeyEntry] = []
    kms: Url = ""
    kms_uri: Line = ""
    server_id: Uri | None = None
    gms: Uri | None = None
    forms: Forms = Forms()


class Services(Section):
    port: Port = 0
    bind: IpText = "127.0.0.1"
    host: Annotated[str, matching(r"[A-Za-z0-9.:-]*", "must be a host name or an IP address")] = ""
    folder: Line = "mcptt-services"
    user_field: Line = "username"
    password_field: Line = "password"
    token_seconds: Annotated[int, Field(ge=1, le=31_536_000)] = 86_400
    open_initial_document: bool = False

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.host and self.bind in ("", "0.0.0.0", "::"):
            raise ValueError(f"must have a host, as a client cannot reach {self.bind or 'no address'}")
        if len({self.user_field, self.password_field} - {""}) < 2:
            raise ValueError("must have a user_field and a password_field that differ")
        return self

    @property
    def url(self) -> str:
        return f"https://{Address(self.host or self.bind, self.port)}"
