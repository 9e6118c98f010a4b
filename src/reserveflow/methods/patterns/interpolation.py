"""The one interpolation of a pattern between, below and beyond the ages it is given at.

The share developed is first divided by the share earned, and age is replaced by the mean age of the
accidents so far, so that a period that is still open is treated like any other. Between two points
that rise within (0, 1) it is a monotone cubic in ln(-ln(1 - share)) against ln(age), the scale on which a
Weibull curve is straight.
Elsewhere it is a straight line in that share, except that where the share falls while the period is still
earning, the whole period's share is a straight line in age.
"""

import numpy as np
from numpy.typing import ArrayLike

from reserveflow.triangles.arrays import Flags, Floats, Ints
from reserveflow.triangles.calendar import Calendar


def interpolate_developed(
    known_ages: ArrayLike, known_developed: ArrayLike, ages: ArrayLike, calendar: Calendar
) -> Floats:
    """The share of a whole origin period's ultimate at `ages`, which may be of any shape.

    `known_ages` ascend and their shares are finite. Beyond the last of them the curve runs on towards
    one; where it was not rising there, the distance left to one halves every twelve months.
    """
    known_ages, ages = np.asarray(known_ages, dtype=float), np.asarray(ages, dtype=float)
    known_developed = np.asarray(known_developed, dtype=float)
    with np.errstate(all="ignore"):
        knots = calendar.mean_accident_age(known_ages)
        shares = known_developed / calendar.earned_share(known_ages)
        distinct, positions = np.unique(ages, return_inverse=True)
        times = calendar.mean_accident_age(distinct)
        curve = np.where(distinct > 0, _curve(knots, shares, times) * calendar.earned_share(distinct), 0.0)
    # A falling share of a growing exposure would rise above the next point and come back to it.
    humps = (np.diff(shares) < 0) & (known_ages[:-1] < calendar.earning_months)
    in_hump = np.concatenate([[False], humps, [False]])[np.searchsorted(known_ages, distinct)]
    curve = np.where(in_hump, np.interp(distinct, known_ages, known_developed), curve)
    nearest = np.searchsorted(known_ages, distinct).clip(max=len(known_ages) - 1)
    curve = np.where(known_ages[nearest] == distinct, known_developed[nearest], curve)
    return np.asarray(curve[positions].reshape(ages.shape))


def _curve(knots: Floats, shares: Floats, times: Floats) -> Floats:
    beyond = 1 - (1 - shares[-1]) * 0.5 ** ((times - knots[-1]) / 12)
    before = shares[0] * times / knots[0] if shares[0] < 1 else np.full(len(times), shares[0])
    straight = np.select(
        [times < knots[0], times > knots[-1]], [before, beyond], np.interp(times, knots, shares)
    )
    if len(knots) < 2:
        return np.asarray(straight)
    left = (np.searchsorted(knots, times) - 1).clip(0, len(knots) - 2)
    hazard = np.log(-np.log1p(-shares))
    widths = np.diff(np.log(knots))
    chords = np.diff(hazard) / widths
    rises = np.isfinite(chords) & (chords > 0)
    along = np.log(times / knots[left]) / widths[left]
    climb = chords[left] * along + _bend(chords, widths, rises, left, along.clip(0, 1))
    weibull = -np.expm1(-np.exp(hazard[left] + widths[left] * climb))
    return np.asarray(np.where(rises[left], weibull, straight))


def _bend(chords: Floats, widths: Floats, rises: Flags, left: Ints, along: Floats) -> Floats:
    """The monotone cubic's departure from the chord (Fritsch and Butland 1984).

    Chords alone would have a kink at every known age, which is just where a month's development is read.
    """
    before, after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    shared = (before + after) / (before / chords[:-1] + after / chords[1:])
    smooth = rises[:-1] & rises[1:]
    at_start = np.append(0.0, np.where(smooth, shared - chords[1:], 0.0))
    at_end = np.append(np.where(smooth, shared - chords[:-1], 0.0), 0.0)
    return np.asarray(along * (1 - along) * ((1 - along) * at_start[left] - along * at_end[left]))
