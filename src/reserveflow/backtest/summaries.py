"""From scored forecasts to each fit's record: by segment, by age, and over the whole book."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from reserveflow.backtest.ranking import standings
from reserveflow.backtest.trials import TRIAL_TABLES
from reserveflow.schemas.backtest_tables import (
    BACKTEST_ORIGINS,
    BACKTEST_SCORES,
    BACKTEST_SCORES_BY_AGE,
    BACKTEST_SUMMARY,
    BACKTEST_TOTALS,
)
from reserveflow.schemas.table import Table
from reserveflow.schemas.vocabulary import WHOLE_BOOK

_CONTEST = ["measure", "horizon"]
_AMOUNTS = ["expected", "actual", "lower", "upper", "crps"]


def summarise(batches: Sequence[Mapping[str, pa.Table]]) -> dict[str, pa.Table]:
    """Every table of a back-test, from what `run_trials` gave for each batch, in any order."""
    tables = {
        table.name: _in_order(table, pa.concat_tables(batch[table.name] for batch in batches))
        for table in TRIAL_TABLES
    }
    totals, origins = (tables[table.name].to_pandas() for table in (BACKTEST_TOTALS, BACKTEST_ORIGINS))
    records = {
        BACKTEST_SCORES: _ranked(totals, ["segment", *_CONTEST]),
        BACKTEST_SCORES_BY_AGE: accuracy(origins, ["segment", *_CONTEST, "fit", "age"]),
        BACKTEST_SUMMARY: _ranked(_scaled(totals), _CONTEST).assign(segment=WHOLE_BOOK),
    }
    for table, frame in records.items():
        rows = table.body.empty_table()
        if len(frame):
            rows = pa.Table.from_pandas(frame, table.body, preserve_index=False).replace_schema_metadata()
        tables[table.name] = _in_order(table, rows)
    return tables


def accuracy(forecasts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The scores of each group of forecasts."""
    error, placed = forecasts["expected"] - forecasts["actual"], forecasts["percentile"]
    percentiles = forecasts.groupby(keys)["percentile"]
    count, place = percentiles.transform("count"), percentiles.rank(method="first")
    inside = forecasts["actual"].between(forecasts["lower"], forecasts["upper"])
    terms = forecasts[[*keys, "crps"]].assign(
        bias=error,
        rmse=error**2,
        coverage=inside.astype(float).where(placed.notna()),
        interval_length=forecasts["upper"] - forecasts["lower"],
        ks_distance=np.maximum(place / count - placed, placed - (place - 1) / count),
    )
    groups = terms.groupby(keys)
    means = groups.mean()
    scores = means.assign(
        outcomes=groups.size(), rmse=np.sqrt(means["rmse"]), ks_distance=groups["ks_distance"].max()
    )
    return scores.reset_index()


def _scaled(totals: pd.DataFrame) -> pd.DataFrame:
    """Amounts as shares of each segment's size, so that the largest segment does not decide alone."""
    sized = totals[totals["scale"] > 0]
    return sized.assign(**{name: sized[name] / sized["scale"] for name in _AMOUNTS})


def _ranked(totals: pd.DataFrame, contest: list[str]) -> pd.DataFrame:
    if totals.empty:
        return totals
    places = totals.groupby(contest)[["segment", "as_of", "observed_to", "fit", "crps"]].apply(standings)
    keys = [*contest, "fit"]
    gaps = totals.assign(incomplete=totals["origins_missing"] > 0).groupby(keys)["incomplete"].sum()
    return accuracy(totals, keys).merge(places.reset_index(contest), on=keys).join(gaps, on=keys)


def _in_order(table: Table, rows: pa.Table) -> pa.Table:
    return rows.sort_by([(name, "ascending") for name in ("segment", *table.key)])
