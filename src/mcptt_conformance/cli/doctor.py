"""`doctor`: walks the pre-conditions in order, stops at the first that fails, and names the likely setting."""

import contextlib

from rich.console import Console

from mcptt_conformance.live import diagnosis
from mcptt_conformance.live.bench import Bench
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.live.trial import BENCHES
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.report import records, terminal
from mcptt_conformance.report.text import Redactor, one_line


def _show_exchange(console: Console, bench: Bench, problem: Unreached, redact: Redactor) -> None:
    packets = diagnosis.exchange_behind(bench, problem)
    names = bench.recorder.names
    for message in records.message_records(
        packets, set(), lambda address: names.get(address, str(address)), redact
    ):
        console.print(f"\n--- {message.sender} to {message.receiver}", style="bold")
        console.print(message.text.rstrip())


def doctor(plan: Plan) -> int:
    role, console = next(iter(plan.tables)), terminal.console()
    with contextlib.closing(Lab(plan, role)) as lab:
        bench, redact = BENCHES[role](lab), Redactor(lab.secrets.values)
        stages = diagnosis.STAGES[role]
        try:
            bench.begin()
            diagnosis.walk(bench)
        except ListenError as error:
            terminal.say(console, "FAIL", f"{error} (the port keys of the profile)")
            return 3
        except Unreached as problem:
            for stage in stages[: stages.index(problem.stage)] if problem.stage in stages else ():
                terminal.say(console, "PASS", stage)
            terminal.say(console, "FAIL", redact(f"{problem.stage}: {problem.cause}"))
            _show_exchange(console, bench, problem, redact)
            console.print(
                one_line(redact(f"Likely setting: {diagnosis.advice(bench, problem)}"), 2000),
                new_line_start=True,
            )
            return 3
        finally:
            bench.clean_up()
    for stage in stages:
        terminal.say(console, "PASS", stage)
    console.print("The basic pre-conditions can be reached. Next: run with the same profile.")
    return 0
