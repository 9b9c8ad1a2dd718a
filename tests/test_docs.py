"""The manual's commands are run, its synopses name real options, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from inforce.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    """Those of its `sh` blocks. The two that install are run by `.ci/run`."""
    return [line for block in blocks(page, "sh") for line in block.splitlines() if not line.startswith("python3 -m")]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds the extract that docs/valuation-file.md shows."""
    monkeypatch.chdir(tmp_path)
    Path("extract.csv").write_text(blocks("valuation-file.md", "csv")[0])
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_a_pages_commands_run_in_turn(page, folder):
    for line in commands(page):
        program, *arguments = shlex.split(line)
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert (program, result.exit_code, bool(result.stdout)) == ("inforce", 0, True), line
        if "--from" in arguments:  # Here the README has its reader finish the draft.
            Path("mine/valuation.toml").write_text(blocks("valuation-file.md", "toml")[0])
            shutil.copy("extract.csv", "mine/policies.csv")


def test_the_python_example_runs(folder):
    names = {}
    exec(blocks("python.md", "python")[0], names)
    assert names["values"].height == 500
    assert names["months"]["policy_id"][0] == names["values"]["policy_id"][0]


def test_every_command_and_option_that_the_manual_shows_exists():
    known = {
        name: {option for each in command.params for option in (*each.opts, *each.secondary_opts)}
        for name, command in typer.main.get_command(app).commands.items()
    }
    text = "\n".join(path.read_text("utf-8") for path in PAGES.values())
    shown = re.findall(r"(?:^ *|`)inforce ([a-z][a-z-]+)([^`\n]*(?:\n {8,}\[.*)?)", text, re.MULTILINE)
    assert {name for name, _ in shown} >= set(known) - {"demo"}
    for name, rest in shown:
        assert set(re.findall(r"--[a-z][a-z-]*", rest)) <= known[name], f"inforce {name}{rest}"


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_toml_parses_and_its_links_lead_somewhere(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
