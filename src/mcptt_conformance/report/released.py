"""The keys by which results and baselines name a check or a defect. A key never changes, whereas a title may.

An ID that was released with a text keeps that text as its key. The key of any later ID is the ID and its words.
"""

import re
from functools import cache

from mcptt_conformance.home import FIXTURES
from mcptt_conformance.judge.defects import read_defect
from mcptt_conformance.judge.findings import Finding


@cache
def released_texts() -> dict[tuple[str, str], str]:
    """By kind, which is "check" or "defect", and ID."""
    rows = (
        line.split("\t") for line in (FIXTURES / "released-texts.tsv").read_text("utf-8").splitlines()[1:]
    )
    return {(kind, name): text for kind, name, text in rows}


def check_key(finding: Finding) -> str:
    if text := released_texts().get(("check", finding.check.text_id)):
        return text.format_map(finding.words)
    return ": ".join(filter(None, [finding.check.text_id, "; ".join(map(str, finding.words.values()))]))


def defect_key(text: str) -> str:
    defect, words = read_defect(text)
    released = released_texts().get(("defect", defect.id))
    return released.format(*words) if released else text


def defect_title(text: str) -> str:
    defect, words = read_defect(text)
    return defect.value.format(*words)


def defect_id(key: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", key.lower()))
