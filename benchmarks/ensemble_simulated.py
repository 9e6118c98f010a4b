"""The ensemble against the true unpaid of simulated books, at month-ends through the year."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.ensemble_rows import table_head, table_row
from reserveflow import Triangle, fit
from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.simulation.book import SimulatedBook, simulate_book
from reserveflow.triangles.calendar import Calendar, month_of

_SEEDS = 25
_VALUATIONS = (date(2024, 2, 29), date(2024, 5, 31), date(2024, 9, 30), date(2024, 12, 31))
_SETTINGS = {
    "Years": (Grain.YEAR, True),
    "Quarters": (Grain.QUARTER, True),
    "Years, paid alone": (Grain.YEAR, False),
}


def line_triangle(book: SimulatedBook, line: str, valuation: date, grain: Grain) -> Triangle:
    rows = book.transactions[book.transactions["line"] == line]
    accident, booked = (_months(rows[name]) for name in ("accident_date", "transaction_date"))
    calendar, now = Calendar(grain), month_of(valuation)
    first = calendar.origin_of(int(accident.min()))
    size = len(calendar.ages(first, now))
    origins = (accident - first) // calendar.step
    cell = origins * size + size - 1 - origins - (now - booked) // calendar.step
    future = np.add.outer(np.arange(size), np.arange(size)) >= size

    def cumulative(amounts: "pd.Series[float]") -> np.ndarray:
        sums = np.bincount(cell[booked <= now], amounts[booked <= now], size * size)
        return np.where(future, np.nan, sums.reshape(size, size).cumsum(axis=1))

    paid = cumulative(rows["paid"] - rows["recovery"])
    cells = {Measure.PAID: paid, Measure.INCURRED: paid + cumulative(rows["case_change"])}
    yearly = book.premium[book.premium["line"] == line]["premium"].to_numpy()
    premium = yearly.repeat(12 // calendar.step)[:size] * calendar.step / 12
    return Triangle(cells, Measure.PAID, first, valuation, calendar, line, exposures={"premium": premium})


def _months(days: "pd.Series[pd.Timestamp]") -> np.ndarray:
    return days.to_numpy().astype("datetime64[M]").astype(np.int64) + 1970 * 12


def print_simulated() -> None:
    """Each cell is the share of true unpaids inside the 90% range, and all reserves over all true unpaids."""
    results: dict[tuple[str, date], list[tuple[bool, float, float]]] = {}
    for seed in range(_SEEDS):
        book = simulate_book(seed=seed)
        for valuation in _VALUATIONS:
            for line, truth in book.true_unpaid(valuation).items():
                for title, (grain, is_complete) in _SETTINGS.items():
                    triangle = line_triangle(book, str(line), valuation, grain)
                    if not is_complete:
                        triangle = replace(triangle, cells={Measure.PAID: triangle.values}, exposures={})
                    found = fit(triangle, "ensemble", draws=500)
                    lower, upper = np.quantile(np.sum(found.draws, axis=1), [0.05, 0.95])
                    results.setdefault((title, valuation), []).append(
                        (lower <= truth <= upper, found.reserve, truth)
                    )
    print(table_head("Origins", *(f"{valuation:%B}" for valuation in _VALUATIONS)))
    for title in _SETTINGS:
        means = [np.mean(results[title, valuation], axis=0) for valuation in _VALUATIONS]
        print(table_row(title, *(f"{held:.0%}, {reserve / truth:.2f}" for held, reserve, truth in means)))
