"""Giving a pattern its tail: the factor, and its run-off beyond the last age."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import sums_from
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_curves import HORIZON_YEARS, USUAL_DECAY, fit_curve, horizon_ages
from reserveflow.methods.patterns.tail_errors import with_tail_errors
from reserveflow.methods.patterns.tail_options import Tail, TailOptions
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.triangle import Triangle

_NEGLIGIBLE = 1e-9
"""A tail's run-off ends once the logarithm of the factor to ultimate is this small."""


def apply_tail(pattern: Pattern, options: TailOptions, calendar: Calendar) -> Pattern:
    """The pattern with the options' tail in place of its own; unchanged if they set none.

    Where the pattern has `sigma` and `std_error`, their last entries become the tail's.
    """
    tail = options.tail
    if tail is None:
        return pattern
    bare = _ending(pattern, np.append(pattern.factors[:-1], 1.0), pattern.ages[:0], np.empty(0))
    with np.errstate(all="ignore"):
        if tail.factor is None:
            tailed = _with_curve(bare, tail, calendar)
        else:
            tailed = _with_factor(bare, tail.factor, tail, calendar)
        return with_tail_errors(tailed, tail)


def _with_factor(pattern: Pattern, factor: float, tail: Tail, calendar: Calendar) -> Pattern:
    """`factor` leads from the tail's age to ultimate, and its logarithm decays year by year."""
    ages, factors = pattern.ages, pattern.factors.copy()
    start = tail.age or int(ages[-1])

    def to_ultimate(later: Ints) -> Floats:
        return np.asarray(factor ** ((tail.decay or USUAL_DECAY) ** ((later - start) / 12)))

    first = int(np.searchsorted(ages, start))
    if first == len(ages):
        factors[-1] = _reaching(pattern, start, factor, calendar)
    elif first == 0 and start < ages[0] and start < calendar.earning_months:
        raise Declined(Reason.UNSUITABLE_TAIL, f"The tail's age, {start}, is in months and comes too early.")
    else:
        remaining = to_ultimate(ages[first:])
        factors[first:] = remaining / np.append(remaining[1:], 1.0)
        if first > 0 and ages[first] > start:
            factors[first - 1] = _part_of_link(pattern, first - 1, start, calendar) * factor / remaining[0]
    later = start + calendar.step * np.arange(HORIZON_YEARS * 12 // calendar.step + 1)
    later = later[later > ages[-1]]
    return _ending(pattern, factors, later, to_ultimate(later))


def _part_of_link(pattern: Pattern, link: int, age: int, calendar: Calendar) -> float:
    """The development from the link's start to `age`, which lies inside it."""
    if not pattern.factors[link] > 0:
        return np.nan
    filled = Pattern(pattern.ages, np.where(pattern.factors > 0, pattern.factors, 1.0))
    return float(filled.developed_at(age, calendar) / filled.developed[link])


def _reaching(pattern: Pattern, age: int, factor: float, calendar: Calendar) -> float:
    """The tail at the last age for which the interpolation, run on to the later `age`, leaves `factor`."""
    if len(pattern.ages) < 2:
        raise Declined(
            Reason.UNSUITABLE_TAIL,
            f"Nothing says how age {pattern.ages[0]} develops to the tail's age, {age}. Type in factors.",
        )
    ages, last_factor = pattern.ages[-2:], pattern.factors[-2]
    if not last_factor > 1:
        return factor
    if factor <= 1:
        # No rising curve ends there, so the last link's development decays as a given tail's does.
        periods = (age - ages[1]) / (ages[1] - ages[0])
        ratio = USUAL_DECAY ** ((ages[1] - ages[0]) / 12)
        return float(factor * last_factor ** (ratio * (1 - ratio**periods) / (1 - ratio)))
    tail = factor
    low, high = factor, factor * 1e3
    for _ in range(45):
        tail = float(np.sqrt(low * high))
        reached = Pattern(ages, np.array([last_factor, tail])).developed_at(age, calendar)
        low, high = (tail, high) if reached * factor > 1 else (low, tail)
    return tail


def _with_curve(pattern: Pattern, tail: Tail, calendar: Calendar) -> Pattern:
    curve = fit_curve(pattern, tail, calendar)
    if curve is None:
        note = f"Development has stopped, so the {tail.curve} curve has nothing to fit and there is no tail."
        return replace(pattern, notes=(*pattern.notes, note))
    ages, step = pattern.ages, calendar.step
    beyond = horizon_ages(int(ages[-1]), tail, step)
    remaining = np.exp(np.append(sums_from(curve(beyond)), 0.0))
    # The link that straddles the tail's age takes the curve for its part after that age.
    share = ((ages[1:] - (tail.age or ages[-1])) / np.diff(ages)).clip(0, 1)
    fitted = np.exp(curve(ages[:-1].astype(float)) * np.diff(ages) / step)
    factors = np.append(pattern.factors[:-1] ** (1 - share) * fitted**share, remaining[0])
    return _ending(pattern, factors, (beyond + step).astype(np.int64), remaining[1:])


def _ending(pattern: Pattern, factors: Floats, later: Ints, to_ultimate: Floats) -> Pattern:
    """The pattern with these factors, and a run-off that ends at exactly one."""
    count = 0 if factors[-1] == 1 else int((np.abs(np.log(to_ultimate[:-1])) > _NEGLIGIBLE).sum()) + 1
    later = later[:count]
    return replace(
        pattern,
        factors=factors,
        tail_ages=later,
        tail_to_ultimate=np.append(to_ultimate[: max(len(later) - 1, 0)], np.ones(min(len(later), 1))),
        empty_ages=int(np.isnan(factors[: pattern.empty_ages]).cumprod().sum()),
    )


def pattern_of_increments(
    increments: Floats, triangle: Triangle, options: TailOptions
) -> tuple[Pattern, int]:
    """The pattern with its tail, and the last column up to which it still follows these means by age."""
    cumulative = increments.cumsum()
    own = Pattern.from_developed(triangle.ages, cumulative / cumulative[-1])
    tailed = apply_tail(own, options, triangle.calendar)
    kept = np.isclose(tailed.factors[:-1], own.factors[:-1], rtol=1e-12, atol=0, equal_nan=True)
    return tailed, int(kept.cumprod().sum())
