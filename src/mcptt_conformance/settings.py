"""What a cancel can differ in, for each role; which of that can occur together; and where a scenario stands."""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from functools import cache, reduce
from operator import and_
from typing import TypeVar

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.profile.model import Role

T = TypeVar("T")
Setting = dict[str, str]
Combination = tuple[tuple[str, str], ...]

_STATES, _CANCEL_OF = ("emergency", "imminent peril"), ("that state", "the other state")
_RAISED_WITH = ("the first INVITE", "re-INVITE")
_CALLS = ("kept up", "ended by the server", "left by the user", "none", "on another group")
_ON_DEMAND, _ON_BEARER = "on demand", "on a multicast bearer"
_GROUPS = {
    "the IWF": "interworking",
    "LMR user 2": "interworking, user by user",
    "the partner's member": "with a partner",
}
"""By the member whose place varies."""
_PLACES = (
    "in the call", "declined", "ringing", "left", "rejoined",
    "came late", "de-affiliated", "re-affiliated", "slow", "refusing",
)  # fmt: skip

ROWS: dict[Role, dict[str, tuple[str, ...]]] = {
    "server": {
        "Before": ("nothing", "a cycle", "the other state", "a refusal", "another call"),
        "Raised by": ("client 1", "client 3", "client 1, then client 3", "client 3, then client 1"),
        "Raised with": _RAISED_WITH,
        "Alert": ("nobody", "client 1", "client 2", "client 3"),
        "Member": ("client 2", *_GROUPS),
        "Place": _PLACES,
        "Call": ("up", "ended"),
        "Talking": ("nobody", "client 1", "client 3", "client 1, in emergency", "client 3, in emergency"),
        "Carried": (_ON_DEMAND, "in pre-established sessions", _ON_BEARER),
    },
    "client": {
        "Before": ("nothing", "a cycle", "its own cycle", "the other state", "a refusal"),
        "Learned by": (*_RAISED_WITH, "its own call", "MESSAGE"),
        "Alert": ("nobody's", "the user's"),
        "Call": _CALLS,
        "Carried": (_ON_DEMAND, "in a pre-established session", _ON_BEARER),
    },
    "iwf": {
        "Before": ("nothing", "a cycle"),
        "Raised by": ("client 1", "client 2"),
        "Learned by": (*_RAISED_WITH, "nothing"),
        "Call": (*_CALLS[:2], "ended for one user"),
    },
}
"""The table of the step "the group has come to the ... state in this setting". The first value is the default."""

DIMENSIONS: dict[Role, dict[str, tuple[str, ...]]] = {
    "server": {
        "State": _STATES,
        "Cancel of": _CANCEL_OF,
        "Group": ("prearranged", "chat", *_GROUPS.values()),
        "Route": ("re-INVITE", "MESSAGE with no call", "MESSAGE in the call"),
        "Alert": ("none", "left standing", "the canceller's ends", "another's ends"),
        "Raised by": ("the canceller", "another member", "both"),
        "Raised with": _RAISED_WITH,
        "Canceller": ("with the right", "without the right"),
        "A member": _PLACES,
        "Talking": ("nobody", "an ordinary member", "a member in emergency"),
        "Before": ROWS["server"]["Before"],
        "Request": ("once", "twice", "crossing"),
        "Carried": ROWS["server"]["Carried"],
    },
    "client": {
        "State": _STATES,
        "Cancel of": _CANCEL_OF,
        "Group": ("prearranged", "interworking"),
        "Canceller": (
            "another member",
            "the user, accepted",
            "the user, accepted slowly",
            "the user, refused",
            "the user, failed",
        ),
        **ROWS["client"],
        "Alert": ("absent", "present"),
        "Request": ("once", "twice", "crossing"),
    },
    "iwf": {
        "Affiliation": ("once for all", "once for each"),
        **ROWS["iwf"],
        "emergency-ind": ("absent", "false"),
        "Request": ("once", "twice"),
    },
}

TOGETHER: dict[Role, list[tuple[str, ...]]] = {
    "server": [
        ("State", "Group", "Route", "Canceller"),
        ("State", "Raised by", "Canceller"),
        ("State", "Group", "A member"),
        ("State", "Route", "A member"),
        ("State", "Route", "Before"),
        ("State", "Route", "Request"),
        ("State", "Talking", "Before"),
        ("Route", "Alert", "Canceller"),
    ],
    "client": [("State", "Canceller", "Call"), ("State", "Canceller", "Before")],
    "iwf": [("Affiliation", "Call", "Learned by")],
}
"""A system tends to have separate code for each combination of these, so all are covered, and not only pairs."""


def _in_peril(setting: Setting) -> bool:
    return setting["State"] == "imminent peril"


def _cancels_emergency(setting: Setting) -> bool:
    return not _in_peril(setting) and setting["Cancel of"] == "that state"


EXCLUSIONS: dict[Role, dict[str, Callable[[Setting], bool]]] = {
    "server": {
        "TS 23.283's procedure is for imminent peril alone": lambda it: (
            "interworking" in it["Group"] and (not _in_peril(it) or it["Before"] == "the other state")
        ),
        "Only an emergency's cancel has a flow between servers": lambda it: (
            it["Group"] == "with a partner" and _in_peril(it)
        ),
        "Only an emergency's cancel has the Alert indicator": lambda it: (
            it["Alert"] != "none" and not _cancels_emergency(it)
        ),
        "In the call, only a cancel along with an alert is a MESSAGE; nothing crosses that": lambda it: (
            it["Route"] == "MESSAGE in the call"
            and ("ends" not in it["Alert"] or it["Request"] == "crossing")
        ),
        "With no call nobody talks, and every member is outside": lambda it: (
            it["Route"] == "MESSAGE with no call"
            and (it["Talking"] != "nobody" or it["A member"] in ("declined", "ringing", "left", "rejoined"))
        ),
        "With no call nothing is on a multicast bearer": lambda it: (
            it["Carried"] == _ON_BEARER and it["Route"] == "MESSAGE with no call"
        ),
        "A chat group invites nobody": lambda it: it["Group"] == "chat" and it["A member"] == "ringing",
        "NOTE 6 is about the emergency's own procedure, and no source rules on talk in the others": lambda it: (
            (_in_peril(it) or it["Route"] != "re-INVITE") and it["Talking"] == "a member in emergency"
        ),
        "Whoever has raised a state is no ordinary member": lambda it: (
            it["Talking"] == "an ordinary member" and it["Raised by"] != "the canceller"
        ),
        "The crossing request is that of the user without the right": lambda it: (
            it["Request"] == "crossing" and it["Canceller"] == "without the right"
        ),
    },
    "client": {
        "TS 23.283's procedure is for imminent peril alone": lambda it: (
            it["Group"] == "interworking" and (not _in_peril(it) or it["Before"] == "the other state")
        ),
        "Only an emergency's cancel has the Alert indicator": lambda it: (
            it["Alert"] == "present" and not _cancels_emergency(it)
        ),
        "A MESSAGE tells of a state exactly when there is no call": lambda it: (
            (it["Learned by"] == "MESSAGE") != (it["Call"] == "none")
        ),
        "A client offers its user no cancel of a state that it is not in, has left, or has not selected": lambda it: (
            it["Canceller"] != "another member"
            and (
                it["Cancel of"] != "that state"
                or it["Request"] == "twice"
                or it["Call"] == "on another group"
            )
        ),
        "A cancel shows on a multicast bearer only while the call is up": lambda it: (
            it["Carried"] == _ON_BEARER and it["Call"] != "kept up"
        ),
        "An invitation to a raised call replaces the session, and a MESSAGE has none": lambda it: (
            "session" in it["Carried"] and it["Learned by"] in ("the first INVITE", "MESSAGE")
        ),
        "An earlier refusal needs a client that surely knows of the state": lambda it: (
            it["Before"] == "a refusal" and it["Learned by"] in ("re-INVITE", "MESSAGE")
        ),
        "Another member's cancel crosses the user's own, accepted one; in a call SIP puts them in a row": lambda it: (
            it["Request"] == "crossing"
            and (it["Canceller"] != "the user, accepted" or it["Call"] == "kept up")
        ),
    },
    "iwf": {
        "An IWF with one affiliation has one leg": lambda it: (
            it["Affiliation"] == "once for all" and it["Call"] == "ended for one user"
        )
    },
}
"""What cannot occur, or has no verdict, by the reason."""

_REASONS_TO_STAY = {"without the right", "a member in emergency", "the user, refused", "the user, failed"}
_HINDERING = ("Cancel of", "Group", "Canceller", "Talking", "Request", "Carried")
"""The dimensions on which `obstacles` depends."""


def is_possible(role: Role, setting: Setting) -> bool:
    is_known = all(setting[name] in values for name, values in DIMENSIONS[role].items())
    return is_known and not any(excluded(setting) for excluded in EXCLUSIONS[role].values())


def obstacles(setting: Setting) -> tuple[int, int]:
    """What can hide the rest of a setting: each reason for the state to stay; and the capabilities that a system
    may lack, or a client's second chance at a request."""
    reasons = len(_REASONS_TO_STAY.intersection(setting.values())) + (
        setting.get("Cancel of") == _CANCEL_OF[1]
    )
    is_carried = setting.get("Carried", _ON_DEMAND) != _ON_DEMAND
    if "A member" in setting:
        return reasons, is_carried + (setting["Group"] in _GROUPS.values())
    return reasons, is_carried + ("Canceller" in setting and setting["Request"] != "once")


def combinations(role: Role, setting: Setting) -> Iterable[Combination]:
    yield from itertools.combinations(setting.items(), 2)
    for names in TOGETHER[role]:
        yield tuple((name, setting[name]) for name in names)


def uncovered(role: Role, settings: Iterable[Setting]) -> set[Combination]:
    """A combination counts only in a setting with as few obstacles as it allows."""
    fewest = fewest_obstacles(role)
    return fewest.keys() - {
        found
        for each in settings
        for found in combinations(role, each)
        if fewest.get(found) == obstacles(each)
    }


@cache
def _sets(role: Role) -> dict[tuple[str, str], int]:
    """The settings that have each value. A set is a number with a bit for each setting, as there are millions."""
    total = run = math.prod(map(len, DIMENSIONS[role].values()))
    sets: dict[tuple[str, str], int] = {}
    for name, values in DIMENSIONS[role].items():
        period, run = run, run // len(values)
        first = int(("1" * run).zfill(period) * (total // period), 2)
        sets |= {(name, value): first << place * run for place, value in enumerate(values)}
    return sets


def _sorted_by(role: Role, question: Callable[[Setting], T], known: Setting, among: int) -> dict[T, int]:
    """The set for each answer. It branches only on the dimensions that the question asks for."""
    try:
        return {question(known): among}
    except KeyError as missing:
        name = missing.args[0]
    found: dict[T, int] = {}
    for value in DIMENSIONS[role][name]:
        branch = _sorted_by(role, question, {**known, name: value}, among & _sets(role)[name, value])
        for answer, settings in branch.items():
            found[answer] = found.get(answer, 0) | settings
    return found


@cache
def fewest_obstacles(role: Role) -> dict[Combination, tuple[int, int]]:
    dimensions, sets, possible = DIMENSIONS[role], _sets(role), -1
    for excluded in EXCLUSIONS[role].values():
        possible = _sorted_by(role, excluded, {}, possible)[False]
    hindering = [name for name in _HINDERING if name in dimensions]
    plain = {name: values[0] for name, values in dimensions.items()}
    by_obstacles = sorted(
        _sorted_by(
            role, lambda it: obstacles(plain | {name: it[name] for name in hindering}), {}, possible
        ).items()
    )
    fewest = {}
    for names in (*itertools.combinations(dimensions, 2), *TOGETHER[role]):
        for combination in itertools.product(*([(name, it) for it in dimensions[name]] for name in names)):
            having = reduce(and_, (sets[each] for each in combination))
            if count := next((count for count, settings in by_obstacles if settings & having), None):
                fewest[combination] = count
    return fewest


def setting_of(scenario: Scenario) -> Setting | None:
    """Read from the steps themselves, so that a row counts only for what it does."""
    steps = scenario.steps
    arrangement = next((each for each in steps if each.text.endswith("in this setting:")), None)
    if arrangement is None:
        return None
    rows = {name: values[0] for name, values in ROWS[scenario.role].items()}
    rows |= {row[0]: row[1] for step in steps if step.kind != "then" for row in step.table}
    text = "\n".join(each.text for each in steps if each.kind != "then")
    state = "emergency" if "emergency" in arrangement.text else "imminent peril"
    cancelled = re.search(r"(?:sends .*?an|cancels the) (emergency|imminent peril)", text)
    sent = rows.get("Sent", "once").split()[0]
    setting = {
        "State": state,
        "Cancel of": _CANCEL_OF[not cancelled or cancelled[1] != state],
        "Group": next((each for each in ("chat", "interworking") if f"{each} group" in text), "prearranged"),
        "Affiliation": "once for each" if "once for each" in text else "once for all",
        "emergency-ind": "absent",
        "Request": sent,
        **rows,
    }
    setting |= {"server": _of_server, "client": _of_client, "iwf": lambda *_: {}}[scenario.role](text, rows)
    return {name: setting[name] for name in DIMENSIONS[scenario.role]}


def _of_server(text: str, rows: Setting) -> Setting:
    request = re.search(r"(client \d) sends .* by (\S+)", text)
    canceller, route = request.groups() if request else ("", "")
    talker = "a member in emergency" if "emergency" in rows["Talking"] else "an ordinary member"
    alerts = {"absent": "left standing", f"{canceller}'s alert": "the canceller's ends"}
    raisers = rows["Raised by"]
    where = " in the call" if rows["Call"] == "up" else " with no call"
    return {
        **({"Group": _GROUPS[rows["Member"]]} if rows["Member"] in _GROUPS else {}),
        "Route": route + (where if route == "MESSAGE" else ""),
        "Alert": "none"
        if rows["Alert"] == "nobody"
        else alerts.get(rows.get("Alert indicator", "absent"), "another's ends"),
        "Raised by": "both"
        if "then" in raisers
        else "the canceller"
        if raisers == canceller
        else "another member",
        "Canceller": "without the right" if f"{canceller} is not authorised" in text else "with the right",
        "A member": rows["Place"],
        "Talking": "nobody" if rows["Talking"] == "nobody" else talker,
    }


def _of_client(text: str, rows: Setting) -> Setting:
    answers = {"will refuse": "refused", "be slow": "accepted slowly", "a bare 500": "failed"}
    answer = next((answer for words, answer in answers.items() if words in text), "accepted")
    by_user, by_member = "the user cancels" in text, "the server sends" in text
    return {
        "Canceller": f"the user, {answer}" if by_user else "another member",
        "Alert": "present" if "own alert" in text or rows.get("Alert indicator") == "present" else "absent",
        **({"Request": "crossing"} if by_user and by_member else {}),
    }
