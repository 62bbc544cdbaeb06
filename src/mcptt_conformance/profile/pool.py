"""Gives each worker of a parallel run its own users, groups and ports."""

from typing import Any

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.load import Table, validate
from mcptt_conformance.profile.model import Profile

PLACEHOLDER = "{worker}"


def for_worker(table: Table, number: int, source: str) -> Profile:
    """The profile of worker `number`, counted from 1. A serial run is worker 1."""
    shift = (number - 1) * validate(table, source).pool.port_step

    def own(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: own(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [own(item, key) for item in value]
        if isinstance(value, str):
            return value.replace(PLACEHOLDER, str(number))
        return value + shift if key in ("port", "media_ports") and value else value

    return validate(own(table, ""), source)


def check_pool(profile: Profile, jobs: int, source: str) -> None:
    if jobs <= 1:
        return
    if profile.sut.role != "server":
        raise InputError(
            f"{source}: --jobs needs a server: one {profile.sut.role} can be in one scenario at a time"
        )
    if profile.pool.size < jobs:
        raise InputError(f"{source}: pool.size is {profile.pool.size}, too small for {jobs} jobs")
    if profile.controls_bearers:
        raise InputError(f"{source}: workers cannot share one policy function; test rx and n5 without --jobs")
    users, groups = profile.named_users(), dict(profile.groups)
    needed = {
        "": [*(f"users.client{n}" for n in range(1, 5)), "users.observer", "users.outsider"],
        "partner-home": ["users.partner", "users.remote", "partner.psi"],
        "partner-host": ["groups.partner_hosted", "users.remote", "partner.psi"],
        "tng2": ["groups.timed"],
        "iwf": ["groups.interworking", "groups.interworking_single", "iwf"],
        "large-group": ["groups.large", "large_group"],
    }
    needed[""] += ["groups.prearranged", "groups.second", "groups.chat"]
    values = {
        **{f"users.{name}": [user.sip, user.mcptt_id] for name, user in users.items()},
        **{f"groups.{name}": [group] for name, group in groups.items()},
        "partner.psi": [profile.partner.psi],
        "iwf": [profile.iwf.psi, profile.iwf.group_identity, *(user.mcptt_id for user in profile.iwf.users)],
        "large_group": [profile.large_group.member_sip, profile.large_group.member_id],
    }
    shared = [
        key
        for capability, keys in needed.items()
        if not capability or profile.claims(capability)
        for key in keys
        if any(PLACEHOLDER not in value for value in values[key])
    ]
    if shared:
        raise InputError(
            f"{source}: workers would share {', '.join(dict.fromkeys(shared))}; put {PLACEHOLDER} in each identity"
        )
