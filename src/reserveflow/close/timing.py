"""A pattern month by month, while accidents are still being added to the origin.

The shared interpolation follows a curve where a pattern rises towards one, and is straight elsewhere. That
serves a reserve, which reads it near its own ages, but not a single month's movement: counts and incurred
often reach or pass their ultimate within a year, and each month's new accidents must still show in them.
"""

import numpy as np

from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import Calendar

_MEAN_LAGS = np.geomspace(0.001, 1000, 140)


def retimed(developed: Floats, ages: Ints, calendar: Calendar) -> Floats:
    """`developed` is at 1, 2, 3... months. It is unchanged at `ages`, where it was estimated."""
    months = np.arange(1, len(developed) + 1)
    developed, earned = developed.copy(), calendar.earned_share(months)
    shares = developed[ages - 1] / earned[ages - 1]
    for index in np.flatnonzero((np.diff(shares) < 0) & (ages[:-1] < calendar.earning_months)):
        between = slice(ages[index], ages[index + 1] - 1)
        knots, times = calendar.mean_accident_age(ages), calendar.mean_accident_age(months[between])
        developed[between] = earned[between] * np.interp(times, knots, shares)
    if len(ages) > 1 and 0 < shares[0] < shares[1] and shares[1] >= 1:
        first, second = ages[:2] - 1
        curve = _after_a_lag(earned[: second + 1], first, developed[first] / developed[second])
        developed[:second] = np.interp(
            curve[:second], [0, curve[first], curve[second]], [0, developed[first], developed[second]]
        )
    return developed


def _after_a_lag(earned: Floats, known: int, share: float) -> Floats:
    """The accidents as they emerge after an exponential lag, such that `share` of the last is at `known`."""
    added = np.diff(earned, prepend=0.0)
    elapsed = np.subtract.outer(np.arange(len(earned)), np.arange(len(earned)))

    def emerged(lags: Floats) -> Floats:
        lag = lags[:, None]
        of_one_month = 1 + lag * np.expm1(-1 / lag) * np.exp(-np.arange(len(earned)) / lag)
        return np.asarray(of_one_month @ np.where(elapsed >= 0, added[elapsed], 0.0).T)

    trials = emerged(_MEAN_LAGS)
    lag = np.interp([-share], -trials[:, known] / trials[:, -1], _MEAN_LAGS)
    return np.asarray(emerged(lag)[0])
