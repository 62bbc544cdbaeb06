import re
import tomllib

import pytest
from typer.main import get_command

from mcptt_conformance.cli.main import app
from mcptt_conformance.home import HOME
from mcptt_conformance.peers.user import ACTIONS, QUESTIONS
from mcptt_conformance.profile.load import validate

PAGES = [HOME / "README.md", *sorted((HOME / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_example_profiles_are_valid(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists() and (not anchor or anchor in anchors(linked)), target
    for block in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        assert validate({"format": 1, **tomllib.loads(block)}, page.name).format == 1


def test_every_command_option_and_user_action_is_documented():
    interface, clients = ((HOME / "docs" / name).read_text() for name in ("interface.md", "clients.md"))
    for name, command in get_command(app).commands.items():
        (row,) = [line for line in interface.splitlines() if line.startswith(f"| `{name}")]
        assert [
            each
            for option in command.params
            for each in option.opts
            if each.startswith("--") and each not in row
        ] == []
    assert [action for action in (*ACTIONS, *QUESTIONS) if f"`{action}" not in clients] == []


@pytest.mark.parametrize("page", ["architecture.md", "checks.md"])
def test_the_files_that_a_page_names_exist(page):
    files = [
        each.as_posix() for folder in ("src", "steps", "tests") for each in (HOME / folder).rglob("*.py")
    ]
    named = re.findall(r"`([\w/]+\.py)`", (HOME / "docs" / page).read_text())
    assert named and [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
