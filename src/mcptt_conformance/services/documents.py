"""The configuration and group documents, made from the profile (TS 24.484, TS 24.481)."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from mcptt_conformance.mcptt import flows, xml
from mcptt_conformance.mcptt.xml import Node
from mcptt_conformance.profile.model import Profile, User
from mcptt_conformance.services import identity
from mcptt_conformance.services.key_server import gms_identity

XCAP_ROOT = "/xcap-root"
_POLICY = "urn:ietf:params:xml:ns:common-policy"
_FLOOR_TIMERS = {
    "T1-end-of-rtp-media": 4, "T3-stop-talking-grace": 3, "T7-floor-idle": 2, "T8-floor-revoke": 1,
    "T11-end-of-RTP-dual": 4, "T12-stop-talking-dual": 30, "T15-conversation": 30, "T16-map-group-to-bearer": 1,
    "T17-unmap-group-to-bearer": 1, "T20-floor-granted": 1, "T55-connect": 2, "T56-disconnect": 2,
}  # fmt: skip
_FLOOR_COUNTERS = (
    "C7-floor-idle",
    "C17-unmap-group-to-bearer",
    "C20-floor-granted",
    "C55-connect",
    "C56-disconnect",
)


class Document(NamedTuple):
    media_type: str
    content: bytes

    @property
    def tag(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]


def _leaves(values: Mapping[str, str | int]) -> list[Node]:
    return [
        (name, str(value).lower() if isinstance(value, bool) else str(value))
        for name, value in values.items()
    ]


def _domain(profile: Profile) -> dict[str, str]:
    return {"domain": profile.sut.psi.rpartition("@")[2].removeprefix("sip:")}


def _rules(allowed: Mapping[str, bool], conditions: list[Node]) -> Node:
    return "cp:ruleset", [
        ("cp:rule", {"id": "all"}, [("cp:conditions", conditions), ("cp:actions", _leaves(allowed))])
    ]


def members_of(profile: Profile) -> list[User]:
    users = profile.users
    return [users.client1, users.client2, users.client3, users.client4, users.observer]


def groups_of(profile: Profile) -> list[str]:
    groups = profile.groups
    more = [groups.chat, groups.timed, groups.interworking_single, groups.large, groups.partner_hosted]
    return list(
        dict.fromkeys(
            [groups.prearranged, groups.second, groups.interworking, *more * (profile.sut.role == "server")]
        )
    )


def initial(profile: Profile) -> Document:
    url, protection = profile.services.url, profile.protection
    connections = dict.fromkeys(
        ("MCPTT-to-con-ref", "MC-common-core-to-con-ref", "MC-ID-to-con-ref"), "mcptt"
    )
    servers = {"idms-auth-endpoint": url + identity.AUTHORIZE, "idms-token-endpoint": url + identity.TOKEN}
    servers |= {"http-proxy": url, "gms": url, "cms": url, "kms": url}
    rest: dict[str, str | int] = {
        "GMS-URI": gms_identity(profile),
        "group-creation-XUI": gms_identity(profile),
        "GMS-XCAP-root-URI": url + XCAP_ROOT,
        "CMS-XCAP-root-URI": url + XCAP_ROOT,
        "integrity-protection-enabled": protection.integrity,
        "confidentiality-protection-enabled": protection.confidentiality,
    }
    network: list[Node] = [
        ("Timers", _leaves({"T100": 2, "T101": 2, "T103": 4, "T104": 2, "T132": 2})),
        ("HPLMN", {"PLMN": "00101"}, [("service", _leaves(connections))]),
        (
            "App-Server-Info",
            [*_leaves(servers), ("tls-tunnel-auth-method", _leaves({"mutual-authentication": False}))],
        ),
        *_leaves(rest),
    ]
    root: Node = ("mcptt-UE-initial-configuration", _domain(profile), [("on-network", network)])
    content = xml.build(root, {"": "urn:3gpp:mcptt:mcpttUEinitConfig:1.0"})
    return Document("application/vnd.3gpp.mcptt-ue-init-config+xml", content)


def ue(profile: Profile) -> Document:
    ranks: list[Node] = [
        ("MCPTT-Group-Priority", _leaves({"MCPTT-Group-ID": group, "group-priority-hierarchy": 1}))
        for group in groups_of(profile)
    ]
    calls = [*_leaves({"Max-Simul-Call-N4": 4, "Max-Simul-Trans-N5": 4}), ("Prioritized-MCPTT-Group", ranks)]
    content: list[Node] = [
        ("common", [("private-call", _leaves({"Max-Simul-Call-N10": 1})), ("MCPTT-Group-Call", calls)]),
        ("on-network", _leaves({"IPv6Preferred": ":" in profile.services.bind, "Relay-Service": False})),
    ]
    root: Node = ("mcptt-UE-configuration", _domain(profile), content)
    return Document(
        "application/vnd.3gpp.mcptt-ue-config+xml", xml.build(root, {"": "urn:3gpp:mcptt:mcpttUEConfig:1.0"})
    )


def user_profile(profile: Profile, user: User) -> Document:
    groups: list[Node] = [
        ("entry", {"index": str(place)}, [("uri-entry", each)])
        for place, each in enumerate(groups_of(profile))
    ]
    selected: list[Node] = [
        ("entry", {"entry-info": "UseCurrentlySelectedGroup"}, [("uri-entry", profile.groups.prearranged)])
    ]
    calls: list[Node] = [
        ("MaxSimultaneousCallsN6", "4"),
        ("EmergencyCall", [("MCPTTGroupInitiation", selected)]),
        ("ImminentPerilCall", [("MCPTTGroupInitiation", selected)]),
        ("EmergencyAlert", selected),
        ("Priority", "5"),
    ]
    allowed = dict.fromkeys(
        ("allow-emergency-group-call", "allow-imminent-peril-call", "allow-activate-emergency-alert"), True
    )
    allowed |= {
        "allow-cancel-group-emergency": any(each.endswith("emergency") for each in user.rights),
        "allow-cancel-imminent-peril": any(each.endswith("peril") for each in user.rights),
        "allow-cancel-emergency-alert": "cancel-alert" in user.rights,
        "allow-automatic-commencement": True,
    }
    limits = _leaves({"MaxAffiliationsN2": 16, "MaxSimultaneousTransmissionsN7": 4})
    content: list[Node] = [
        ("Status", "true"),
        ("Pre-selected-indication", ""),
        (
            "Common",
            {"index": "0"},
            [("MCPTTUserID", [("uri-entry", user.mcptt_id)]), ("MCPTT-group-call", calls)],
        ),
        ("OnNetwork", {"index": "0"}, [("MCPTTGroupInfo", groups), *limits]),
        _rules(allowed, []),
    ]
    root: Node = ("mcptt-user-profile", {"XUI-URI": user.mcptt_id, "user-profile-index": "0"}, content)
    namespaces = {"": "urn:3gpp:mcptt:user-profile:1.0", "cp": _POLICY}
    return Document("application/vnd.3gpp.mcptt-user-profile+xml", xml.build(root, namespaces))


def service(profile: Profile) -> Document:
    def priority(name: str, value: str) -> Node:
        namespace, _, level = value.partition(".")
        return f"{name}-resource-priority", _leaves(
            {"resource-priority-namespace": namespace, "resource-priority-priority": level}
        )

    protection, priorities = profile.protection, profile.priorities
    floor = _leaves({name: f"PT{seconds}S" for name, seconds in _FLOOR_TIMERS.items()}) + _leaves(
        dict.fromkeys(_FLOOR_COUNTERS, 3)
    )
    switches = {
        "confidentiality-protection": protection.confidentiality,
        "integrity-protection": protection.integrity,
    }
    network: list[Node] = [
        ("fc-timers-counters", floor),
        ("signalling-protection", _leaves(switches)),
        priority("emergency", priorities.emergency),
        priority("imminent-peril", priorities.imminent_peril),
        priority("normal", priorities.normal),
    ]
    root: Node = (
        "service-configuration-info",
        [("service-configuration-params", _domain(profile), [("on-network", network)])],
    )
    return Document(
        "application/vnd.3gpp.mcptt-service-config+xml",
        xml.build(root, {"": "urn:3gpp:ns:mcpttServiceConfig:1.0"}),
    )


def group(profile: Profile, uri: str) -> Document:
    members: list[Node] = [
        ("entry", {"uri": user.mcptt_id}, [("mcpttgi:user-priority", "5")]) for user in members_of(profile)
    ]
    speech: Node = (
        "oxe:service",
        {"enabler": flows.SERVICE},
        [("oxe:group-media", [("mcpttgi:mcptt-speech", "")])],
    )
    rights = ("MCPTT-emergency-call", "imminent-peril-call", "MCPTT-emergency-alert")
    allowed = ["allow-initiate-conference", "join-handling", *(f"mcpttgi:allow-{each}" for each in rights)]
    settings = {
        "mcpttgi:on-network-invite-members": uri != profile.groups.chat,
        "mcpttgi:protect-media": profile.protection.media,
        "mcpttgi:protect-floor-control-signalling": profile.protection.floor,
    }
    content: list[Node] = [
        ("display-name", uri.partition(":")[2].partition("@")[0]),
        ("list", members),
        _rules(dict.fromkeys(allowed, True), [("is-list-member", "")]),
        ("oxe:supported-services", [speech]),
        *_leaves(settings),
    ]
    namespaces = {"": "urn:oma:xml:poc:list-service", "cp": _POLICY, "oxe": "urn:oma:xml:xdm:extensions"}
    namespaces["mcpttgi"] = "urn:3gpp:ns:mcpttGroupInfo:1.0"
    return Document(
        "application/vnd.oma.poc.groups+xml",
        xml.build(("group", [("list-service", {"uri": uri}, content)]), namespaces),
    )
