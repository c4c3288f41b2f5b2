"""The manual's code blocks run, its links lead somewhere, and its reference is whole."""

import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

import chped_jax as chped
from chped_jax.cli.app import app
from tests.commands import run_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def run_line(line, capsys):
    words = shlex.split(line, comments=True)
    for module in re.findall(r"python -m (\S+)", line):
        assert list(ROOT.glob(module.replace(".", "/") + "*"))
    if "chped" not in words:
        return
    arguments = words[words.index("chped") + 1 :]
    if {"--coordinator", "--distributed"} & set(arguments):  # these need other hosts, and are only parsed
        typer.main.get_command(app).commands[arguments[0]].make_context("chped", arguments[1:])
    else:
        status, _, message = run_command(capsys, *arguments)
        assert status == 0, f"{line}: {message}"


def with_compiler_options(page):
    """Other tests compile the sweeps of chp24 as shipped, and the pages run many."""
    marks = [pytest.mark.as_shipped] * ("sweep chp24" in page.read_text(encoding="utf-8"))
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.parametrize("page", list(map(with_compiler_options, PAGES)))
def test_code_blocks_run_in_order(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "sh":
            for line in text.splitlines():
                run_line(line, capsys)


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8").lower(), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}, (
                    page.name,
                    anchor,
                )


def test_the_reference_has_every_public_name_and_its_signature():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in chped.__all__:
        if inspect.isfunction(public := getattr(chped, name)):
            plain = [p.replace(annotation=p.empty) for p in inspect.signature(public).parameters.values()]
            name += str(inspect.Signature(plain))
        assert f"`{name}`" in reference
