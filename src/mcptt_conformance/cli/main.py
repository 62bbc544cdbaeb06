"""The command line. Each command imports its own work, so that none waits for another's libraries."""

import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from mcptt_conformance import __version__, process
from mcptt_conformance.errors import InputError

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


class RoleName(StrEnum):
    server = "server"
    client = "client"
    iwf = "iwf"


Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a profile key.")
]
Faults = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Switch on a fault of a reference.")]
Variants = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Switch on a legal variant of a reference.")
]
Strict = Annotated[bool, typer.Option("--fail-on-warning", help="Let warnings close the gate.")]
ProfileOption = Annotated[
    Path | None, typer.Option(help="A profile, for what the command cannot know by itself.")
]
Select = Annotated[
    list[str] | None, typer.Option(metavar="PATTERN", help="A glob on scenario or requirement IDs.")
]
Protected = Annotated[
    bool, typer.Option("--protected", help="Switch protection on for the references throughout.")
]
REPORTS = Path("reports")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mcptt-conformance {__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Tests how an MCPTT server, client or IWF cancels a group's emergency and imminent peril states.

    It raises real emergencies: use it on lab systems only.

    It exits with 0 for a pass, 1 for a failure, 2 for bad input and 3 for an incomplete run.
    """


@app.command()
def run(
    profile: Annotated[
        Path | None, typer.Argument(help="The system under test. Without it, the references.")
    ] = None,
    out: Out = REPORTS,
    select: Select = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Leave out what matches.")
    ] = None,
    settings: Settings = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=64, help="Local workers, each with its own users and groups.")
    ] = None,
    worker: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help="A remote pytest-xdist worker, as in ssh=HOST.")
    ] = None,
    baseline: Annotated[
        Path | None, typer.Option(help="An earlier results.json, whose failures leave the gate open.")
    ] = None,
    fail_on_warning: Strict = False,
    shuffle: Annotated[
        int | None, typer.Option(metavar="SEED", help="Run the scenarios in a random order.")
    ] = None,
    features: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run these features in place of the built-in ones.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the interrupted run in --out.")
    ] = False,
    failed: Annotated[bool, typer.Option("--failed", help="Repeat what did not pass in --out.")] = False,
    write_keys: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the run's keys there, for `check --keys`.")
    ] = None,
    fault: Faults = None,
    variant: Variants = None,
    protected: Protected = False,
) -> None:
    """Run the scenarios against a live system."""
    from mcptt_conformance.cli import run as command
    from mcptt_conformance.live.plan import plan_for

    plan = command.with_protection(plan_for(profile, settings or []), protected)
    plan.select, plan.exclude, plan.seed = select or [], exclude or [], shuffle
    command.apply_switches(plan, fault or [], variant or [])
    if features:
        from mcptt_conformance.cli.own_features import use_features

        use_features(plan, features)
    # What was interrupted has not passed either, so --failed covers both.
    again: Literal["--resume", "--failed"] | None = "--failed" if failed else "--resume" if resume else None
    raise typer.Exit(command.run(plan, out, jobs, worker or [], baseline, fail_on_warning, again, write_keys))


@app.command()
def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a finished run.")],
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. DIR/replay by default.")
    ] = None,
) -> None:
    """Judge a finished run again from its records. No system is needed, and no command is run."""
    from mcptt_conformance.cli import replay as command

    raise typer.Exit(command.replay(folder, settings or [], out))


@app.command()
def explore(
    profile: Annotated[
        Path | None, typer.Argument(help="The system under test. Without it, the references.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same walks.")] = 0,
    seconds: Annotated[float, typer.Option(min=1, max=86400, help="How long, shrinking included.")] = 120,
    out: Out = REPORTS,
    settings: Settings = None,
    fault: Faults = None,
    variant: Variants = None,
) -> None:
    """Walk a system through sequences that no scenario has, and write each defect as a short scenario."""
    started = time.monotonic()
    from mcptt_conformance.cli import explore as command
    from mcptt_conformance.cli.run import apply_switches
    from mcptt_conformance.live.plan import plan_for

    plan = plan_for(profile, settings or [])
    apply_switches(plan, fault or [], variant or [])
    raise typer.Exit(command.explore(plan, seed, started + seconds, out))


@app.command()
def check(
    captures: Annotated[
        list[str],
        typer.Argument(
            metavar="CAPTURE...",
            help="pcap or pcapng files, compressed or in an archive; - is standard input.",
        ),
    ],
    profile: ProfileOption = None,
    out: Out = REPORTS,
    settings: Settings = None,
    fail_on_warning: Strict = False,
    tls_keylog: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="TLS keys, as SSLKEYLOGFILE writes them. Needs tshark."),
    ] = None,
    esp_keys: Annotated[
        Path | None, typer.Option(metavar="FILE", help="IPsec keys, as in Wireshark's esp_sa. Needs tshark.")
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="FILE", help="MCPTT keys, as `run --write-keys` writes them.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=NUMBER", help="Raise a limit: memory, expansion, files, requests or results."
        ),
    ] = None,
) -> None:
    """Judge captured traffic. Several files are merged by time."""
    from mcptt_conformance.capture.tshark import Keys
    from mcptt_conformance.cli import check as command

    for_tshark = Keys(tls_keylog, esp_keys)
    process.exit_at_once(
        command.check(captures, profile, settings or [], out, fail_on_warning, for_tshark, limit or [], keys)
    )


@app.command()
def init(
    role: Annotated[RoleName, typer.Option(help="What is under test.")] = RoleName.server,
    sheet: Annotated[
        Path | None,
        typer.Option(metavar="PROFILE", help="Print only the provisioning sheet, for this profile."),
    ] = None,
) -> None:
    """Print a commented profile, and what the vendor must provision for it."""
    from mcptt_conformance.cli import init as command
    from mcptt_conformance.profile.load import read_table

    process.print_document(
        command.sheets(read_table(sheet), str(sheet))
        if sheet
        else command.profile_with_sheet(role.value).rstrip()
    )


@app.command()
def doctor(profile: Path, settings: Settings = None) -> None:
    """Walk the pre-conditions, and name the likely setting at the first that fails."""
    from mcptt_conformance.cli import doctor as command
    from mcptt_conformance.live.plan import plan_for

    raise typer.Exit(command.doctor(plan_for(profile, settings or [])))


@app.command()
def selftest(
    out: Out = REPORTS,
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="A glob on fault, variant or requirement names."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=64, help="Runs at once. Three for each core by default.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Give each variant only a share of the scenarios.")
    ] = False,
    protected: Protected = False,
) -> None:
    """Show that every fault of the references is caught, and that every variant passes."""
    from mcptt_conformance.cli import selftest as command

    raise typer.Exit(command.selftest(out, select or [], jobs, quick, protected))


@app.command()
def reference(
    role: RoleName,
    profile: Annotated[
        Path | None, typer.Option(help="Its address, users and groups. By default, those of `init`.")
    ] = None,
    settings: Settings = None,
    fault: Faults = None,
    variant: Variants = None,
    mode: Annotated[
        str | None,
        typer.Option(metavar="legacy|encrypted|strict", help="Behave like a server that is hard to reach."),
    ] = None,
    control_port: Annotated[
        int, typer.Option(min=0, max=65535, help="Where the client takes its user's actions.")
    ] = 5072,
) -> None:
    """Run a reference until Ctrl-C, to try a profile against."""
    from mcptt_conformance.cli.init import template_table
    from mcptt_conformance.profile.load import read_table, with_settings
    from mcptt_conformance.reference import process, switches

    chosen = switches.find(fault or [], "fault") + switches.find(variant or [], "variant")
    if mode == "strict":
        chosen += switches.find([f"{role}-strict".removeprefix("server-")], "variant")
    elif mode:
        chosen += switches.find([mode], "mode")
    for switch in chosen:
        if switch.role != role:
            raise InputError(f"--{switch.kind} {switch.name} belongs to the reference {switch.role}")
    table = with_settings(
        read_table(profile) if profile else template_table(role.value),
        [*(settings or []), f"sut.role={role}"],
    )

    def announce(listening: process.Listening) -> None:
        print(f"The reference {role} listens on {listening.address}. Ctrl-C stops it.", flush=True)

    process.serve(table, str(profile or "--set"), chosen, control_port, announce)


@app.command("list")
def list_scenarios(
    select: Select = None,
    role: Annotated[RoleName | None, typer.Option(help="Only this role.")] = None,
    faults: Annotated[
        bool, typer.Option("--faults", help="List the references' faults and variants instead.")
    ] = False,
    sentences: Annotated[
        bool, typer.Option("--sentences", help="List only the sentences that a feature may use.")
    ] = False,
    checks: Annotated[
        bool,
        typer.Option("--checks", help="List the checks instead, each with its requirements, file and line."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show every requirement with its scenarios, and the sentences that they are made of."""
    from mcptt_conformance.cli import listing as command

    command.show(select or [], role.value if role else None, faults, sentences, checks, as_json)


@app.command()
def spec(out: Annotated[Path, typer.Option(help="The folder for the site.")] = REPORTS / "spec") -> None:
    """Write the living specification as a static site, with diagrams from a run against the references."""
    from mcptt_conformance.cli import spec as command

    raise typer.Exit(command.spec(out))


@app.command()
def compare(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="results.json files, or their folders.")
    ],
    out: Out = REPORTS,
) -> None:
    """Write a matrix of requirement by system or release, as HTML, Markdown and CSV."""
    from mcptt_conformance.cli import compare as command

    command.compare(results, out)


def main() -> None:
    process.tolerate_output_errors()
    process.stop_on_signals()
    try:
        app(prog_name="mcptt-conformance")
        return
    except InputError as error:
        problems = error.args
    except MemoryError:
        problems = ("there is not enough memory; cut or filter the input",)
    from mcptt_conformance.report.text import one_line

    print("error:", "\n".join(one_line(str(each), 2000) for each in problems), file=sys.stderr)
    sys.exit(2)
