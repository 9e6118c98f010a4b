import json
import re
from datetime import date
from html.parser import HTMLParser

import pandas as pd
import pytest

from reserveflow.report import listings, packing
from reserveflow.report.notation import Notation
from reserveflow.schemas.vocabulary import Grain
from reserveflow.triangles.calendar import Calendar
from tests.closes import Folder
from tests.report.books import CLAIM, MARKUP, REASON, reopened


class Page(HTMLParser):
    """The page as it is before any script runs."""

    def __init__(self, run):
        super().__init__()
        self.attributes, self.texts, self.by_id, self._open = [], [], {}, None
        self.feed((run.folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.attributes += attributes
        self._open = dict(attributes).get("id")

    def handle_data(self, text):
        self.texts.append(text)
        self.by_id.setdefault(self._open, text)


@pytest.fixture(scope="module")
def page(may):
    return Page(may)


def test_both_files_are_hashed_with_the_run_and_stay_out_of_current(eventful):
    book, _, may = eventful
    others = {output.path for output in may.manifest.outputs if not output.path.endswith(".parquet")}
    assert others == {"report.html", "close.xlsx", "reserving.yaml", "lineage.jsonl"}
    assert {path.suffix for path in (book.out / "current").glob("*/*")} == {".parquet"}
    assert not (book.out / "current" / "claim_movements").exists()


def test_the_headline_is_that_of_the_tables(eventful, page):
    _, april, may = eventful
    low, high = may.book.set_index("probability").unpaid[[0.05, 0.95]]
    assert page.by_id["unpaid"] == f"{may.unpaid:,.0f}"
    assert page.by_id["range"] == f"{low:,.0f} to {high:,.0f}"
    assert page.by_id["change"] == f"{may.unpaid - april.unpaid:+,.0f}".replace("-", "−")
    assert page.by_id["liability"] == f"{may.liabilities.liability.sum():,.0f}"


def test_an_override_is_on_the_first_screen_and_is_not_put_down_to_its_fit(may, page):
    effect = f"{may.overrides.effect.sum():,.0f}".replace("-", "−")
    assert page.by_id["overridden"] == f"Includes {effect} from 1 override"
    basis = listings.basis(reopened(may)[0]).set_index("booked_by")
    assert basis.origins.to_dict() == {"ensemble": 20, "Overrides": 1}
    assert basis.unpaid.sum() == pytest.approx(may.unpaid)


def test_users_text_stays_text(page):
    assert ("class", "planted") not in page.attributes
    assert {MARKUP, REASON, CLAIM} <= set(page.texts)
    assert MARKUP in [segment["label"] for segment in json.loads(page.by_id["data"])["segments"]]


def test_the_page_refers_to_nothing_outside_its_folder(page):
    addresses = {value for name, value in page.attributes if name in ("src", "href")}
    assert {address for address in addresses if not re.match("#|data:", address)} == {"close.xlsx"}


def test_a_segment_that_left_is_listed_with_its_release(eventful):
    _, april, may = eventful
    change = listings.segments(reopened(may)[0]).set_index("segment").change_in_unpaid
    assert change["leaving"] == pytest.approx(-april.reserves.query("segment == 'leaving'").unpaid.sum())
    assert change.sum() == pytest.approx(may.unpaid - april.unpaid)


def test_the_first_year_of_payments_is_the_twelve_months_after_the_valuation(may):
    by_year = listings.payments(reopened(may)[0], []).set_index("year").payment
    flows = may.cashflows
    assert by_year[1] == pytest.approx(flows.payment[flows.month <= date(2025, 5, 31)].sum())
    assert by_year.sum() == pytest.approx(may.unpaid)


def test_a_first_run_with_no_range_says_so_and_a_small_book_keeps_its_decimals(bare):
    page = Page(bare)
    assert page.by_id["unpaid"] == "6.75"
    assert page.by_id["range"] == "None"
    assert "change" not in page.by_id


def test_an_origin_with_no_estimate_heads_the_review_although_it_books_nothing(tmp_path):
    paid = {"dormant": [[0, 0], [0]], "late": [[0, 900], [0]], "small": [[10, 20], [10]]}
    cells = [
        {"line": line, "origin": 2023 + row, "age": 12 * (column + 1), "paid": amount}
        for line, rows in paid.items()
        for row, amounts in enumerate(rows)
        for column, amount in enumerate(amounts)
    ]
    claims = {"kind": "triangle", "path": "claims.csv", "cumulative": True}
    run = Folder(tmp_path, pd.DataFrame(cells), claims=claims, segments=["line"]).close("2024-12-31")
    first = reopened(run)[0].flagged.iloc[0]
    assert (first.segment, first.origin.year, first.unpaid) == ("late", 2024, 0)
    assert Page(run).by_id["unestimated"] == f"No estimate for {run.reserves.fit.isna().sum()} origins"


def test_a_book_of_counts_books_no_reserve(counts):
    page = Page(counts)
    assert "unpaid" not in page.by_id
    assert {"600", "150", "750"} <= set(page.texts)


def test_past_the_limit_each_segment_keeps_one_fit_on_each_measure(eventful, monkeypatch):
    book = eventful[2]
    digest, labels = reopened(book)[0], book.segments.segment.tolist()
    monkeypatch.setattr(packing, "MOST_CELLS", 10)
    packs = packing.pack(digest, labels)
    place = list(packs.layout).index("link_ratios")
    with_measures = book.link_ratios.merge(book.fits[["segment", "fit", "measure"]])
    cells = with_measures.drop_duplicates(["segment", "measure", "origin", "age"]).groupby("segment").size()
    assert cells.sum() < len(book.link_ratios)
    assert {segment["label"]: segment["rows"][place] for segment in packs.segments} == cells.to_dict()
    assert packs.thinned == ["link_ratios", "residuals"]


@pytest.mark.parametrize(
    ("grain", "year_end", "start", "label"),
    [
        ("year", 12, date(2024, 1, 1), "2024"),
        ("year", 6, date(1999, 7, 1), "1999/00"),
        ("half", 12, date(2024, 7, 1), "2024 H2"),
        ("quarter", 12, date(2024, 10, 1), "2024 Q4"),
        ("quarter", 6, date(2024, 10, 1), "2024-10"),
        ("month", 12, date(2024, 2, 1), "2024-02"),
        ("year", 12, date(2024, 4, 1), "2024-04"),
    ],
)
def test_origins_are_named_as_their_calendar_would(grain, year_end, start, label):
    assert Notation(Calendar(Grain(grain), year_end=year_end), 0).origin(start) == label
