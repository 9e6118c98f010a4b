"""The manual against the product: its links, its configurations, its commands and its Python."""

import re
import shlex
from pathlib import Path
from textwrap import dedent

import click
import pytest
import yaml

import reserveflow
from reserveflow import methods
from reserveflow.cli.main import main
from reserveflow.methods.core import registry
from reserveflow.methods.core.plan import check_entries
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import load_config
from scripts import configuration_reference
from tests.papers import paper_triangle

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(*languages):
    return [
        pytest.param(dedent(text), id=f"{page.relative_to(ROOT)}-{number}")
        for page in PAGES
        for number, (language, text) in enumerate(
            re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text(), re.S | re.M)
        )
        if language in languages
    ]


def is_configuration(text):
    given = yaml.safe_load(text)
    return isinstance(given, dict) and bool(given.keys() & (Config.model_fields.keys() - {"name"}))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_every_page_is_reached_from_another():
    linked = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([^)#]+)", page.read_text())
    }
    assert set(PAGES[1:]) <= linked


@pytest.mark.parametrize("text", [block for block in blocks("yaml") if is_configuration(*block.values)])
def test_every_configuration_is_valid(text, tmp_path):
    (tmp_path / "c.yaml").write_text(
        text + ("" if "claims" in yaml.safe_load(text) else "claims: {path: c.csv}")
    )
    config = load_config(tmp_path / "c.yaml")
    check_entries(config.methods)
    assert config.model_fields_set >= yaml.safe_load(text).keys()


def commands():
    lines = {line for block in blocks("", "console", "sh", "bash") for line in block.values[0].splitlines()}
    return sorted(line for line in lines if line.removeprefix("$ ").startswith("reserveflow "))


@pytest.mark.parametrize("line", commands())
def test_every_command_has_the_options_shown(line):
    name, *arguments = shlex.split(line.removeprefix("$ ").partition(" >")[0], comments=True)[1:]
    command = main.commands[name]
    _, extra, _ = command.make_parser(click.Context(command)).parse_args(arguments)
    assert extra == []


def test_the_configuration_reference_is_current():
    assert configuration_reference.PAGE.read_text() == configuration_reference.page()


def python_in(page):
    return re.search(r"^```python\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M)[1]


def test_the_python_example_prints_what_it_says(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(python_in("methods/README.md"), {})
    assert re.search(r"total .* 3,125 +1,057", capsys.readouterr().out)


def test_the_example_of_a_new_method_works_as_one(tmp_path, monkeypatch):
    (tmp_path / "case_loading.py").write_text(python_in("architecture.md"))
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    monkeypatch.setattr(registry, "METHOD_NAMES", (*registry.METHOD_NAMES, "case_loading"))
    triangle = paper_triangle("gitonga-2015")
    fit = reserveflow.fit(triangle, "case_loading", loading=2)
    assert fit.reserve == 2 * (triangle.of("incurred").latest - triangle.latest).sum()
