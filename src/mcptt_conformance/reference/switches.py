"""The register of faults and variants, and how they are switched on."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import cache
from operator import attrgetter
from typing import Any, Literal, NamedTuple, TypeVar

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.model import Role
from mcptt_conformance.reference import faults

T = TypeVar("T", bound=type)
Kind = Literal["fault", "variant", "mode"]


class Switch(NamedTuple):
    name: str
    kind: Kind
    role: Role
    description: str
    behaviour: type
    requirement: str = ""
    """The requirement under which a fault must be caught."""
    without: tuple[str, ...] = ()
    """Capabilities that a system with this behaviour would not claim."""
    shows_in: str = ""
    """Scenario IDs: for a fault, in place of those about its requirement; for a variant, in every sample."""
    only_warns: bool = False
    """For a fault whose check rests on one source."""
    checks: tuple[str, ...] = ()
    """The IDs of the checks that must catch a fault. The first must catch it under `requirement`."""
    settings: tuple[str, ...] = ()
    """Profile keys without which the fault is no fault, as KEY=VALUE."""


_REGISTER: dict[str, Switch] = {}


def switch(kind: Kind, **about: Any) -> Callable[[T], T]:
    """Registers a subclass of a reference. Its name and docstring become the switch's."""

    def register(behaviour: T) -> T:
        bases = {base.__name__ for base in behaviour.__mro__}
        role: Role = "server" if "Server" in bases else "client" if "Client" in bases else "iwf"
        words = re.sub(r"(?<!^)(?=[A-Z])", "-", behaviour.__name__).lower()
        name = words if role == "server" else f"{role}-{words.removeprefix(f'{role}-')}"
        _REGISTER[name] = Switch(name, kind, role, behaviour.__doc__ or "", behaviour, **about)
        return behaviour

    return register


def fault(
    requirement: str,
    checks: str,
    shows_in: str = "",
    only_warns: bool = False,
    without: tuple[str, ...] = (),
    settings: tuple[str, ...] = (),
) -> Callable[[T], T]:
    """`checks` are check IDs with spaces between them. `Switch` explains the other arguments."""
    about = {"shows_in": shows_in, "only_warns": only_warns, "without": without, "settings": settings}
    return switch("fault", requirement=requirement, checks=tuple(checks.split()), **about)


def variant(without: tuple[str, ...] = (), shows_in: str = "") -> Callable[[T], T]:
    return switch("variant", without=without, shows_in=shows_in)


@cache
def all_switches() -> dict[str, Switch]:
    for module in pkgutil.iter_modules(faults.__path__, f"{faults.__name__}."):
        importlib.import_module(module.name)
    return _REGISTER


def find(names: Sequence[str], kind: Kind) -> list[Switch]:
    known = {name: each for name, each in all_switches().items() if each.kind == kind} if names else {}
    for name in names:
        if name not in known:
            nearest = "".join(f" did you mean {each}?" for each in get_close_matches(name, known, n=1))
            raise InputError(f"--{kind} {name}: no such {kind};{nearest} `list --faults` shows them all")
    chosen = [known[name] for name in dict.fromkeys(names)]
    _check_compatible(chosen)
    return chosen


def _check_compatible(switches: Sequence[Switch]) -> None:
    """A fault that is limited to one procedure would silently take on another fault's limit."""
    limited = [each for each in switches if hasattr(each.behaviour, "strikes")]
    limits = {(each.role, *attrgetter("faulty_state", "strikes")(each.behaviour)) for each in limited}
    if len(limits) > len({each.role for each in limited}):
        raise InputError(
            f"{' and '.join(each.name for each in limited)} are faults of different procedures: use one at a time"
        )


def combined(reference: T, switches: Sequence[Switch]) -> T:
    behaviours = [each.behaviour for each in switches if issubclass(each.behaviour, reference)]
    # A subclass must stand before its base.
    ordered = sorted(behaviours, key=lambda behaviour: -len(behaviour.__mro__))
    return type(reference.__name__, (*ordered, reference), {})  # type: ignore[return-value]
