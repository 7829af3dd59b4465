"""What the manual shows must work."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from bayesaniso.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return [
        body for kind, body in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S) if kind == language
    ]


def commands(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("bayesaniso ")]


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@each_page
def test_commands_and_options_exist_and_snippets_parse(page):
    known = typer.main.get_command(app).commands
    for name, *arguments in commands("".join(blocks(page, "sh") + blocks(page, ""))):
        options = {option for parameter in known[name].params for option in parameter.opts}
        assert {argument for argument in arguments if argument.startswith("--")} <= options
    assert all(tomllib.loads(block) for block in blocks(page, "toml") if "..." not in block)
    assert all(compile(block, page.name, "exec") for block in blocks(page, "python"))


def test_the_readme_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = commands("".join(blocks(PAGES[0], "sh")))
    assert len(shown) >= 4 and [command(*arguments)[0] for arguments in shown] == [0] * len(shown)
    Path("mine/model.toml").write_text(blocks(ROOT / "docs/model-file.md", "toml")[0])
    assert command("check", "mine/model.toml")[0] == 0


def test_the_python_page_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("demo", "--copy", ".")
    names = {}
    exec("\n".join(blocks(ROOT / "docs/python.md", "python")), names)
    assert names["result"].converged and len(names["synthetic"]) == 546 and Path("mean.csv").exists()
