"""One segment at one past valuation: fit it, and set each forecast beside its outcome."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from reserveflow.backtest.forecasts import forecast_of
from reserveflow.backtest.outcomes import Horizon, outcome_of
from reserveflow.backtest.scoring import central_range, crps, percentile
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.plan import Plan, Variant
from reserveflow.methods.patterns.tail_options import Tail, TailOptions
from reserveflow.schemas.backtest_tables import BACKTEST_FITS, BACKTEST_ORIGINS, BACKTEST_TOTALS
from reserveflow.schemas.rows import Block, gather
from reserveflow.schemas.table import Table
from reserveflow.schemas.vocabulary import Status
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.calendar import last_day, month_of
from reserveflow.triangles.triangle import Triangle

TRIAL_TABLES = (BACKTEST_FITS, BACKTEST_ORIGINS, BACKTEST_TOTALS)


def without_tails(plan: Plan) -> Plan:
    """Every fit stops at the last age, beyond which nothing can be scored."""

    def stopped(variant: Variant) -> Variant:
        if not isinstance(variant.options, TailOptions):
            return variant
        return replace(
            variant, options=variant.options.model_copy(update={"tail": Tail.model_validate("none")})
        )

    fits = tuple(
        replace(
            spec,
            usual=stopped(spec.usual),
            by_segment={label: stopped(variant) for label, variant in spec.by_segment.items()},
        )
        for spec in plan.fits
    )
    return replace(plan, fits=fits)


def refit(plan: Plan, past: Triangle, surroundings: Surroundings) -> list[Fit]:
    """The configured fits, without those that only serve as inputs."""
    fits: dict[str, Fit] = {}
    for spec in plan.fits:
        fits[spec.name] = run_fit(spec, past, fits, surroundings)
    return [fits[name] for name in plan.preference]


def run_trials(
    plan: Plan,
    past: Sequence[Triangle],
    later: Mapping[str, Triangle],
    surroundings: Surroundings,
    interval: float,
) -> dict[str, pa.Table]:
    """The rows of TRIAL_TABLES for these segments. `later` holds the outcomes, by segment."""
    plan = without_tails(plan)
    blocks: dict[str, list[Block]] = {table.name: [] for table in TRIAL_TABLES}
    for triangle in past:
        for fit in refit(plan, triangle, surroundings):
            for table, block in _blocks(fit, later.get(triangle.segment), interval):
                blocks[table.name].append(block)
    return {table.name: gather(table, blocks[table.name]) for table in TRIAL_TABLES}


def _blocks(fit: Fit, later: Triangle | None, interval: float) -> Iterator[tuple[Table, Block]]:
    past = fit.triangle
    keys = {"segment": past.segment, "fit": fit.name, "as_of": past.valuation}
    ending = {"status": fit.status.value, "reason": fit.reason and fit.reason.value, "message": fit.message}
    yield (
        BACKTEST_FITS,
        {**keys, **ending, "method": fit.method, "measure": fit.measure and fit.measure.value},
    )
    if fit.status is not Status.FITTED or later is None or past.measure not in later.cells:
        return
    for horizon in Horizon:
        outcome = outcome_of(past, later.of(past.measure), horizon)
        if not outcome.scored.any():
            continue
        forecast = forecast_of(fit, outcome.target_index, outcome.scored)
        about = {**keys, "measure": past.measure.value, "horizon": horizon.value}
        rows = forecast.origins
        if rows.any():
            yield (
                BACKTEST_ORIGINS,
                {
                    **about,
                    "origin": past.origin_dates[rows],
                    "age": past.current_ages[rows],
                    "to_age": past.ages[outcome.target_index[rows]],
                    "apportioned": forecast.apportioned,
                    **_scores(forecast.expected, forecast.quantiles, outcome.actual[rows], interval),
                },
            )
        periods = int((outcome.target_index - past.latest_index)[outcome.scored].max())
        yield (
            BACKTEST_TOTALS,
            {
                **about,
                "observed_to": last_day(month_of(past.valuation) + periods * past.calendar.step),
                "origins_missing": int((outcome.scored & ~rows).sum()),
                "scale": _scale(past),
                "apportioned": forecast.apportioned.any(),
                **_scores(
                    forecast.expected.sum(), forecast.total_quantiles, np.nansum(outcome.actual), interval
                ),
            },
        )


def _scores(expected: ArrayLike, quantiles: Floats | None, actual: ArrayLike, interval: float) -> Block:
    amounts = {"expected": expected, "actual": actual}
    if quantiles is None:
        error = np.abs(np.subtract(expected, actual))
        return {**amounts, "lower": np.nan, "upper": np.nan, "percentile": np.nan, "crps": error}
    lower, upper = central_range(quantiles, interval)
    placed, score = percentile(quantiles, actual), crps(quantiles, actual)
    return {**amounts, "lower": lower, "upper": upper, "percentile": placed, "crps": score}


def _scale(past: Triangle) -> float:
    to_date = float(np.nansum(np.abs(past.latest)))
    return to_date if past.measure.is_count else max(to_date, float(np.nansum(past.premium * past.earned)))
