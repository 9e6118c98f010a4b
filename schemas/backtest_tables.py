"""The tables of a back-test. They stay in its own folder and never reach `current`."""

import pyarrow as pa

from reserveflow.schemas.table import (
    DAY,
    FIT,
    FLAG,
    MEASURE,
    NUMBER,
    ORIGIN,
    TEXT,
    WHOLE,
    Table,
    column,
    optional,
)
from reserveflow.schemas.tables import FITS

_AS_OF = column("as_of", DAY, "The past valuation at which the fit was made.")
_HORIZON = column("horizon", TEXT, "next_period, or last_age: as far as both the fit and the data reach.")
_AGE_THEN = column("age", WHOLE, "The origin's age in months at the past valuation.")
_FORECAST = (
    column("expected", NUMBER, "The movement that the fit expected over the horizon."),
    optional("lower", NUMBER, "The bottom of its central range. Null for a fit with no range."),
    optional("upper", NUMBER, "The top of its central range."),
    column("actual", NUMBER, "The movement that emerged."),
    optional("percentile", NUMBER, "Where it fell in the fit's distribution, from 0 to 1."),
    column("crps", NUMBER, "The continuous ranked probability score; with no range, the absolute error."),
    column("apportioned", FLAG, "Whether the forecast is a part of the fit's, cut out by its pattern."),
)


def _accuracy(unit: str) -> tuple[pa.Field, ...]:
    return (
        column("outcomes", WHOLE, "The number of forecasts scored."),
        column("bias", NUMBER, f"The mean of expected less actual, {unit}."),
        column("rmse", NUMBER, f"The root mean squared error, {unit}."),
        column("crps", NUMBER, f"The mean CRPS, {unit}. Lower is better."),
        optional("coverage", NUMBER, "The share of outcomes inside the central range."),
        optional("interval_length", NUMBER, f"The mean length of the central range, {unit}."),
        optional("ks_distance", NUMBER, "The Kolmogorov-Smirnov distance of the percentiles from uniform."),
    )


_STANDING = (
    column("incomplete", WHOLE, "How many of the forecasts had an origin with no estimate."),
    optional("relative_crps", NUMBER, "CRPS over the median fit's, on the outcomes that both answered."),
    column("rank", WHOLE, "The place by relative CRPS among the fits of this measure; 1 is the best."),
    column("verdict", TEXT, "best, worse (than the leader), too_close, too_few_outcomes or only_fit."),
)


def _table(name: str, description: str, key: tuple[str, ...], *columns: pa.Field) -> Table:
    return Table(f"backtest_{name}", description, key, columns, in_current=False)


BACKTEST_FITS = _table("fits", "How each past fit ended.", ("fit", "as_of"), _AS_OF, *FITS.columns)

BACKTEST_ORIGINS = _table(
    "origins",
    "Each past forecast of an origin, and what emerged.",
    ("fit", "as_of", "horizon", "origin"),
    *(FIT, MEASURE, _AS_OF, _HORIZON, ORIGIN, _AGE_THEN),
    column("to_age", WHOLE, "The age in months at which the outcome is read."),
    *_FORECAST,
)

BACKTEST_TOTALS = _table(
    "totals",
    "Each past forecast of a segment's origins together, and what emerged.",
    ("fit", "as_of", "horizon"),
    *(FIT, MEASURE, _AS_OF, _HORIZON),
    column("observed_to", DAY, "The last day of the outcome."),
    column("origins_missing", WHOLE, "Origins with no estimate, which count as a forecast of nothing."),
    column("scale", NUMBER, "The segment's size then: its premium, or its amount to date if that is larger."),
    *_FORECAST,
)

BACKTEST_SCORES = _table(
    "scores",
    "Each fit's record on a segment's totals, and its rank there.",
    ("fit", "horizon"),
    *(FIT, MEASURE, _HORIZON, *_accuracy("in the measure's unit"), *_STANDING),
)

BACKTEST_SCORES_BY_AGE = _table(
    "scores_by_age",
    "Each fit's record on a segment's single origins, by their age when forecast.",
    ("fit", "horizon", "age"),
    *(FIT, MEASURE, _HORIZON, _AGE_THEN, *_accuracy("in the measure's unit")),
)

BACKTEST_SUMMARY = _table(
    "summary",
    "Each fit's record on the totals of all segments pooled. Its segment is all.",
    ("fit", "horizon"),
    *(FIT, MEASURE, _HORIZON, *_accuracy("as a share of each segment's scale"), *_STANDING),
)

BACKTEST_TABLES = (
    BACKTEST_FITS,
    BACKTEST_ORIGINS,
    BACKTEST_TOTALS,
    BACKTEST_SCORES,
    BACKTEST_SCORES_BY_AGE,
    BACKTEST_SUMMARY,
)
