"""A pattern month by month, as the sum of its origin's accident months.

The shared interpolation takes an origin's accidents to be all of their mean age. That serves a reserve,
which reads it near its own ages, but not a single month's movement, which is mostly that of the youngest.
"""

import numpy as np

from reserveflow.methods.patterns.interpolation import interpolate_developed
from reserveflow.schemas.vocabulary import Grain
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import Calendar

_MEAN_LAGS = np.geomspace(0.001, 1000, 140)
_ONE_MONTH = Calendar(Grain.MONTH)
_EARLY_AGES = 5
"""Beyond these, the accidents' mean age describes them well enough."""
_ROUNDS, _CLOSE_ENOUGH = 6, 0.02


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
        developed[: second + 1] = _through(developed, ages[:2], curve)
    rising = ages[np.logical_and.accumulate((np.diff(shares, prepend=0) > 0) & (shares < 1))][:_EARLY_AGES]
    if len(rising) > 1 and calendar.step > 1 and (summed := _summed(developed, rising, calendar)) is not None:
        # The curve is least sure next to its last point, so the shared one is kept there if it carries on.
        known = rising[: _EARLY_AGES - 1]
        developed[: known[-1]] = _through(developed, known, summed)
    return developed


def _through(developed: Floats, ages: Ints, curve: Floats) -> Floats:
    """A rising curve up to the last of `ages`, stretched between them so that it meets `developed` there."""
    return np.asarray(
        np.interp(curve[: ages[-1]], np.append(0, curve[ages - 1]), np.append(0, developed[ages - 1]))
    )


def _summed(developed: Floats, ages: Ints, calendar: Calendar) -> Floats | None:
    """The sum of accident months that each follow one smooth curve, such that it is `developed` at `ages`.

    Each round corrects that curve's cumulative hazard by the sum's error. None if no rising curve fits.
    """
    months = np.arange(1, ages[-1] + 1)
    earned = calendar.earned_share(months)
    knots = np.maximum(calendar.mean_accident_age(ages) + 0.5, 1)
    hazards = wanted = -np.log1p(-developed[ages - 1] / earned[ages - 1])
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            of_one_month = interpolate_developed(knots, -np.expm1(-hazards), months, _ONE_MONTH)
            curve = np.convolve(np.diff(earned, prepend=0.0), of_one_month)[: len(months)]
            hazards = hazards * wanted / -np.log1p(-curve[ages - 1] / earned[ages - 1])
    fits = np.allclose(curve[ages - 1], developed[ages - 1], rtol=_CLOSE_ENOUGH, atol=0)
    return curve if fits and (np.diff(curve, prepend=0.0) > 0).all() else None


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
