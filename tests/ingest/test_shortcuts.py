"""Each shortcut that a large ledger relies on gives what the long way gives."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserveflow.ingest import claims, memory, repeats
from reserveflow.ingest.book import triangulate
from reserveflow.ingest.reader import database, limits, load
from reserveflow.ingest.reader.database import connect
from reserveflow.schemas.errors import DataError
from reserveflow.steps.checking import check_book
from tests.books import book_in, checked

VALUATION = "2023-06-30"
SETTINGS = {"segments": ["line"], "quality": {"max_rejected_share": 0.5}}


def untidy_ledger():
    """Claims of which some change their line, accident or report, overdraw their reserve or reopen."""
    random, rows = np.random.default_rng(7), 1200
    claim = random.integers(300, size=rows)

    def seldom(values):
        return values * (random.random(rows) < 0.03)

    accident = np.datetime64("2020-01-01") + claim * 4 + seldom(200)
    paid_on = accident + random.integers(500, size=rows)
    return pd.DataFrame(
        {
            "transaction_id": np.arange(rows) - seldom(1),
            "claim_id": claim,
            "line": (claim + seldom(1)) % 3,
            "accident_date": accident,
            "report_date": pd.Series(accident + claim % 90 + seldom(300)).where(claim % 7 > 0),
            "transaction_date": paid_on,
            "close_date": pd.Series(paid_on).where(random.random(rows) < 0.3),
            "paid": random.integers(1000, size=rows),
            "case_change": random.integers(-50, 100, size=rows),
        }
    )


def cells(triangles):
    return [(one.segment, name, grid.tobytes()) for one in triangles for name, grid in one.cells.items()]


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    return checked(tmp_path_factory.mktemp("quick"), untidy_ledger(), VALUATION, **SETTINGS)


def test_one_pass_over_claims_finds_what_a_look_at_every_claim_finds(quick, tmp_path, monkeypatch):
    def every_hash(connection, query, *_):
        return connection.sql(f"SELECT DISTINCT hash FROM ({query})").fetchnumpy()["hash"]

    monkeypatch.setattr(claims, "repeated_hashes", every_hash)
    slow = checked(tmp_path, untidy_ledger(), VALUATION, **SETTINGS)
    rules = ("negative_case_balance", "accident_date_changes", "segment_changes")
    assert {f"transactions.{rule}" for rule in rules} <= slow.warnings
    assert quick.checks == slow.checks
    assert cells(quick.triangles.values()) == cells(slow.triangles.values())


def test_claims_grouped_in_turns_give_what_they_give_at_once(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "ROWS_AT_ONCE", 500)
    in_turns = checked(tmp_path, untidy_ledger(), VALUATION, **SETTINGS)
    assert quick.checks == in_turns.checks
    assert cells(quick.triangles.values()) == cells(in_turns.triangles.values())
    for label, triangle in quick.triangles.items():
        assert triangle.payment_moments.tolist() == in_turns.triangles[label].payment_moments.tolist()


def test_a_step_that_runs_out_of_memory_starts_again_with_more(quick, tmp_path, monkeypatch, caplog):
    ledger, config = book_in(tmp_path, {"claims.csv": untidy_ledger()}, **SETTINGS)
    monkeypatch.setattr(database, "MEMORY_LIMIT", "2MB")
    assert cells(triangulate(ledger, config, date.fromisoformat(VALUATION))) == cells(
        quick.triangles.values()
    )
    assert "more memory" in caplog.text


def test_one_screening_gives_what_a_screening_for_each_step_gives(quick, tmp_path):
    _, config = book_in(tmp_path, {"claims.csv": untidy_ledger()}, **SETTINGS)
    found = check_book(config, date.fromisoformat(VALUATION))
    assert {check.rule: check for check in found.checks} == quick.checks
    assert cells(found.triangles) == cells(quick.triangles.values())
    pd.testing.assert_frame_equal(found.reconciliation.to_pandas(), quick.reconciliation)


def test_implied_columns_are_those_that_the_thorough_reading_stores(tmp_path, monkeypatch):
    rows = untidy_ledger()
    # The second file's first attempt is rolled back, and its remarks are added to the first file's rows.
    files = {"a.csv": rows[:100], "b.csv": rows[100:900].astype(str), "c.csv": rows[900:]}
    files["b.csv"].loc[899, "paid"] = "unknown"

    def stored(folder):
        ledger, _ = book_in(folder, files, claims={"path": "*.csv"}, **SETTINGS)
        with connect(ledger.database, folder, read_only=True) as connection:
            return connection.sql("SELECT * EXCLUDE rowid FROM source_0 ORDER BY ALL").fetchall()

    implied = stored(tmp_path / "quick")
    monkeypatch.setattr(load, "load_in_one_pass", lambda *_: False)
    assert implied == stored(tmp_path / "thorough")


@pytest.mark.parametrize("part_rows", [700, 10_000])
@pytest.mark.parametrize("value", ["range", "range * range % 4001", "least(range, 3)", "range % 4999"])
def test_sorting_in_parts_finds_the_repeats_that_counting_finds(tmp_path, monkeypatch, part_rows, value):
    monkeypatch.setattr(repeats, "BATCH_ROWS", 300)
    monkeypatch.setattr(repeats, "PART_ROWS", part_rows)
    query = f"SELECT hash({value}) FROM range(5000)"
    with connect(None, tmp_path) as connection:
        counts = Counter(one for (one,) in connection.sql(query).fetchall())
        found = repeats.repeated_hashes(connection, query, 5000, tmp_path)
    assert found.tolist() == sorted(one for one, count in counts.items() if count > 1)


def test_sources_may_not_pass_the_limit_of_segments_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SEGMENTS", 1)
    files = {name: f"line,accident_date,transaction_date,paid\n{name},2023,2023,1" for name in "ab"}
    with pytest.raises(DataError, match="The book has 2 segments"):
        book_in(tmp_path, files, claims=[{"path": name} for name in files], segments=["line"])
