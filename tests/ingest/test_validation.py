"""The input contracts, the quarantine and the reconciliation."""

import pickle
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from reserveflow.ingest.book import reconcile, triangulate, validate
from reserveflow.schemas.checks import ContractError, StaleExtract
from tests.books import book_in, checked

CLEAN = """claim_id,transaction_id,line,accident_date,report_date,transaction_date,paid,case_change,currency
A,1,x,2023-01-10,2023-02-01,2023-02-01,100,50,GBP
B,2,x,2023-03-10,2023-04-01,2023-12-01,800,0,gbp
"""
BROKEN = {
    "unreadable_date": "C,3,x,2023-02-31,2023-04-01,2023-05-01,10,0,GBP",
    "unreadable_amount": "C,4,x,2023-02-01,2023-04-01,2023-05-01,ten,0,GBP",
    "missing_value": "C,5,,2023-02-01,2023-04-01,2023-05-01,10,0,GBP",
    "implausible_year": "C,6,x,2023-02-01,2023-04-01,2203-05-01,10,0,GBP",
    "transaction_before_accident": "C,7,x,2023-06-01,2023-07-01,2023-05-01,10,0,GBP",
    "report_before_accident": "C,8,x,2023-05-01,2023-04-01,2024-05-01,10,0,GBP",
    "repeated_transaction_id": "C,1,x,2023-02-01,2023-04-01,2023-05-01,10,0,GBP",
    "mixed_currencies": "C,9,x,2023-02-01,2023-04-01,2023-05-01,10,0,USD",
}
YEAR_END = date(2023, 12, 31)


def test_a_clean_book_passes_every_rule_and_has_an_empty_quarantine(tmp_path):
    book = checked(tmp_path, CLEAN, "2023-12-31", segments=["line"])
    assert book.warnings == set()
    assert {f"transactions.{rule}" for rule in BROKEN} <= book.checks.keys()
    assert book.quarantine.empty


def test_each_broken_row_is_quarantined_by_line_and_reconciled(tmp_path):
    claims = CLEAN + "\n".join(BROKEN.values())
    book = checked(tmp_path, claims, "2023-12-31", segments=["line"], quality={"max_rejected_share": 0.8})
    assert book.quarantine["rule"].tolist() == [f"transactions.{rule}" for rule in BROKEN]
    assert book.quarantine["line"].tolist() == list(range(4, 12))
    assert set(book.quarantine["file"]) == {"claims.csv"}
    assert book.went() == {"triangles": (2, 900), "quarantined": (8, 70)}
    assert book.cells("reported_count", "x") == [[2]]
    assert all(check.passed for check in book.checks.values())


def test_past_the_tolerance_the_run_stops_shows_lines_and_keeps_the_quarantine(tmp_path):
    ledger, config = book_in(tmp_path, {"claims.csv": CLEAN + "\n".join(BROKEN.values())}, segments=["line"])
    with pytest.raises(ContractError, match=r'claims.csv, line 6: "line" is blank') as stopped:
        validate(ledger, config, YEAR_END)
    assert "and 3 more" in str(stopped.value)
    assert sum(check.blocks_run for check in stopped.value.checks) == len(BROKEN)
    assert len(pd.read_parquet(ledger.quarantine)) == len(BROKEN)
    assert pickle.loads(pickle.dumps(stopped.value)).checks == stopped.value.checks
    assert pickle.loads(pickle.dumps(ledger)) == ledger


def test_the_tolerance_holds_for_money_too_and_later_rows_do_not_dilute_it(tmp_path):
    large = CLEAN + "C,7,x,2023-06-01,2023-07-01,2023-05-01,5000,0,GBP\n"
    later = "".join(f"D,{row + 10},x,2024-01-01,2024-01-01,2024-02-01,9999,0,GBP\n" for row in range(20))
    with pytest.raises(ContractError, match=r"33.3% of the rows and 84% of the money"):
        checked(tmp_path, large + later, "2023-12-31", quality={"max_rejected_share": 0.5})


def test_a_broken_row_after_the_valuation_waits_for_its_own_month(tmp_path):
    claims = CLEAN + "A,1,x,2023-01-10,2023-02-01,2024-02-01,ten,0,USD"
    assert checked(tmp_path, claims, "2023-12-31").went()["after_valuation"] == (1, 0)
    with pytest.raises(ContractError):
        checked(tmp_path, claims, "2024-02-29")


def test_a_blank_payment_is_missing_unless_declared_zero(tmp_path):
    claims = CLEAN + "A,3,x,2023-01-10,2023-02-01,2023-03-01,,25,GBP"
    with pytest.raises(ContractError, match="blank_is_zero"):
        checked(tmp_path, claims, "2023-12-31")
    assert checked(tmp_path, claims, "2023-12-31", source={"blank_is_zero": True}).cells("case") == [[75]]


def test_doubtful_rows_are_counted_and_warned_of(tmp_path):
    claims = """
        claim_id,accident_date,transaction_date,paid,case_change,recovery,close_date
        A,2023-01-10,2023-12-01,100,0,0,
        A,2023-01-10,2023-12-01,100,0,0,
        B,2023-01-10,2023-02-01,0,10,0,
        B,2023-01-11,2023-03-01,0,-15,-1,1900-01-01
        ,2023-01-11,2023-03-01,7,0,0,
    """
    book = checked(tmp_path, claims, "2023-12-31")
    assert {rule.removeprefix("transactions.") for rule in book.warnings} == {
        "identical_rows",
        "negative_case_balance",
        "accident_date_changes",
        "rows_without_claim",
        "negative_recoveries",
        "closed_before_accident",
    }
    assert book.checks["transactions.identical_rows"].message.startswith("claims.csv, line 3")
    assert book.checks["transactions.negative_case_balance"].amount == -5
    assert (book.cells(), book.cells("closed_count")) == ([[208]], [[0]])


def test_a_stale_extract_warns_and_stops_only_a_scheduled_run(tmp_path):
    ledger, config = book_in(tmp_path, {"claims.csv": CLEAN})
    assert all(check.passed for check in validate(ledger, config, YEAR_END, scheduled=True))
    failed = [check.rule for check in validate(ledger, config, date(2024, 1, 31)) if not check.passed]
    assert failed == ["book.stale_extract"]
    with pytest.raises(StaleExtract, match="61 days"):
        validate(ledger, config, date(2024, 1, 31), scheduled=True)


def test_triangles_that_lost_a_cent_a_segment_or_a_row_do_not_reconcile(tmp_path):
    files = {"claims.csv": CLEAN, "premium.csv": "origin,premium\n2023,1000"}
    ledger, config = book_in(tmp_path, files)
    [whole] = triangulate(ledger, config, YEAR_END)
    for measure in ("paid", "case", "incurred"):
        short = whole.of(measure).with_values(whole.cells[measure] - 0.01)
        with pytest.raises(ContractError, match=f"of {measure} in its rows"):
            reconcile(ledger, config, YEAR_END, [short])
    with pytest.raises(ContractError, match="of premium in its rows"):
        reconcile(ledger, config, YEAR_END, [replace(whole, exposures={"premium": whole.premium * 2})])
    with pytest.raises(ContractError, match=r"900\.00 of paid"):
        reconcile(ledger, config, YEAR_END, [])
    claims, exposure = ledger.sources
    longer = replace(claims, inputs=(replace(claims.inputs[0], rows=3),))
    with pytest.raises(ContractError, match="3 rows were read"):
        reconcile(replace(ledger, sources=(longer, exposure)), config, YEAR_END, [whole])


def test_what_the_reader_assumed_is_a_warning(tmp_path):
    (tmp_path / "claims.csv").write_bytes(CLEAN.replace(",x,", ",é,").encode("cp1252"))
    book = checked(tmp_path, None, "2023-12-31", segments=["line"])
    assert (set(book.triangles), book.warnings) == ({"é"}, {"transactions.encoding_assumed"})
