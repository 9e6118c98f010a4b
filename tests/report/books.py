"""The closed books that the report's tests look at."""

from dataclasses import replace
from datetime import date

import pandas as pd

from reserveflow.schemas.config_file import load_config
from reserveflow.simulation.book import simulate_book
from reserveflow.simulation.lines import INJURY
from reserveflow.store.digest import Digest
from tests.closes import Folder, with_rows

MARKUP = '</script><b class="planted">R&D</b> {{ 7 * 7 }} %{x} 100% +1'
FORMULA = "=1+1"
RICH = "<r><t>rich</t></r>"
REASON = '=SUM(A1:A9) <i class="planted">per counsel</i>'
CLAIM = '=HYPERLINK("x")<u class="planted">'


def eventful(path):
    """Names that look like markup and formulas, an override, a large loss and a segment that leaves."""
    lines = [replace(INJURY, name=name, claims_per_month=8) for name in (MARKUP, FORMULA, RICH, "leaving")]
    simulated = simulate_book(2018, 2024, lines)
    ledger = simulated.transactions.drop(columns=["transaction_id", "report_date", "close_date"])
    for name in ("accident_date", "transaction_date"):
        ledger[name] = ledger[name].dt.date
    loss = {"claim_id": CLAIM, "line": MARKUP, "case_change": 9e6, "recovery": 0}
    ledger = with_rows(ledger, accident_date="2023-03-01", transaction_date="2024-05-10", **loss)
    ledger = ledger.drop(columns="policy_date")
    book = Folder(
        path,
        ledger,
        {"premium.csv": simulated.premium},
        name=MARKUP,
        segments=["line"],
        exposure={"path": "premium.csv"},
        methods=["ensemble", "mack", {"method": "bornhuetter_ferguson", "measure": "paid"}],
        cashflows={"discount_rate": 0.03},
    )
    april = book.close("2024-04-30")
    book.write({"claims.csv": ledger[ledger["line"] != "leaving"]})
    override = {"segment": FORMULA, "origin": 2022, "ultimate": 3e6, "reason": REASON, "author": "@me"}
    return book, april, book.close("2024-05-31", selection={"overrides": [override]})


def _triangle(path, measure, rows, **settings):
    cells = [
        {"origin": 2021 + row, "age": 12 * (column + 1), measure: value}
        for row, values in enumerate(rows)
        for column, value in enumerate(values)
    ]
    claims = {"kind": "triangle", "path": "claims.csv", "cumulative": True}
    return Folder(path, pd.DataFrame(cells), claims=claims, **settings).close(date(2020 + len(rows), 12, 31))


def bare(path):
    """A first run of one segment with no range, kept in millions. Its one factor is 2.25."""
    methods = [{"method": "chain_ladder", "measure": "incurred"}]
    return _triangle(path, "incurred", [[1, 2.25], [2]], methods=methods)


def counts(path):
    """Its factors are 2 and 1.25."""
    methods = [{"method": "chain_ladder", "measure": "reported_count"}]
    return _triangle(path, "reported_count", [[100, 200, 250], [150, 300], [50]], methods=methods)


def reopened(run):
    """What the writers take, for writing a finished run's files again."""
    return Digest(run.folder), load_config(run.folder / "reserving.yaml")
