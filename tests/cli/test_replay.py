"""`replay` on the folder of a run, as the run left it and after damage."""

import gzip
import json
import shutil

import pytest

from tests.support import EMERGENCY, NO_HURRY, assert_replays, command, options

TALKER, MEMBERS = "server-emergency-talker", "server-emergency-members"
RECORD = f"captures/{MEMBERS}.record.gz"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two runs of a faulty server. The second has the first as its baseline, so its gate passes."""
    folder = tmp_path_factory.mktemp("runs")
    run = ["run", "--fault", "ignores-talker", "--set", NO_HURRY, *options("--select", [TALKER, MEMBERS])]
    first = command(*run, out=folder / "first")
    second = command(*run, "--baseline", folder / "first/results.json", out=folder / "second")
    assert (first.code, second.code) == (1, 0)
    return first, second


@pytest.fixture
def folder(runs, tmp_path):
    return shutil.copytree(runs[1].folder, tmp_path / "run", ignore=shutil.ignore_patterns("replay"))


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def words(outcome):
    return " ".join(outcome.output.split())


def test_a_replay_gives_the_same_results_and_gate_and_can_be_replayed(runs):
    for run in runs:
        replayed = assert_replays(run)
        assert "as a replay of a run by" in replayed.output
        assert (replayed.folder / replayed.results[TALKER]["capture"]).exists()
        assert_replays(replayed)


def test_a_setting_changes_the_judgement_and_the_reports_say_so(folder, tmp_path):
    replayed = command("replay", folder, "--set", "sut.release=16", out=tmp_path / "out")
    assert replayed.verdicts[TALKER] == "pass" and replayed.requirements("warning") == {f"{EMERGENCY}/note-6"}
    assert (
        "sut.release=16" in replayed.output and "sut.release=16" in (tmp_path / "out/report.html").read_text()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "timeouts.response=61"], "a replay cannot wait longer"),
        (["--set", 'setup.command=["true"]'], "only the keys that the judge reads"),
        (["--set", "sut.release=soon"], "sut.release"),
        (["--out", "{folder}"], "is the run's own folder"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(folder, arguments, message):
    before = files_in(folder)
    refused = command("replay", folder, *(each.format(folder=folder) for each in arguments))
    assert refused.code == 2 and message in words(refused) and files_in(folder) == before


def edited(data, old, new):
    assert old in gzip.decompress(data)
    return gzip.compress(gzip.decompress(data).replace(old, new, 1))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (None, "it is missing"),
        (lambda data: b"", "it is cut short"),
        (lambda data: data[: len(data) // 2], "it is cut short"),
        (
            lambda data: gzip.compress(b"".join(gzip.decompress(data).splitlines(True)[:-1])),
            "it is cut short",
        ),
        (lambda data: data[:900] + bytes(50) + data[950:], "it is damaged"),
        (lambda data: b"These are notes.", "is no record"),
        (lambda data: edited(data, b'"event": "Party"', b'"event": "Other"'), "it is damaged"),
        (lambda data: edited(data, b'"format": 1', b'"format": 2'), "its format 2 is newer"),
        (lambda data: edited(data, b"SIP/2.0 200", b"SIP/2.0 403"), "not the file that this run wrote"),
    ],
)
def test_a_bad_record_is_named_and_the_others_are_judged(folder, tmp_path, damage, cause):
    file = folder / RECORD
    file.write_bytes(damage(file.read_bytes())) if damage else file.unlink()
    before = files_in(folder)
    replayed = command("replay", folder, out=tmp_path / "out")
    assert f"{file}: it" in words(replayed) and cause in words(replayed)
    assert replayed.verdicts == {TALKER: "fail", MEMBERS: "inconclusive"} and replayed.code == 3
    assert not replayed.results[MEMBERS]["findings"] and files_in(folder) == before


@pytest.mark.parametrize("name", ["results.json", "captures/baseline.json"])
def test_without_its_list_of_results_or_its_baseline_a_run_is_judged_and_does_not_pass(
    folder, tmp_path, name
):
    (folder / name).unlink()
    replayed = command("replay", folder, out=tmp_path / "out")
    assert replayed.verdicts == {TALKER: "fail", MEMBERS: "pass"} and replayed.code == 1
    assert str(folder / name) in words(replayed)


def test_results_cannot_name_a_file_outside_their_folder(folder, tmp_path):
    (folder / RECORD).rename(tmp_path / "outside.record.gz")
    results = folder / "results.json"
    results.write_text(results.read_text().replace(RECORD, "captures/../../outside.record.gz"))
    replayed = command("replay", folder, out=tmp_path / "deeper" / "out")
    assert replayed.code == 3 and "outside the folder captures/" in words(replayed)
    assert [each.name for each in (tmp_path / "deeper").iterdir()] == ["out"]


def test_a_command_in_a_record_is_not_run(folder, tmp_path):
    setting = json.dumps({"setup.command": ["touch", str(tmp_path / "ran")]})[1:-1].encode()
    (folder / RECORD).write_bytes(
        edited((folder / RECORD).read_bytes(), b'"sut.role"', setting + b', "sut.role"')
    )
    (folder / "results.json").unlink()
    assert command("replay", folder, out=tmp_path / "out").verdicts[MEMBERS] == "pass"
    assert not (tmp_path / "ran").exists()


def test_a_folder_with_no_run_is_refused(tmp_path):
    for folder, message in ((tmp_path, "results.json"), (tmp_path / "none", "is no folder")):
        refused = command("replay", folder)
        assert refused.code == 2 and message in refused.output and not list(tmp_path.iterdir())
