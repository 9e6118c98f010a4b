"""Every configuration that the pages show, run on a book that has what it names."""

import json
import re

import jsonschema
import pandas as pd
import pytest
import yaml

from reserveflow.schemas.config import Config
from reserveflow.steps.checking import check_book
from reserveflow.steps.plain import close
from tests.docs.shown_books import ShownBook
from tests.manual import INLINE, blocks
from tests.stores import call, without_reports

ABOUT_DATA = {"claims", "exposure", "segments", "calendar", "currency", "large_claims", "quality"}
# By a word in them, those that need more than a close, and the module that runs each.
ELSEWHERE = {
    "backtest:": "test_commands",
    "case_loading": "test_new_method",
    "dask_scheduler:": "flows/test_dask",
    "lineage:": "test_services",
    "s3://": "test_services",
}
IN_SENTENCES = [
    span
    for span in {span.text: span for span in INLINE}.values()
    if (setting := re.match(r"(\w+): ", span.text)) and setting[1] in Config.model_fields.keys() - {"name"}
]
SHOWN = [
    block for block in (*blocks("yaml"), *IN_SENTENCES) if not any(word in block.text for word in ELSEWHERE)
]
OF_DATA = [block for block in SHOWN if yaml.safe_load(block.text).keys() <= ABOUT_DATA]


@pytest.fixture
def book(block, tmp_path, monkeypatch):
    assert "://" not in block.text, "An address needs a stand-in. See test_services."
    book = ShownBook(tmp_path, block.text)
    for name, value in book.environment.items():
        monkeypatch.setenv(name, value)
    return book


@pytest.mark.parametrize("block", OF_DATA, ids=str)
def test_settings_for_data_pass_the_check_and_find_every_payment(book):
    triangles = check_book(book.config, book.valuation).triangles
    if book.paid is None:
        assert triangles[0].latest.tolist() == [2100, 1950, 1250]
    else:
        assert sum(each.of("paid").latest.sum() for each in triangles) == pytest.approx(book.paid, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("block", [block for block in SHOWN if block not in OF_DATA], ids=str)
def test_other_settings_close_a_book_and_every_fit_that_they_name_is_fitted(book):
    with without_reports():
        close(book.config, book.valuation)
    fits, reserves = (pd.read_parquet(book.folder / "out/current" / table) for table in ("fits", "reserves"))
    assert reserves["paid"].sum() == pytest.approx(book.paid, abs=0.005)
    assert fits.query("status == 'failed'")["message"].tolist() == []
    for entry in [] if book.config.methods == "all" else book.config.methods:
        own = fits[fits["method"] == entry.method]
        own = own[own["fit"] == entry.name] if entry.name else own
        own = own[own["measure"] == entry.measure] if entry.measure else own
        assert "fitted" in set(own["status"]), own["message"].tolist()


def test_an_editor_with_the_json_schema_finds_no_fault_in_any():
    validator = jsonschema.Draft202012Validator(json.loads(call("schema")))
    for block in blocks("yaml"):
        if "case_loading" not in block.text:
            settings = json.loads(json.dumps(yaml.safe_load(block.text), default=str))
            validator.validate({"claims": {"path": "claims.csv"}, **settings})
