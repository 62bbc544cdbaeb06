"""How much a capture may ask of the machine."""

import io
import os
import resource
from collections.abc import Sequence
from dataclasses import dataclass, fields

from mcptt_conformance.capture.errors import CaptureError

_FREE_BYTES = 32 << 20
"""So much may come of any file, however small."""


@dataclass(frozen=True)
class Limits:
    memory: int = 1000
    """Megabytes."""
    expansion: int = 100
    files: int = 500
    requests: int = 100_000
    results: int = 20_000

    @classmethod
    def raised_by(cls, options: Sequence[str]) -> "Limits":
        names, values = [each.name for each in fields(cls)], {}
        for option in options:
            name, _, value = option.partition("=")
            if name not in names or not (
                value.isascii() and value.isdigit() and 0 < len(value.lstrip("0")) < 13
            ):
                raise CaptureError(f"--limit {option}: give NAME=NUMBER, with one of {', '.join(names)}")
            values[name] = int(value)
        return cls(**values)

    def hold(self, name: str, value: float, problem: str) -> None:
        """`problem` has {} in the place of the limit."""
        if value > (limit := getattr(self, name)):
            said = problem.replace("{}", f"{limit:,}")
            raise CaptureError(
                f"{said}, the limit; cut or filter the capture, or raise it with --limit {name}=NUMBER"
            )

    def hold_expansion(self, name: str, stored: int, expanded: int) -> None:
        self.hold(
            "expansion", (expanded - _FREE_BYTES) / max(stored, 1), f"{name} expands more than {{}} times"
        )

    def hold_memory(self) -> None:
        self.hold("memory", _resident_bytes() / 2**20, "judging the capture takes more than {} MB of memory")


def _resident_bytes() -> int:
    try:
        with io.FileIO("/proc/self/statm") as file:
            return int(file.read(200).split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        # No Linux. There this figure would be in kilobytes, and might be the parent process's.
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
