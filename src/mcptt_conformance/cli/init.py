"""`init`: a first profile, and the sheet of what the vendor must provision for it."""

import json
import sys
import tomllib

from mcptt_conformance.cli import protection_sheet
from mcptt_conformance.home import FIXTURES
from mcptt_conformance.judge.config import party_name
from mcptt_conformance.profile.load import Table, validate
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.profile.secrets import client_id


def template(role: Role) -> str:
    text = (FIXTURES / "profiles" / f"{role}.toml").read_text(encoding="utf-8")
    return text.replace('"python"', json.dumps(sys.executable, ensure_ascii=False))


def template_table(role: Role) -> Table:
    return tomllib.loads(template(role))


def profile_with_sheet(role: Role) -> str:
    lines = sheet(validate(template_table(role), "the template")).splitlines()
    return template(role) + "\n" + "".join(f"# {line}".rstrip() + "\n" for line in lines)


def _server_lines(profile: Profile) -> list[str]:
    users, groups, claims = profile.named_users(), profile.groups, profile.claims
    partner, has_partner = profile.partner, claims("partner-home") or claims("partner-host")
    if not has_partner:
        del users["partner"], users["remote"]
    lines = [
        "Users (SIP identity, MCPTT ID, client ID). All may start emergency and imminent peril calls, and alerts:"
    ]
    for key, user in users.items():
        lines += [f"  {party_name(key)}: {user.sip}, {user.mcptt_id}, {client_id(user)}"]
        lines += [f"    may {', '.join(user.rights) if user.rights else 'cancel nothing'}"]
    lines += [
        "  Give each client a SIP identity that differs from its MCPTT ID. Otherwise some checks are inconclusive."
    ]
    iwf, crowd, rx = profile.iwf, profile.large_group, profile.rx
    radios = ", ".join(user.mcptt_id for user in iwf.users)
    optional = {
        "tng2": [f"{groups.timed}, prearranged, with TNG2 = {profile.timeouts.tng2:g} s"],
        "iwf": [
            f"{groups.interworking}, prearranged, also with {iwf.group_identity} behind the IWF {iwf.psi}",
            f"{groups.interworking_single}, prearranged, also with {radios} behind it",
        ],
        "partner-home": [f"{groups.prearranged} also has the two users of the partner {profile.partner.psi}"],
        "partner-host": [f"{groups.partner_hosted} is hosted by the partner {profile.partner.psi}"],
        "large-group": [
            f"{groups.large}, prearranged, also with {crowd.member_id} ({crowd.member_sip}), n = 1 to {crowd.size}"
        ],
    }
    lines += [
        "Groups. Each has clients 1 to 4 and the observer as members, not the outsider; none affiliates implicitly:"
    ]
    lines += [f"  {groups.prearranged} and {groups.second}, prearranged", f"  {groups.chat}, chat"]
    lines += [
        f"  {line}" for capability, entries in optional.items() if claims(capability) for line in entries
    ]
    lines += [f"  {groups.unknown} must not exist", "TNG2 is otherwise longer than any scenario (minutes)."]
    if not profile.setup.affiliate:
        lines.append(
            "Affiliate clients 1 to 3 and the observer to each group beforehand; leave client 4 unaffiliated."
        )
    for name, gateway, claimed in (("The IWF", iwf, claims("iwf")), ("The partner", partner, has_partner)):
        if claimed and gateway.port:
            lines.append(f"{name} {gateway.psi} is at the suite's machine, port {gateway.port}.")
    if claims("rx"):
        lines.append(
            f"Rx: connect as {rx.peer_host} to {rx.origin_host}, realm {rx.realm}, TCP port {rx.port}."
        )
    if claims("n5"):
        values = ", ".join(f"{state.value} {value}" for state, value in profile.n5.by_state().items())
        how = "over TLS" if profile.n5.tls else "by prior knowledge"
        lines.append(
            f"N5: the PCF is the suite's machine, port {profile.n5.port}, HTTP/2 {how}. resPrio: {values}."
        )
    if claims("pre-established"):
        lines.append(f"Clients 1 to 3 may set up pre-established sessions, at {profile.pre_established.psi}.")
    if claims("mbms"):
        allowed = ", ".join(profile.network.allow_hosts) or "a range that network.allow_hosts has yet to name"
        lines.append(
            f"Announce a multicast bearer to clients 1 to 3, unprotected, with addresses within {allowed}."
        )
    return lines


def sheets(table: Table, source: str) -> str:
    """One for each worker of the profile's pool."""
    size = validate(table, source).pool.size
    each = (sheet(for_worker(table, number, source)) for number in range(1, size + 1))
    return "\n\n".join(dict.fromkeys(each))


def _client_lines(profile: Profile) -> list[str]:
    user, groups, bearer = profile.users.client1, profile.groups, profile.mbms
    optional = {
        "pre-established": f"It sets up a pre-established session at {profile.pre_established.psi} when asked to.",
        "mbms": f"It hears IP multicast to {bearer.address} and {bearer.call_address}, as the bearer {bearer.tmgi}.",
    }
    return [
        f"User: {user.sip}, MCPTT ID {user.mcptt_id}. It answers calls automatically.",
        "It may start and cancel emergencies, imminent perils and alerts, also those of other members.",
        f"Prearranged groups: {groups.prearranged}, {groups.second} and {groups.interworking}",
        f"SIP proxy: the suite's machine, port {profile.network.port or 5060}",
        *(line for capability, line in optional.items() if profile.claims(capability)),
    ]


def _iwf_lines(profile: Profile) -> list[str]:
    iwf, groups = profile.iwf, profile.groups
    return [
        f"The IWF is {iwf.psi}. Its MCPTT server is the suite's machine, port {profile.network.port or 5060}.",
        f"For group affiliation it affiliates {iwf.group_identity} to {groups.interworking}.",
        f"For single affiliation it affiliates each of these to {groups.interworking_single}:",
        *(f"  LMR {user.lmr_id} as {user.mcptt_id}" for user in iwf.users),
    ]


def sheet(profile: Profile) -> str:
    role, priorities = profile.sut.role, profile.priorities.by_state()
    return "\n".join(
        [
            f"PROVISIONING SHEET for the {role} under test (a lab system: the suite raises real emergencies)",
            "",
            f"MCPTT server identity (PSI): {profile.sut.psi}",
            *{"server": _server_lines, "client": _client_lines, "iwf": _iwf_lines}[role](profile),
            "Resource-Priority: "
            + ", ".join(f"{state.value} {value}" for state, value in priorities.items()),
            *protection_sheet.lines(profile),
        ]
    )
