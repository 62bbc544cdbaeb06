"""Progress and the summary in the terminal. Everything printed is plain text, never markup."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from mcptt_conformance.report.defects import open_causes, places_of
from mcptt_conformance.report.model import PROXY_NOTE, FindingRecord, Result, Results
from mcptt_conformance.report.systems import protection_of, suite_of
from mcptt_conformance.report.text import counted, one_line

STYLES = {
    "pass": "green",
    "fail": "bold red",
    "warning": "yellow",
    "pass, warning": "yellow",
    "inconclusive": "yellow",
    "incomplete": "bold yellow",
    "not-applicable": "dim",
    "error": "bold magenta",
}
_MAX_LISTED = 40


def console() -> Console:
    # The stream is named, because pytest's own output is redirected during a run.
    return Console(file=sys.stdout, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _with_id(title: str, check_id: str) -> str:
    return f"{title} [{check_id}]" if check_id else title


def _details(finding: FindingRecord) -> list[str]:
    said = " (said the operator)" if finding.source == "operator" else ""
    return [f"  expected  {finding.expected}", f"  seen      {finding.seen}{said}"]


def explain(result: Result) -> str:
    """Why one result is not a pass."""
    lines = [
        f"{result.verdict.upper()} {result.id}: {result.name}",
        *([result.reason] if result.reason else []),
    ]
    lines += [f"Seen in {_and_more(result.seen_in)}"] if result.seen_in else []
    for finding in result.findings:
        if finding.outcome != "pass":
            lines += [
                f"{finding.outcome.upper()} {finding.requirement}  {_with_id(finding.shown, finding.check_id)}",
                *_details(finding),
            ]
    return "\n".join(one_line(line, 2000) for line in [*lines, *result.notes])


def say(out: Console, label: str, text: str) -> None:
    out.print(Text.assemble((label, STYLES.get(label.strip().lower(), "bold")), " ", one_line(text, 2000)))


def show_result(out: Console, result: Result) -> None:
    label = "pass, warning" if result.verdict == "pass" and result.has_warning else result.verdict
    say(out, f"{label.upper():<14}", f"{result.id}  {result.name}")


@contextmanager
def progress_bar(out: Console, label: str, total: float | None, enabled: bool = True) -> Iterator[Progress]:
    columns = (TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        console=out,
        transient=True,
        redirect_stdout=False,
        disable=not (enabled and out.is_terminal),
    ) as bar:
        bar.add_task(label, total=total)
        yield bar


def _and_more(places: list[str]) -> str:
    return places[0] + (f", and {len(places) - 1} more" if places[1:] else "")


def _show_entry(out: Console, label: str, heading: str, details: list[tuple[str, str]]) -> None:
    out.print()
    say(out, label.upper(), heading)
    for name, text in details:
        if text:
            out.print(one_line(f"  {name:<9} {text}", 1000))


def _show_troubles(out: Console, results: Results) -> None:
    for defect in results.defects[:_MAX_LISTED]:
        details = [
            ("check", _with_id(defect.check_title, defect.check_id)),
            ("expected", defect.expected),
            ("seen", defect.seen),
        ]
        details += [("in", _and_more(places_of(defect, results))), ("also", ", ".join(defect.also))]
        remarks = (note for each in results.results if each.id in defect.results for note in each.notes)
        details.append(("note", next((each for each in remarks if each.startswith(PROXY_NOTE)), "")))
        _show_entry(out, defect.outcome, f"{defect.requirement}  {defect.shown}", details)
    causes = open_causes(results.results)
    for verdict, reason, same in causes[:_MAX_LISTED]:
        notes = [("note", note) for note in same[0].notes]
        _show_entry(out, verdict, reason, [("in", _and_more([each.id for each in same])), *notes])
    if left_out := len(results.defects[_MAX_LISTED:]) + len(causes[_MAX_LISTED:]):
        out.print(f"\n... and {left_out} more; the report has them all")


def show_summary(out: Console, results: Results) -> None:
    _show_troubles(out, results)
    out.print()
    counts = Counter[str](result.verdict for result in results.results)
    if capture := results.capture:
        counts["pass"] += capture.unlisted_passes
        out.print(
            f"{capture.frames} frames, {capture.sip_messages} SIP messages, {capture.undecoded} undecoded"
        )
        if capture.cancels is not None:
            out.print(f"{counted(capture.cancels, 'cancel')} seen")
        for note in capture.notes:
            out.print(one_line(note))
    if kept := [each for each in results.results if each.earlier]:
        since = min(each.earlier for each in kept)
        out.print(one_line(f"Kept from before: {counted(len(kept), 'result')}, the oldest of {since}"))
    out.print(one_line(f"Suite: {suite_of(results)}"))
    out.print(one_line(f"Protection: {protection_of(results)}"))
    for concession in dict.fromkeys(each for system in results.systems for each in system.concessions):
        out.print(one_line(f"Concession: {concession}"))
    if baseline := results.baseline:
        changes = {
            "new failure": baseline.new_failures,
            "regression": baseline.regressions,
            "fixed": baseline.fixes,
        }
        for label, entries in changes.items():
            for entry in entries[:_MAX_LISTED]:
                out.print(one_line(f"Against the baseline, {label}: {entry}"))
            if len(entries) > _MAX_LISTED:
                out.print(f"... and {len(entries) - _MAX_LISTED} more; the report has them all")
        out.print(f"{len(baseline.known_failures)} failures are already in the baseline")
    tally = (
        ", ".join(f"{counts[verdict]} {verdict}" for verdict in STYLES if counts[verdict])
        or "nothing to judge"
    )
    if warnings := sum(defect.outcome == "warning" for defect in results.defects):
        tally = f"{counted(warnings, 'warning')}; {tally}"
    if failing := sum(defect.outcome == "fail" for defect in results.defects):
        tally = f"{counted(failing, 'defect')}; {tally}"
    labels = {" (partial selection)": results.partial, " (interrupted)": results.interrupted}
    remarks = "".join(label for label, applies in labels.items() if applies)
    gate = (results.gate.upper(), STYLES[results.gate])
    out.print(Text.assemble("Gate: ", gate, f"{remarks} - {tally} in {results.seconds:.1f} s"))
