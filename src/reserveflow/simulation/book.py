"""A seeded book of several lines whose future is known, for the demo, tests and benchmarks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from reserveflow.methods.core.engine import random_stream
from reserveflow.simulation.claims import expected_cost, simulate_line
from reserveflow.simulation.lines import LINES, Line
from reserveflow.triangles.arrays import Ints


@dataclass(frozen=True)
class SimulatedBook:
    transactions: pd.DataFrame
    """Every transaction until the last claim is settled, under the names of the `transactions` input."""
    premium: pd.DataFrame
    """Earned premium by line and accident year."""

    @property
    def claims(self) -> pd.DataFrame:
        """Each claim's line, dates and true ultimate, net of recoveries."""
        rows = self.transactions.assign(ultimate=lambda rows: rows["paid"] - rows["recovery"])
        keys = ["claim_id", "line", "accident_date", "report_date"]
        return rows.groupby(keys, as_index=False)[["ultimate"]].sum()

    def true_unpaid(self, valuation: date) -> "pd.Series[float]":
        """By line, what will be paid after the valuation on accidents up to it, reported or not."""
        rows, day = self.transactions, pd.Timestamp(valuation)
        is_unpaid = (rows["accident_date"] <= day) & (rows["transaction_date"] > day)
        return ((rows["paid"] - rows["recovery"]) * is_unpaid).groupby(rows["line"]).sum()

    def write(self, folder: Path, extracted: date) -> None:
        """Write claims.csv as the ledger stood on the day of the extract, and premium.csv."""
        folder.mkdir(parents=True, exist_ok=True)
        known = self.transactions[self.transactions["transaction_date"] <= pd.Timestamp(extracted)]
        known.to_csv(folder / "claims.csv", index=False, float_format="%.2f")
        self.premium.to_csv(folder / "premium.csv", index=False, float_format="%.2f")


def simulate_book(
    first_year: int = 2015, last_year: int = 2024, lines: Sequence[Line] = LINES, seed: int = 1
) -> SimulatedBook:
    """The accidents of these calendar years. A line's claims do not depend on the other lines."""
    months = np.arange((first_year - 1970) * 12, (last_year - 1969) * 12, dtype=np.int64)
    ledgers = [_ledger(line, months, seed) for line in lines]
    transactions = pd.concat(ledgers).sort_values("transaction_date", kind="stable", ignore_index=True)
    transactions.insert(0, "transaction_id", np.arange(1, len(transactions) + 1))
    premium = pd.concat([_premium(line, months, seed) for line in lines], ignore_index=True)
    return SimulatedBook(transactions, premium)


def _ledger(line: Line, months: Ints, seed: int) -> pd.DataFrame:
    events = simulate_line(line, months, random_stream(seed, line.name, "claims"))
    names = ("accident_date", "report_date", "transaction_date")
    dates = {name: pd.to_datetime(events[name], unit="D") for name in names}
    return pd.DataFrame(
        {
            "claim_id": f"{line.name}-" + (events["claim"] + 1).astype(str).str.zfill(6),
            "line": line.name,
            **dates,
            "close_date": dates["transaction_date"].where(events["closes"]),
            **{name: events[name] / 100 for name in ("paid", "recovery", "case_change")},
        }
    )


def _premium(line: Line, months: Ints, seed: int) -> pd.DataFrame:
    cost = expected_cost(line, months).reshape(-1, 12).sum(axis=1)
    mispricing = random_stream(seed, line.name, "premium").lognormal(0, 0.04, len(cost))
    premium = (cost * mispricing / line.loss_ratio).round(2)
    return pd.DataFrame({"line": line.name, "origin": months[::12] // 12 + 1970, "premium": premium})
