"""Every query and Python snippet that the pages show. tests/report checks the answers of those in Outputs."""

import re
import shutil
from dataclasses import replace

import duckdb
import pytest

import reserveflow
from tests.manual import ROOT, blocks
from tests.papers import paper_triangle

ELSEWHERE = {"docs/architecture.md": "test_new_method", "docs/s3.md": "test_services"}


@pytest.mark.usefixtures("superseded_run")
@pytest.mark.parametrize("query", blocks("sql"), ids=str)
def test_a_query_finds_rows(query):
    with duckdb.connect() as connection:
        assert connection.sql(query.text).fetchall()


@pytest.mark.usefixtures("superseded_run")
@pytest.mark.parametrize("page", sorted({block.page for block in blocks("python")} - ELSEWHERE.keys()))
def test_a_pages_python_runs_and_prints_the_figures_in_its_comments(page, capsys):
    shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("out"))
    triangles = [replace(paper_triangle("gitonga-2015"), segment=name) for name in ("motor", "home")]
    names = {"reserveflow": reserveflow, "triangles": triangles}
    for block in blocks("python", page):
        exec(compile(block.text, str(block), "exec"), names)
        printed = capsys.readouterr().out.split()
        for comment in re.findall(r"print\(.*#(.*)", block.text):
            assert set(re.findall(r"\d[\d,.]*\d", comment)) <= set(printed)
