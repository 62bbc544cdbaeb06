"""Names what was tested, for headings and columns."""

from pathlib import PurePosixPath

from mcptt_conformance.report.model import Results, System

ROLE_NAMES = {"server": "Server", "client": "Client", "iwf": "IWF"}


def distinct_systems(results: Results) -> list[tuple[System, list[str]]]:
    """A system that plays several roles with the same claims is given once, with its roles."""
    merged: dict[str, tuple[System, list[str]]] = {}
    for system in results.systems:
        merged.setdefault(repr(system.model_dump(exclude={"role"})), (system, []))[1].append(system.role)
    return list(merged.values())


def subject(results: Results) -> str:
    """The system and its version; failing that, its address or the captures."""
    names = [f"{system.name or system.address} {system.version}".strip() for system in results.systems]
    files = [PurePosixPath(file).name for file in results.capture.files] if results.capture else []
    files = ["standard input" if file == "-" else file for file in files]
    shown = list(dict.fromkeys(filter(None, names))) or files
    return ", ".join([*shown[:3], *(["..."] if shown[3:] else [])]) or "unnamed system"


def suite_of(results: Results) -> str:
    suite = f"mcptt-conformance {results.suite_version}"
    settings = "".join(f" --set {each}" for each in results.replay_settings)
    changed = f", with{settings}" if settings else ""
    return f"{suite}, as a replay of a run by {results.replay_of}{changed}" if results.replay_of else suite


def protection_of(results: Results) -> str:
    if results.capture:
        return ", ".join(results.capture.protection) or "none opened"
    ran = [each for each in results.results if each.capture and not each.seen_in]
    used = sorted((each.protection for each in ran if each.protection), key=len, reverse=True)
    kinds = ", ".join(dict.fromkeys(kind for each in used for kind in each)) or "none"
    return kinds + (f", in {len(used)} of {len(ran)} scenarios" if 0 < len(used) < len(ran) else "")
