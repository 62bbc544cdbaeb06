"""`spec`: runs the scenarios against the references, and writes the living specification."""

from pathlib import Path

from mcptt_conformance import catalogue
from mcptt_conformance.cli.session import default_jobs, run_plans
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report import terminal
from mcptt_conformance.report.files import prepare_folder, write_atomically
from mcptt_conformance.report.model import EXIT_CODES
from mcptt_conformance.report.site import render_site
from mcptt_conformance.report.text import one_line


def spec(out: Path) -> int:
    prepare_folder(out)
    console = terminal.console()
    console.print("Running the scenarios against the references, for the diagrams")
    with terminal.progress_bar(console, "Scenarios", len(catalogue.scenarios())) as bar:
        plan = plan_for(None)
        (results,) = run_plans([plan], None, lambda *_: bar.advance(bar.task_ids[0]), default_jobs(plan))
    if results.interrupted:
        console.print("Interrupted: no page was written")
        return EXIT_CODES["incomplete"]
    for name, page in render_site(results, all_switches().values()).items():
        write_atomically(out / name, page)
    terminal.show_summary(console, results)
    if results.gate != "pass":
        console.print("The reference run did not pass, so some diagrams do not show correct behaviour")
    console.print(one_line(f"Site: {out / 'index.html'}"))
    return EXIT_CODES[results.gate]
