"""The command works from any folder, installed from the wheel that pip builds from a git URL."""

import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile

import pytest

from mcptt_conformance import __version__
from mcptt_conformance.home import HOME
from tests.support import NO_HURRY


def call(*arguments, **how):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=300, **how)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path, program):
    """The files as they are now, committed or not."""
    git, folder = program("git"), tmp_path / "repository"
    for name in call(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=HOME).splitlines():
        if (HOME / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(HOME / name, folder / name)
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "--no-gpg-sign", "-m", "All"],
    ):
        call(git, *words, cwd=folder)
    return folder


def test_an_installed_command_runs_from_any_folder(repository, tmp_path):
    pip, url = [sys.executable, "-m", "pip", "--disable-pip-version-check"], f"git+{repository.as_uri()}"
    call(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, url)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
        "mcptt_conformance",
        f"mcptt_conformance-{__version__}.dist-info",
    }
    environment = tmp_path / "environment"
    venv.create(environment)
    call(*pip, "--python", environment / "bin/python", "install", "--no-deps", "--no-index", wheel)
    # The dependencies are borrowed. A path in a .pth file does not bring in the checkout's editable install.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    shutil.rmtree(repository)

    folder = tmp_path / "elsewhere"
    folder.mkdir()
    (folder / "conftest.py").write_text("raise SystemExit('the user's folder interfered')")
    (folder / "pytest.ini").write_text("[pytest]\naddopts = --no-such-option\n")
    program = environment / "bin/mcptt-conformance"
    assert call(program, "--version", cwd=folder) == f"mcptt-conformance {__version__}\n"
    assert str(environment) in call(
        environment / "bin/python", "-c", "from mcptt_conformance.home import HOME; print(HOME)", cwd=folder
    )
    selection = ["--select", "server-emergency-talker", "--select", "client-peril-cancel", "--set", NO_HURRY]
    assert "Gate: PASS (partial selection) - 2 pass" in call(program, "run", *selection, cwd=folder)
    assert (folder / "reports/report.html").exists()
    completing = {
        "_MCPTT_CONFORMANCE_COMPLETE": "complete_bash",
        "COMP_WORDS": "mcptt-conformance doc",
        "COMP_CWORD": "1",
    }
    assert call(program, env={**os.environ, **completing}).split() == ["doctor"]
