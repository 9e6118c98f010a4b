"""A back-test's rankings in words and formatted figures, for the report and the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import isnan
from typing import Any

import pandas as pd

from reserveflow.backtest.outcomes import Horizon
from reserveflow.backtest.ranking import FEWEST_OUTCOMES, Verdict
from reserveflow.schemas.vocabulary import Measure, Status

Record = Mapping[Any, Any]

_HORIZONS = {Horizon.NEXT_PERIOD: "over the next period", Horizon.LAST_AGE: "to the last observed age"}
_MEASURES = [Measure.PAID, *(measure for measure in Measure if measure is not Measure.PAID)]


@dataclass(frozen=True)
class Contest:
    """The fits of one measure, over one horizon, best first."""

    segment: str
    measure: Measure
    horizon: Horizon
    fits: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    finding: str

    @property
    def title(self) -> str:
        return f"{self.measure.replace('_', ' ').capitalize()}, {_HORIZONS[self.horizon]}"


def headings(interval: float) -> tuple[str, ...]:
    scores = ("Relative CRPS", "Bias", "RMSE", f"{interval * 100:g}% range holds", "Its length", "KS")
    return ("Fit", "Verdict", "Rank", "Outcomes", "Incomplete", *scores)


def contests(scores: pd.DataFrame, pooled: bool) -> Iterator[Contest]:
    """From `backtest_scores`, or from `backtest_summary`, whose amounts are `pooled` as shares."""

    def place(record: Record) -> tuple[str, int, int]:
        return record["segment"], _MEASURES.index(record["measure"]), list(Horizon).index(record["horizon"])

    records = sorted(scores.to_dict("records"), key=lambda record: (*place(record), record["rank"]))
    for (segment, measure, horizon), group in groupby(records, place):
        ranked = list(group)
        yield Contest(
            segment,
            _MEASURES[measure],
            list(Horizon)[horizon],
            tuple(record["fit"] for record in ranked),
            tuple(_row(record, "z.2%" if pooled else "z,.0f") for record in ranked),
            _finding(ranked),
        )


def figure(value: float, style: str) -> str:
    return "" if isnan(value) else format(value, style)


def failures(fits: pd.DataFrame) -> str:
    failed = fits.loc[fits["status"] == Status.FAILED, "fit"]
    if failed.empty:
        return ""
    return f"Fits that failed, and are not scored: {len(failed):,} of {', '.join(failed.unique())}."


def _row(record: Record, amount: str) -> tuple[str, ...]:
    styles = {
        "rank": "d",
        "outcomes": ",d",
        "incomplete": ",d",
        "relative_crps": ".2f",
        "bias": amount,
        "rmse": amount,
        "coverage": ".0%",
        "interval_length": amount,
        "ks_distance": ".2f",
    }
    figures = (figure(record[name], style) for name, style in styles.items())
    return (record["fit"], record["verdict"].replace("_", " "), *figures)


def _finding(ranked: Sequence[Record]) -> str:
    leader, verdict = ranked[0]["fit"], ranked[0]["verdict"]
    if verdict == Verdict.ONLY_FIT:
        return f"{leader} is the only fit, so there is nothing to rank it against."
    if verdict == Verdict.BEST:
        return f"{leader} is better than every other fit, by more than luck explains."
    if all(record["verdict"] == Verdict.TOO_FEW_OUTCOMES for record in ranked):
        return (
            f"There are too few outcomes to tell the fits apart: it takes {FEWEST_OUTCOMES} that do not "
            "overlap. The order may be luck."
        )
    rivals = [record["fit"] for record in ranked[1:] if record["verdict"] != Verdict.WORSE]
    named = ", ".join(rivals) if len(rivals) <= 3 else f"{len(rivals)} of the others"
    return f"{leader} leads, but the outcomes are too few or too close to tell it from {named}."
