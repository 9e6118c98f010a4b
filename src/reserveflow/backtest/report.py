"""A back-test's report: one HTML file that needs no network."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from itertools import groupby

import pandas as pd
import pyarrow as pa
from jinja2 import Environment, StrictUndefined

from reserveflow.backtest.plots import pp_plots
from reserveflow.backtest.presentation import Contest, contests, failures, figure, headings
from reserveflow.backtest.summaries import accuracy
from reserveflow.schemas import backtest_tables
from reserveflow.schemas.vocabulary import Status
from reserveflow.triangles.arrays import Floats

REPORT = "report.html"
_MOST_AGES = 12


@dataclass(frozen=True)
class _Section:
    contest: Contest
    plot: str | None
    ages: list[str]
    coverage: dict[str, list[str]]


def render_report(
    tables: Mapping[str, pa.Table], book: str, run_id: str, through: date, interval: float
) -> str:
    fits, origins, totals, scores, _, summary = (
        tables[table.name].to_pandas() for table in backtest_tables.BACKTEST_TABLES
    )
    unfitted = fits[fits["status"] != Status.FITTED].groupby(["fit", "reason"])["message"]
    by_segment = groupby(contests(scores, pooled=False), lambda contest: contest.segment)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.render(
        book=book,
        run_id=run_id,
        through=through,
        valuations=sorted(fits["as_of"].unique()),
        interval=f"{interval * 100:g}%",
        headings=headings(interval),
        sections=[_section(contest, totals, origins) for contest in contests(summary, pooled=True)],
        segments={label: list(found) for label, found in by_segment},
        apportioned=f"{totals['apportioned'].mean():.0%}",
        failures=failures(fits),
        unfitted=unfitted.agg(["size", "first"]).reset_index().to_numpy().tolist(),
    )


def _section(contest: Contest, totals: pd.DataFrame, origins: pd.DataFrame) -> _Section:
    totals, origins = (
        rows[(rows["measure"] == contest.measure) & (rows["horizon"] == contest.horizon)].dropna(
            subset="percentile"
        )
        for rows in (totals, origins)
    )
    with_range = [name for name in contest.fits if (totals["fit"] == name).any()]
    if not with_range:
        return _Section(contest, None, [], {})
    percentiles = {name: (_percentiles(totals, name), _percentiles(origins, name)) for name in with_range}
    if origins["age"].nunique() > _MOST_AGES:
        origins = origins.assign(age=(origins["age"] + 11) // 12 * 12)
    coverage = accuracy(origins, ["fit", "age"]).pivot(index="fit", columns="age", values="coverage")
    coverage = coverage.reindex(with_range).iloc[:, :_MOST_AGES]
    return _Section(
        contest,
        pp_plots(percentiles),
        [str(age) for age in coverage.columns],
        {name: [figure(share, ".0%") for share in coverage.loc[name].to_numpy()] for name in with_range},
    )


def _percentiles(rows: pd.DataFrame, name: str) -> Floats:
    return rows.loc[rows["fit"] == name, "percentile"].to_numpy()
