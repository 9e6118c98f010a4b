"""Curves through a pattern's factors, and the refusal of those that give no believable tail.

With f the factor from age t, the lines are ln(f − 1) on t (exponential), ln(f − 1) on ln t (inverse
power, Sherman 1984) and ln ln(f/(f − 1)) on ln t (Weibull). Bondy's ln f falls by a fixed ratio.
"""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.lines import Line
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import Curve, Tail
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.calendar import Calendar

HORIZON_YEARS = 100
USUAL_DECAY = 0.5
_SMALLEST_FITTED = 1.00001
"""The logarithm of a factor's excess over one is mostly rounding below this."""
_LARGEST_TAIL = 2.0
_IMMATERIAL_TAIL = 1.01

LogFactors = Callable[[Floats], Floats]
"""The logarithm of the factor from each of these ages to one origin period later."""


def fit_curve(pattern: Pattern, tail: Tail, calendar: Calendar) -> LogFactors | None:
    """None where the factors have stopped developing and leave nothing to fit."""
    ages, factors = pattern.ages[:-1].astype(float), pattern.factors[:-1]
    # A link from a period that is still open holds new accidents as well as development.
    chosen = (np.diff(pattern.ages) == calendar.step) & (ages >= calendar.earning_months) & (factors > 0)
    chosen &= (ages >= (tail.fit_from or 0)) & (ages + calendar.step <= (tail.fit_to or np.inf))
    if not chosen.any():
        _refuse(tail, "has no factor to go by")
    if tail.curve is Curve.BONDY:
        curve = _bondy(ages[chosen], np.log(factors[chosen]), tail)
    else:
        rising = chosen & (factors > _SMALLEST_FITTED)
        if rising.sum() < 2 and not rising[chosen][-1]:
            return None
        curve = _line(ages[rising], factors[rising], tail)
    _insist_believable(curve, pattern, chosen, tail, calendar.step)
    return curve


def _line(ages: Floats, factors: Floats, tail: Tail) -> LogFactors:
    is_weibull = tail.curve is Curve.WEIBULL

    def scale(ages: Floats) -> Floats:
        return ages if tail.curve is Curve.EXPONENTIAL else np.log(ages)

    line = Line.through(scale(ages), np.log(np.log(factors / (factors - 1)) if is_weibull else factors - 1))
    if line is None:
        _refuse(tail, "needs two factors above 1")
    if (-line.slope if is_weibull else line.slope) >= 0:
        _refuse(tail, "does not fall with age")

    def log_factors(ages: Floats) -> Floats:
        height = np.exp(line.at(scale(ages)))
        return np.asarray(-np.log1p(-np.exp(-height)) if is_weibull else np.log1p(height))

    return log_factors


def _bondy(ages: Floats, logs: Floats, tail: Tail) -> LogFactors:
    """Unless fitted, the curve repeats the development of the last twelve months, which any grain has."""
    if tail.fit_from is None:
        recent = ages > ages[-1] - 12
        ages, logs = ages[recent], logs[recent]
        decay = tail.decay or USUAL_DECAY
        level = logs.sum() / (decay ** ((ages - ages[0]) / 12)).sum()
    elif len(ages) < 2:
        _refuse(tail, "needs two factors from fit_from on")
    else:
        decay, level = _fitted_decay((ages - ages[0]) / 12, logs)
    return lambda later: np.asarray(level * decay ** ((later - ages[0]) / 12))


def _fitted_decay(years: Floats, logs: Floats) -> tuple[float, float]:
    """The least-squares decay and level. The best level has a closed form, and the grid closes in."""
    low, high = 1e-6, 1.0
    for _ in range(5):
        decays = np.linspace(low, high, 101)
        shapes = decays[:, None] ** years
        levels = (shapes * logs).sum(axis=1) / (shapes**2).sum(axis=1)
        best = int(((levels[:, None] * shapes - logs) ** 2).sum(axis=1).argmin())
        low, high = decays[max(best - 1, 0)], decays[min(best + 1, 100)]
    return float(decays[best]), float(levels[best])


def horizon_ages(last_age: int, tail: Tail, step: int) -> Floats:
    """The ages from which the curve's factors make up the tail."""
    return last_age + step * np.arange((tail.horizon_years or HORIZON_YEARS) * 12 // step, dtype=float)


def _insist_believable(curve: LogFactors, pattern: Pattern, chosen: Flags, tail: Tail, step: int) -> None:
    logs = curve(horizon_ages(int(pattern.ages[-1]), tail, step))
    factor, largest = float(np.exp(min(logs.sum(), 100))), tail.max_factor or _LARGEST_TAIL
    if not 1 / largest <= factor <= largest:
        _refuse(tail, f"gives a tail of {factor:.4g}, beyond the max_factor of {largest:g}")
    if 1 / _IMMATERIAL_TAIL <= factor <= _IMMATERIAL_TAIL:
        return
    if tail.horizon_years is None and logs[len(logs) // 2 :].sum() / logs.sum() > 0.25:
        _refuse(tail, f"has not died away after {HORIZON_YEARS} years")
    # The lines see only factors above 1, and so can overlook that development has stopped.
    late = np.flatnonzero(chosen)[-max(int(chosen.sum()) // 3, 1) :]
    seen, expected = np.log(pattern.factors[late]).sum(), curve(pattern.ages[late].astype(float)).sum()
    observed = np.log(pattern.factors[:-1][chosen])
    is_noise = observed.min() < 0 and observed.sum() < logs.sum()
    if tail.curve is not Curve.BONDY and (is_noise or seen < expected / 10):
        _refuse(tail, f"gives a tail of {factor:.4g}, although the factors show next to no late development")


def _refuse(tail: Tail, problem: str) -> NoReturn:
    raise Declined(
        Reason.UNSUITABLE_TAIL,
        f"The {tail.curve} curve {problem}. Give the tail as a factor, or change the curve or its ages.",
    )
