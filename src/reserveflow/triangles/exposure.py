"""Joining premium, exposure and priors to a triangle's origins."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reserveflow.triangles.arrays import Floats, Ints, divided
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.triangle import Triangle

_RATIO = "prior_loss_ratio"


def with_exposure(
    triangle: Triangle,
    months: Ints,
    columns: Mapping[str, Floats],
    *,
    longest_span: int | None = None,
    runs_to: int | None = None,
    later_rows: bool = True,
) -> Triangle:
    """Sum rows, each dated by any month that it covers, into origins. Rows for other origins are ignored.

    The rows' spacing says how many months each covers, up to `longest_span`. `runs_to` is the month at
    which rows that are to date end. An open origin whose rows stop short is extended to its whole
    period at their average rate. Without `later_rows`, those that start after the valuation are ignored.
    """
    calendar, step = triangle.calendar, triangle.calendar.step
    span = row_span(calendar, months, longest_span)
    rows, offsets = np.divmod(months - triangle.first_origin, step)
    # Floating-point sums depend on their order, and the result must not depend on the rows'.
    order = np.lexsort((*columns.values(), months))
    order = order[((rows >= 0) & (rows < triangle.shape[0]))[order]]
    if not later_rows:
        order = order[offsets[order] // span * span < triangle.current_ages[rows[order]]]
    rows, starts = rows[order], offsets[order] // span * span
    is_open = triangle.current_ages < step
    ends = starts + span
    if runs_to is not None and len(months) and calendar.origin_of(int(months.max())) <= runs_to:
        left = runs_to + 1 - triangle.origin_months[rows]
        ends = np.where(is_open[rows] & (starts < left), np.minimum(ends, left), ends)
    monthly = {
        name: _by_month(values[order], rows, starts, ends, triangle) for name, values in columns.items()
    }
    totals = {}
    for name in columns.keys() - {_RATIO}:
        total = _by_origin(columns[name][order], rows, triangle)
        given = ~np.isnan(monthly[name])
        unreached = given[:, ::-1].argmax(axis=1) * is_open
        extension = divided(total * unreached, step - unreached - given.argmax(axis=1), given.any(axis=1))
        totals[name] = total + extension
    if _RATIO in columns:
        premium = columns.get("premium", np.ones(len(months)))
        totals[_RATIO] = _mean_ratio(columns[_RATIO][order], premium[order], rows, triangle)
    profile = next((monthly[name] for name in ("exposure", "premium") if name in monthly), None)
    return replace(
        triangle,
        exposures={name: totals[name] for name in columns},
        earned_by_exposure=None if profile is None or span == step else _earned(profile, triangle),
    )


def row_span(calendar: Calendar, months: Ints, longest: int | None) -> int:
    return math.gcd(calendar.span_of(months, "exposure"), longest or calendar.step)


def _by_origin(values: Floats, rows: Ints, triangle: Triangle) -> Floats:
    given = ~np.isnan(values)
    totals = np.bincount(rows[given], values[given], minlength=triangle.shape[0])
    return np.where(np.bincount(rows[given], minlength=triangle.shape[0]) > 0, totals, np.nan)


def _by_month(values: Floats, rows: Ints, starts: Ints, ends: Ints, triangle: Triangle) -> Floats:
    """(origins, months of a period): each row spread evenly over its months. NaN where no row reaches."""
    spread = values / (ends - starts)
    months = range(triangle.calendar.step)
    reaching = (np.where((starts <= month) & (month < ends), spread, np.nan) for month in months)
    return np.column_stack([_by_origin(amounts, rows, triangle) for amounts in reaching])


def _mean_ratio(ratios: Floats, premium: Floats, rows: Ints, triangle: Triangle) -> Floats:
    """Each origin's ratios weighted by premium, or equally where they have none."""
    weights = np.where(np.isnan(ratios) | ~(premium > 0), np.nan, premium)
    weights = np.where(np.isnan(_by_origin(weights, rows, triangle))[rows], ratios * 0 + 1, weights)
    return _by_origin(ratios * (weights / _by_origin(weights, rows, triangle)[rows]), rows, triangle)


def _earned(profile: Floats, triangle: Triangle) -> Floats:
    """Earned shares by the monthly profile, and by the calendar for an origin that has no usable one."""
    calendar = triangle.calendar
    earned = calendar.earned_share(triangle.current_ages)
    for row in np.flatnonzero(earned < 1):
        reached = np.flatnonzero(~np.isnan(profile[row]))
        if not len(reached):
            continue
        weights = np.nan_to_num(profile[row])
        if triangle.current_ages[row] < calendar.step:
            weights[reached[-1] + 1 :] = weights[reached[0] : reached[-1] + 1].mean()
        if weights.sum() > 0:
            share = float(calendar.earned_share(triangle.current_ages[row], weights))
            earned[row] = share if 0 < share <= 1 else earned[row]
    return earned
