"""The part of a profile that the judge reads. A record stores this part, which holds no command and no secret."""

import json
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.load import Table, merged, validate, with_settings
from mcptt_conformance.profile.model import Profile

JUDGED_KEYS = (
    "sut.release", "sut.capabilities", "network.proxy", "priorities.*", "n5.normal", "n5.emergency",
    "n5.imminent_peril", "users.*.sip", "users.*.mcptt_id", "users.*.rights", "groups.*", "iwf.psi",
    "iwf.group_identity", "iwf.users", "large_group.limit", "setup.probe", "timeouts.response",
    "timeouts.order_tolerance", "timeouts.retransmit", "timeouts.tng2",
)  # fmt: skip


def _is_judged(key: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in JUDGED_KEYS)


def _flat(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield from _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def _kept(table: Table) -> Table:
    return {
        key: it for key, it in _flat(table) if (_is_judged(key) or key == "sut.role") and it not in (None, "")
    }


def settings_of(profile: Profile) -> Table:
    """By dotted key."""
    return _kept(profile.model_dump(mode="json", by_alias=True))


def _nested(settings: Table) -> Table:
    table: Table = {"format": 1}
    for key, value in _kept(settings).items():
        for name in reversed(key.split(".")):
            value = {name: value}
        table = merged(table, value)
    return table


def profile_of(settings: Table) -> Profile:
    return _profile_of(json.dumps(settings))


@lru_cache(maxsize=128)
def _profile_of(text: str) -> Profile:
    return validate(_nested(json.loads(text)), "the record's settings")


def changed(settings: Table, changes: Sequence[str]) -> Table:
    """Applies the `--set` options of `replay`."""
    for change in changes:
        if not _is_judged(key := change.partition("=")[0].strip()):
            raise InputError(
                f"--set {key}: a replay can change only the keys that the judge reads: {', '.join(JUDGED_KEYS)}"
            )
    profile, waited = (
        validate(with_settings(_nested(settings), changes), "--set"),
        profile_of(settings).timeouts,
    )
    if profile.timeouts.response > waited.response:
        raise InputError(
            f"--set timeouts.response: the run waited {waited.response:g} s, and a replay cannot wait longer; "
            "run the scenarios again with this setting"
        )
    return settings_of(profile)
