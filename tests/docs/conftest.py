import shutil
from datetime import date

import pytest

from reserveflow.steps.plain import close
from tests.docs.shown_books import ShownBook
from tests.manual import blocks
from tests.stores import MAY, call, clone, without_reports


@pytest.fixture(scope="session")
def _history(tmp_path_factory):
    [backtest] = [block.text for block in blocks("yaml") if "backtest:" in block.text]
    settings = "segments: [line]\nexposure: {path: premium.csv}\nmethods: [{method: mack, measure: paid}]\n"
    book = ShownBook(tmp_path_factory.mktemp("history"), settings + backtest)
    with without_reports():
        runs = [close(book.config, day) for day in (date.fromisoformat(MAY), *[book.valuation] * 2)]
    call("lock", book.path, "--valuation", MAY)
    shutil.copy(book.folder / f"out/current/reserves/{MAY}.parquet", book.folder / "copied.parquet")
    return book.folder, runs[1].run_id


@pytest.fixture
def superseded_run(_history, tmp_path, monkeypatch):
    """Work in the folder that the pages assume: May 2024 is closed and locked, and December closed twice."""
    folder, run_id = _history
    monkeypatch.chdir(clone(folder, tmp_path / "book"))
    return run_id
