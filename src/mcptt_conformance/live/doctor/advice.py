"""What each kind of failure says about the profile, and which settings are worth a try."""

import re
from collections.abc import Iterator

from mcptt_conformance.judge.judge import ABOUT_BEARER
from mcptt_conformance.live.doctor.preconditions import BARE_ONLY, MCPTT_ID, WrongSetting
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.tester import Tester
from mcptt_conformance.mcptt import flows
from mcptt_conformance.peers.unreached import NEEDS_IPSEC, Stage, Unreached
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.trace.packet import Packet

Settings = dict[str, str | bool]

_SERVER_ADVICE: dict[Stage, str] = {
    "reach": "sut.address and its transport; network.proxy; behind NAT or a VPN, network.advertise",
    "register": "users.*.sip; setup.register = false if registration is done out of band",
    "authorise": "users.*.token and setup.token_in; sut.psi; setup.settings = false if the server takes no PUBLISH",
    "affiliate": "groups.prearranged, groups.second, groups.chat and users.*.mcptt_id; "
    "setup.subscribe = false if the server sends no NOTIFY; "
    "setup.affiliate = false if affiliation is done out of band",
    "call": "groups.prearranged and sut.psi; network.advertise and users.*.port if the server cannot reach us; "
    "network.port_forward behind one; network.large_over_tcp = false if it mishandles TCP",
    "raise": "the users' right to start an emergency call on this group; priorities.emergency",
    "probe": "setup.probe; setup.reset_command if the group is stuck in a state",
    "control": "setup.reset_command",
    "carry": "pre_established.psi and concessions.plain_refer; for a bearer, network.allow_hosts and network.bind; "
    "n5.port, n5.tls and n5.normal",
}
_CLIENT_ADVICE: dict[Stage, str] = {
    "register": "network.port, which the client must send to; sut.address, which must name its host; users.client1.sip",
    "control": "client.command",
    "call": "groups.prearranged, which the client must name in its call; client.command; it must answer by itself",
    "raise": "the client's right to emergency and imminent peril calls; priorities",
    "carry": "pre_established.psi; mbms.address and mbms.call_address, which network.allow_hosts must name; mbms.hops",
}
_IWF_ADVICE: dict[Stage, str] = {
    "register": "network.port, which the IWF must send to; sut.address, which must name its host; iwf.psi",
    "affiliate": "groups.interworking and groups.interworking_single; sut.capabilities",
    "call": "sut.address and iwf.psi",
    "raise": "sut.address; priorities",
}
_ADVICE = {"server": _SERVER_ADVICE, "client": _CLIENT_ADVICE, "iwf": _IWF_ADVICE}


def settings_to_try(profile: Profile, problem: Unreached) -> Iterator[Settings]:
    """Settings to try against a server. Each changes only what the suite itself sends or expects."""
    setup, stage = profile.setup, problem.stage
    if isinstance(problem, WrongSetting):
        yield {problem.key: problem.value}
    if stage in ("call", "raise", "probe"):
        signalled = {"register": setup.registration, "settings": setup.settings, "affiliate": setup.affiliate}
        for key, is_on in signalled.items():
            if not is_on:
                yield {f"setup.{key}": True}
    if stage == "affiliate" and problem.waited and setup.subscribe:
        yield {"setup.subscribe": False}
    if stage == "authorise" and problem.response and problem.response.status in (405, 489, 501):
        yield {"setup.settings": False}
    if stage == "carry" and "REFER" in problem.cause + str(problem.response and problem.response.cseq):
        yield {"concessions.plain_refer": True}
    yield from _other_protection(profile, problem)
    users = {key: user for key, user in profile.named_users().items() if user.sip != user.mcptt_id}
    if users and stage in ("register", "authorise", "affiliate", "call"):
        for field in ("mcptt_id", "sip"):
            yield {
                f"users.{key}.{each}": getattr(user, field)
                for key, user in users.items()
                for each in ("sip", "mcptt_id")
            }


def _other_protection(profile: Profile, problem: Unreached) -> Iterator[Settings]:
    if "protection.confidentiality" in problem.cause:
        yield {f"protection.{each}": False for each in ("confidentiality", "integrity", "floor", "media")}
    if problem.stage == "protect":
        yield {"protection.forms.uri_host": "mc1-encryption.3gppnetwork.org"}
        yield {"protection.forms.canonicalisation": "exclusive"}
    if problem.stage == "protect" and profile.protection.kms:
        yield {"protection.forms.mikey": "base64"}
        yield {"protection.forms.csk_parameters": True}
        yield {"protection.forms.mikey_identities": "uids"}


def advice(tester: Tester, problem: Unreached) -> str:
    recording = tester.recording
    response, setup = problem.response, recording.profile.setup
    codes, status = (flows.warning_codes(response), response.status) if response else (set(), 0)
    used = {value for seen in recording.history.from_system for value in flows.priorities_of(seen.message)}
    undeclared = used - set(recording.trace.config.priorities.values())
    undeclared |= set(response.items("accept-resource-priority") if response else ())
    if problem.stage in ("sign-in", "keys") or re.search(
        r" expired at |\bprotection\.(conf|floor)", problem.cause
    ):
        return "the one named above; docs/protection.md has them all"
    progress = tester.campaign.client_progress
    if progress and problem.stage in ("register", "protect") and (progress.refusal or progress.done):
        return "the one named above, or what the handset was given: see `init --sheet` and docs/protection.md"
    if (
        problem.stage == "protect"
        or recording.judge.summaries.saw_encryption
        or codes & flows.PROTECTION_WARNINGS
    ):
        source = "[services]" if recording.profile.sut.role == "client" else "protection.kms"
        return f"protection.keys, or {source}, for encrypted XML and signatures; then protection.forms"
    if NEEDS_IPSEC in problem.cause:
        return f"none: the system {NEEDS_IPSEC}. Switch IPsec off for these users; AKA, digest and TLS work without it"
    if ".aka" in problem.cause:
        return "users.*.username, which is the private identity, and users.*.aka"
    if problem.cause == BARE_ONLY:
        return (
            "concessions.bare_booleans = true. The system then still fails 24.379/F.1, and the report says so"
        )
    if (
        status == 417
        or (undeclared and problem.stage in ("raise", "probe"))
        or "Resource-Priority" in problem.cause
    ):
        seen = f"; the system uses {', '.join(sorted(undeclared)[:16])}" if undeclared else ""
        return f"priorities.emergency, priorities.imminent_peril and priorities.normal, with their namespace{seen}"
    if status in (401, 407) or "digest" in problem.cause:
        return "users.*.username and users.*.password"
    if "TLS" in problem.cause:
        return "tls.ca_file and tls.server_name; tls.certificate if the system asks for one"
    if status == 429 or (problem.waited and _has_gone_silent(recording)):
        return (
            "network.requests_per_second = 5. The system answered at first and then stopped, as a proxy does when it "
            "bans an address for a flood of requests. Wait until that ban has ended. "
            f"Otherwise: {_ADVICE[recording.profile.sut.role].get(problem.stage, 'see docs/profile.md')}"
        )
    if refused := tester.campaign.site.refused:
        return f"network.allow_hosts, if {', '.join(sorted(refused))} belongs to the system"
    if MCPTT_ID in problem.cause:
        return "users.client1.mcptt_id, and likewise the other users'"
    if problem.cause.startswith("client.command"):
        return "client.command"
    usual = _ADVICE[recording.profile.sut.role].get(problem.stage, "see docs/profile.md")
    if recording.profile.sut.role != "server":
        return usual
    if problem.stage == "call" and (not setup.settings or 146 in codes):
        return "setup.settings = true: a server may invite nobody who has not sent the poc-settings PUBLISH"
    skipped = {"setup.register": not setup.registration, "setup.affiliate": not setup.affiliate}
    suspects = [
        f"{key} = true, unless that is really done out of band; " for key, off in skipped.items() if off
    ]
    return "".join(suspects if problem.stage != "reach" else ()) + usual


def _has_gone_silent(recording: Recording) -> bool:
    ours = [each for each in recording.history.requests if each.packet.source in recording.recorder.names]
    return any(each.final for each in ours) and not all(each.final for each in ours)


def failed_exchange(recording: Recording, problem: Unreached) -> list[Packet]:
    """The request that went wrong, with its response."""
    recording.catch_up()
    if problem.stage == "protect" and recording.decryptor.problem:
        return [recording.record.packets[recording.decryptor.problem.frame - 1]]
    wanted, requests = problem.response, recording.history.requests
    same_call = [each for each in requests if wanted and each.message.call_id == wanted.call_id]
    candidates = [each for each in same_call if wanted and each.message.cseq == wanted.cseq]
    methods = {
        "affiliate": ("PUBLISH", "SUBSCRIBE"),
        "call": ("INVITE",),
        "raise": ("INVITE",),
        "probe": ("INVITE",),
        "carry": ("INVITE", ABOUT_BEARER),
    }
    of_stage = [each for each in requests if each.method in methods.get(problem.stage, (each.method,))]
    if problem.stage == "raise":
        of_stage = [each for each in of_stage if each.upstream and each.info.indicators][:1]
    candidates = candidates or [each for each in of_stage if each.final is None][:1] or of_stage[-1:]
    malformed = [packet for packet, _ in recording.trace.evidence.malformed][:1]
    return [seen.packet for each in candidates[-1:] for seen in (each.hops[0], *each.answers)] + malformed
