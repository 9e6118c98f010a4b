"""docs/outputs.md: its dictionary is current, and its queries give the right answers as they are printed."""

import re

import duckdb
import pytest

from scripts.data_dictionary import PAGE, with_dictionary
from tests.report.books import FORMULA

TEXT = PAGE.read_text(encoding="utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)


def test_the_data_dictionary_is_current():
    assert with_dictionary(TEXT) == TEXT, "Run: python scripts/data_dictionary.py"


def test_the_duckdb_queries_give_the_booked_figures(eventful, monkeypatch):
    book, april, may = eventful
    monkeypatch.chdir(book.path)
    with duckdb.connect() as connection:
        history, steps, ratios, tails = (connection.sql(query).df() for query in examples("sql"))
    assert history.unpaid.tolist() == pytest.approx([april.unpaid, may.unpaid])
    assert steps.set_index("step").amount.to_dict() == pytest.approx(may.steps.to_dict())
    booked = may.reserves[may.reserves.segment == FORMULA]
    found = ratios[(ratios.line == FORMULA) & (ratios.valuation_date == "2024-05-31")].loss_ratio
    assert found.tolist() == pytest.approx((booked.ultimate / booked.premium).tolist())
    assert tails.unpaid.tolist() == [run.book.set_index("probability").unpaid[0.995] for run in (april, may)]


def test_the_pandas_examples_give_the_booked_figures(eventful, monkeypatch):
    book, april, may = eventful
    monkeypatch.chdir(book.path)
    names = {}
    exec("\n".join(examples("python")), names)
    assert names["unpaid"].sum().tolist() == pytest.approx([april.unpaid, may.unpaid])
    assert names["triangle"].ffill(axis="columns").iloc[:, -1].sum() == pytest.approx(may.reserves.paid.sum())
    before_overrides = may.reserves.ultimate.sum() - may.overrides.effect.sum()
    ensemble = names["ultimates"].loc[may.manifest.valuation_date, "ensemble"]
    assert ensemble.sum() == pytest.approx(before_overrides)
