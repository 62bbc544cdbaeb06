"""The profile's keys and their types. docs/profile.md explains each."""

from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.profile.security import Protection, Services, SignIn
from mcptt_conformance.profile.values import (
    ANY_CASE,
    CAPITALS,
    Command,
    IpText,
    Line,
    LocationText,
    MulticastText,
    Port,
    Priority,
    ReservationPriority,
    Seconds,
    Secret,
    SecretSource,
    Section,
    Uri,
    matching,
    resolver_text,
    secret_source,
)

Role = Literal["server", "client", "iwf"]
Right = Literal[
    "cancel-emergency",
    "cancel-own-emergency",
    "cancel-imminent-peril",
    "cancel-own-imminent-peril",
    "cancel-alert",
]
Capability = Literal[
    "emergency-cancel-no-call",
    "imminent-peril-cancel-no-call",
    "tng2",
    "iwf",
    "partner-home",
    "partner-host",
    "rx",
    "multicast",
    "large-group",
    "n5",
    "mbms",
    "pre-established",
    "state-report",
    "dispatcher",
    "group-affiliation",
    "single-affiliation",
]
CAPABILITIES_OF: dict[Role, tuple[Capability, ...]] = {
    "server": get_args(Capability)[:12],
    "client": (*get_args(Capability)[:2], "mbms", "pre-established", "state-report", "dispatcher"),
    "iwf": ("group-affiliation", "single-affiliation"),
}
MANDATORY_FROM_RELEASE: dict[str, int] = {"emergency-cancel-no-call": 18, "imminent-peril-cancel-no-call": 19}


class Sut(Section):
    role: Annotated[Role, ANY_CASE] = "server"
    name: Line = ""
    version: Line = ""
    address: LocationText = ""
    release: Annotated[int, Field(ge=16, le=19)] = 19
    psi: Uri = "sip:mcptt@mcx.example"
    capabilities: list[Annotated[Capability, ANY_CASE]] = []


class Aka(Section):
    k: Annotated[SecretSource, BeforeValidator(secret_source)]
    op: Secret = None
    opc: Secret = None
    amf: Annotated[str, matching(r"[0-9A-Fa-f]{4}", "must be four hex digits")] = "8000"
    sqn: Annotated[int, Field(ge=0, lt=2**48)] = 0

    @model_validator(mode="after")
    def _one_operator_key(self) -> Self:
        if (self.op is None) == (self.opc is None):
            raise ValueError("must have exactly one of op and opc")
        return self


class User(Section):
    sip: Uri
    mcptt_id: Uri
    client_id: Line = ""
    rights: list[Annotated[Right, ANY_CASE]] = []
    bind: IpText = ""
    port: Port = 0
    username: Line = ""
    password: Secret = None
    aka: Aka | None = None
    token: Secret = None
    mc_id: Line = ""
    mc_password: Secret = None


class Users(Section):
    client1: User
    client2: User
    client3: User
    client4: User
    observer: User
    outsider: User
    partner: User
    remote: User


class Groups(Section):
    prearranged: Uri
    second: Uri
    chat: Uri
    timed: Uri
    interworking: Uri
    interworking_single: Uri
    partner_hosted: Uri
    large: Uri
    unknown: Uri


class Priorities(Section):
    emergency: Priority = "mcpttp.15"
    imminent_peril: Priority = "mcpttp.8"
    normal: Priority = "mcpttp.0"

    def by_state(self) -> dict[State, str]:
        values = {
            State.NORMAL: self.normal,
            State.EMERGENCY: self.emergency,
            State.IMMINENT_PERIL: self.imminent_peril,
        }
        return {state: value.lower() for state, value in values.items()}


class Timeouts(Section):
    response: Seconds = 5
    quiet: Seconds = 1
    slow_answer: Seconds = 1
    order_tolerance: Seconds = 0.05
    retransmit: Seconds = 0.5
    registration: Seconds = 30
    command: Seconds = 30
    tng2: Seconds = 30


class Setup(Section):
    # The key is `register`; the name would hide a method that every pydantic model has.
    registration: bool = Field(default=True, alias="register")
    settings: bool = True
    affiliate: bool = True
    subscribe: bool = True
    token_in: Annotated[Literal["publish", "register", "both"], ANY_CASE] = "publish"
    location: bool = True
    probe: Annotated[Literal["auto", "invitation", "priority-join", "unauthorised-cancel"], ANY_CASE] = "auto"
    command: Command = []
    reset_command: Command = []


class Concessions(Section):
    bare_booleans: bool = False
    plain_refer: bool = False


class Network(Section):
    bind: IpText = ""
    advertise: IpText = ""
    proxy: LocationText = ""
    allow_hosts: list[Line] = []
    media_ports: Annotated[list[Port], Field(max_length=2)] = []
    port: Port = 0
    suite_is_core: bool = False
    digest: Annotated[Literal["MD5", "SHA-256"], CAPITALS] = "MD5"
    port_forward: bool = False
    large_over_tcp: bool = True
    keep_alive: Annotated[float, Field(ge=0, le=3600)] = 25
    requests_per_second: Annotated[int, Field(ge=0, le=10_000)] = 0
    dns: Annotated[str, AfterValidator(resolver_text)] = ""

    @model_validator(mode="after")
    def _port_range(self) -> Self:
        if self.media_ports and not (
            len(self.media_ports) == 2 and 0 < self.media_ports[0] < self.media_ports[1]
        ):
            raise ValueError("media_ports must be [first, last]")
        return self


class Tls(Section):
    verify: bool = True
    ca_file: Line = ""
    certificate: Line = ""
    key: Line = ""
    server_name: Line = ""


class ClientControl(Section):
    control: Annotated[Literal["command", "operator"], ANY_CASE] = "command"
    command: Command = []


class Gateway(Section):
    psi: Uri
    port: Port = 0
    bind: IpText = ""
    server_address: LocationText = ""
    server_psi: Uri | None = None
    username: Line = ""
    password: Secret = None


class LmrUser(Section):
    lmr_id: Line
    mcptt_id: Uri


class Iwf(Gateway):
    group_identity: Uri
    users: Annotated[list[LmrUser], Field(min_length=1)]


class Rx(Section):
    port: Port = 3868
    origin_host: Line = "pcrf.mcx.example"
    peer_host: Line = "mcptt.mcx.example"
    realm: Line = "mcx.example"


class N5(Section):
    port: Port = 7777
    tls: bool = False
    normal: ReservationPriority = ""
    emergency: ReservationPriority = ""
    imminent_peril: ReservationPriority = ""

    def by_state(self) -> dict[State, str]:
        """Those that are declared."""
        return {state: value for state in State if (value := getattr(self, state.name.lower()))}


class PreEstablished(Section):
    psi: Uri = "sip:pre-established@mcx.example"


class Mbms(Section):
    address: MulticastText = "239.255.42.1"
    call_address: MulticastText = "239.255.42.2"
    tmgi: Annotated[str, matching(r"([0-9A-Fa-f]{6}){1,2}", "must be 6 or 12 hex digits")] = "00000100f110"
    hops: Annotated[int, Field(ge=1, le=255)] = 1
    interface: Line = ""


class LargeGroup(Section):
    size: Annotated[int, Field(ge=2, le=5000)] = 20
    member_sip: Uri
    member_id: Uri
    limit: Seconds | None = None
    password: Secret = None
    mc_password: Secret = None

    @model_validator(mode="after")
    def _numbered(self) -> Self:
        if "{n}" not in self.member_sip or "{n}" not in self.member_id:
            raise ValueError("member_sip and member_id must hold {n}, the member's number")
        return self

    def members(self) -> list[User]:
        return [
            User.model_construct(
                sip=self.member_sip.replace("{n}", str(n)),
                mcptt_id=self.member_id.replace("{n}", str(n)),
                password=self.password,
                mc_password=self.mc_password,
            )
            for n in range(1, self.size + 1)
        ]


class Pool(Section):
    size: Annotated[int, Field(ge=1, le=64)] = 1
    port_step: Annotated[int, Field(ge=1, le=10_000)] = 100


class Profile(Section):
    format: Literal[1]
    sut: Sut = Sut()
    users: Users
    groups: Groups
    priorities: Priorities = Priorities()
    timeouts: Timeouts = Timeouts()
    setup: Setup = Setup()
    concessions: Concessions = Concessions()
    network: Network = Network()
    tls: Tls = Tls()
    client: ClientControl = ClientControl()
    iwf: Iwf
    partner: Gateway
    rx: Rx = Rx()
    n5: N5 = N5()
    pre_established: PreEstablished = PreEstablished()
    mbms: Mbms = Mbms()
    large_group: LargeGroup
    sign_in: SignIn = SignIn()
    protection: Protection = Protection()
    services: Services = Services()
    pool: Pool = Pool()
    folder: str = ""
    """Where relative paths and commands start: the profile's own folder, unless it says otherwise."""

    def claims(self, capability: str) -> bool:
        """What the release makes mandatory counts as claimed, so that it cannot be left out."""
        mandatory = self.sut.release >= MANDATORY_FROM_RELEASE.get(capability, 100)
        return mandatory or capability in self.sut.capabilities

    @property
    def controls_bearers(self) -> bool:
        return self.claims("rx") or self.claims("n5")

    @property
    def web_urls(self) -> list[str]:
        sign_in = self.sign_in
        return list(
            filter(None, (sign_in.issuer, sign_in.authorization_url, sign_in.token_url, self.protection.kms))
        )

    def key_of(self, user: User) -> str:
        """The user's section."""
        return next(
            (f"users.{key}" for key, each in self.named_users().items() if each == user), "large_group"
        )

    def path(self, text: str) -> Path:
        return Path(self.folder) / Path(text).expanduser()

    def named_users(self) -> dict[str, User]:
        return dict(self.users)

    def concessions_made(self) -> list[str]:
        """Settings that make the test easier than the specifications, or less safe."""
        made = {
            "indicators are sent as bare booleans, against annex F.1": self.concessions.bare_booleans,
            "a call's REFER goes in the session's dialog, and is taken at its 200": self.concessions.plain_refer,
            "registration is done out of band": not self.setup.registration,
            "service settings are done out of band": not self.setup.settings,
            "affiliation is done out of band": not self.setup.affiliate,
            "the TLS certificate is not verified": not self.tls.verify,
            "passwords or keys travel over plain HTTP": any(url.startswith("http:") for url in self.web_urls),
        }
        return [text for text, applies in made.items() if applies]
