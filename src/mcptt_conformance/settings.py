"""What a cancel can differ in, for each role; which of that can occur together; and where a scenario stands."""

import itertools
import re
from collections.abc import Callable, Iterable
from functools import cache

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.profile.model import Role

Setting = dict[str, str]
Pair = tuple[tuple[str, str], tuple[str, str]]

_PLACES = ("in the call", "declined", "left", "came late", "de-affiliated", "slow", "refusing")
_STATES, _CYCLES, _CANCEL_OF = (
    ("emergency", "imminent peril"),
    ("first", "later"),
    ("that state", "the other state"),
)
_RAISED_WITH = ("the first INVITE", "re-INVITE")
_CALLS = ("kept up", "ended by the server", "left by the user", "none")

ROWS: dict[Role, dict[str, tuple[str, ...]]] = {
    "server": {
        "Raised by": ("client 1", "client 3"),
        "Raised with": _RAISED_WITH,
        "Alert": ("nobody", "client 1", "client 3"),
        "Client 2": _PLACES,
        "Call": ("up", "ended"),
        "Talking": ("nobody", "client 1", "client 3", "client 1, in emergency", "client 3, in emergency"),
        "Cycle": _CYCLES,
    },
    "client": {
        "Learned by": (*_RAISED_WITH, "its own call", "MESSAGE"),
        "Alert": ("nobody's", "the user's"),
        "Call": _CALLS,
        "Cycle": _CYCLES,
    },
    "iwf": {"Learned by": (*_RAISED_WITH, "nothing"), "Call": _CALLS[:2], "Cycle": _CYCLES},
}
"""The table of the step "the group has come to the ... state in this setting". The first value is the default."""

DIMENSIONS: dict[Role, dict[str, tuple[str, ...]]] = {
    "server": {
        "State": _STATES,
        "Cancel of": _CANCEL_OF,
        "Group": ("prearranged", "chat", "interworking"),
        "Route": ("re-INVITE", "MESSAGE", "re-INVITE with an alert", "MESSAGE with an alert"),
        "Raised by": ("the canceller", "another member"),
        "Raised with": _RAISED_WITH,
        "Canceller": ("with the right", "without the right"),
        "A member": _PLACES,
        "Talking": ("nobody", "an ordinary member", "a member in emergency"),
        "Cycle": _CYCLES,
        "Request": ("once", "twice", "crossing"),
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
        ),
        "Alert": ("absent", "present"),
        "Learned by": ROWS["client"]["Learned by"],
        "Call": _CALLS,
        "Cycle": _CYCLES,
        "Request": ("once", "twice", "crossing"),
    },
    "iwf": {
        "Affiliation": ("once for all", "once for each"),
        **ROWS["iwf"],
        "Request": ("once", "twice"),
    },
}

_IN_PERIL: Callable[[Setting], bool] = lambda it: it["State"] == "imminent peril"  # noqa: E731
_OF_OTHER: Callable[[Setting], bool] = lambda it: it["Cancel of"] == "the other state"  # noqa: E731

EXCLUSIONS: dict[Role, dict[str, Callable[[Setting], bool]]] = {
    "server": {
        "TS 23.283's procedure is for imminent peril": lambda it: (
            it["Group"] == "interworking" and not _IN_PERIL(it)
        ),
        "Only an emergency's cancel has the Alert indicator": lambda it: (
            "alert" in it["Route"] and (_IN_PERIL(it) or _OF_OTHER(it))
        ),
        "Nobody talks with no call": lambda it: it["Route"] == "MESSAGE" and it["Talking"] != "nobody",
        "NOTE 6 is about the emergency's own procedure, and no source rules on talk in the others": lambda it: (
            (_IN_PERIL(it) or it["Route"] == "MESSAGE with an alert")
            and it["Talking"] == "a member in emergency"
        ),
        "In an imminent peril no source rules on the talk of whoever raised it; in an emergency that user is in "
        "emergency": lambda it: it["Talking"] == "an ordinary member" and it["Raised by"] == "another member",
        "The crossing request is that of the user without the right": lambda it: (
            it["Request"] == "crossing" and it["Canceller"] == "without the right"
        ),
        "Only a member's own route can cross another's, and an alert's cancel has none": lambda it: (
            it["Request"] == "crossing" and it["Route"] == "MESSAGE with an alert"
        ),
    },
    "client": {
        "TS 23.283's procedure is for imminent peril": lambda it: (
            it["Group"] == "interworking" and not _IN_PERIL(it)
        ),
        "Only an emergency's cancel has the Alert indicator": lambda it: (
            it["Alert"] == "present" and (_IN_PERIL(it) or _OF_OTHER(it))
        ),
        "A MESSAGE tells of a state exactly when there is no call": lambda it: (
            (it["Learned by"] == "MESSAGE") != (it["Call"] == "none")
        ),
        "A client offers its user no cancel of a state that it is not in, or has left": lambda it: (
            it["Canceller"] != "another member" and (_OF_OTHER(it) or it["Request"] == "twice")
        ),
        "Another member's cancel crosses the user's own, accepted one; in a call SIP puts them in a row": lambda it: (
            it["Request"] == "crossing"
            and (it["Canceller"] != "the user, accepted" or it["Call"] == "kept up")
        ),
    },
    "iwf": {},
}
"""What cannot occur, or has no verdict, by the reason."""


@cache
def possible(role: Role) -> list[Setting]:
    names = DIMENSIONS[role]
    settings = (dict(zip(names, values, strict=True)) for values in itertools.product(*names.values()))
    return [each for each in settings if not any(excluded(each) for excluded in EXCLUSIONS[role].values())]


def grounds(setting: Setting) -> int:
    """How many reasons there are for the state to stay. Each one more would hide the rest of the setting."""
    reasons = {"the other state", "without the right", "a member in emergency", "the user, refused"}
    return len(reasons.intersection(setting.values()))


def pairs(setting: Setting) -> Iterable[Pair]:
    return itertools.combinations(setting.items(), 2)


def uncovered(role: Role, settings: Iterable[Setting]) -> set[Pair]:
    """A pair counts only in a setting with as few grounds as that pair allows."""
    fewest: dict[Pair, int] = {}
    for setting in sorted(possible(role), key=grounds, reverse=True):
        fewest |= dict.fromkeys(pairs(setting), grounds(setting))
    return fewest.keys() - {
        pair for each in settings for pair in pairs(each) if fewest.get(pair) == grounds(each)
    }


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
        "Request": sent,
        **rows,
    }
    setting |= {"server": _of_server, "client": _of_client, "iwf": lambda *_: {}}[scenario.role](text, rows)
    return {name: setting[name] for name in DIMENSIONS[scenario.role]}


def _of_server(text: str, rows: Setting) -> Setting:
    request = re.search(r"(client \d) sends .* by (\S+)", text)
    canceller, route = request.groups() if request else ("", "")
    talker = "a member in emergency" if "emergency" in rows["Talking"] else "an ordinary member"
    return {
        "Route": route + (" with an alert" if rows.get("Alert indicator", "absent") != "absent" else ""),
        "Raised by": "the canceller" if rows["Raised by"] == canceller else "another member",
        "Canceller": "without the right" if f"{canceller} is not authorised" in text else "with the right",
        "A member": rows["Client 2"],
        "Talking": "nobody" if rows["Talking"] == "nobody" else talker,
    }


def _of_client(text: str, rows: Setting) -> Setting:
    answer = "refused" if "will refuse" in text else "accepted slowly" if "be slow" in text else "accepted"
    by_user, by_member = "the user cancels" in text, "the server sends" in text
    return {
        "Canceller": f"the user, {answer}" if by_user else "another member",
        "Alert": "present" if "own alert" in text or rows.get("Alert indicator") == "present" else "absent",
        **({"Request": "crossing"} if by_user and by_member else {}),
    }
