"""Anchors and links that are safe whatever text they are made from."""

import re
from collections import Counter
from collections.abc import Iterable
from urllib.parse import quote

from mcptt_conformance.report.model import Result
from mcptt_conformance.report.text import printable


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.]+", "-", text)[:120].strip("-") or "-"


def result_anchors(results: Iterable[Result]) -> list[str]:
    """Each result's place in report.html. A scenario's anchor is its ID."""
    uses = Counter[str]()
    anchors = []
    for result in results:
        name = slug(result.id)
        uses[name] += 1
        anchors.append(name if uses[name] == 1 else f"{name}_{uses[name]}")
    return anchors


def relative_link(path: str | None) -> str:
    """Empty unless `path` is relative. Colons and backslashes are encoded, so it can name no scheme or host."""
    if not path or path == "-" or path.startswith("/"):
        return ""
    try:
        return quote(path, errors="surrogateescape")
    except UnicodeEncodeError:
        return quote(printable(path))
