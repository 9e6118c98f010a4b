"""Laying typed-in factors over a triangle's own, at whatever ages the valuation gives it.

A typed factor covers one origin period from its age. Where that straddles two of the triangle's links,
the shared interpolation splits it, and the rest of each link keeps the triangle's own development.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.triangles.arrays import Floats, Ints
from reserveflow.triangles.calendar import Calendar


def with_typed_factors(own: Pattern, typed: Mapping[int, float], calendar: Calendar) -> Pattern:
    """`own` ends at its last age. Typed factors beyond that add ages to the result."""
    if not typed:
        return own
    starts = np.array(sorted(typed), dtype=np.int64)
    bounds = np.union1d(starts, starts + calendar.step)
    cuts = np.union1d(own.ages, bounds)
    is_typed = ((cuts[:-1, None] >= starts) & (cuts[:-1, None] < starts + calendar.step)).any(axis=1)
    # Typed factors that start with the first period reach below it, so that they need no data.
    is_typed |= (cuts[:-1] < starts[0]) & (starts[0] <= calendar.step)

    is_usable = own.factors > 0
    filled = Pattern(own.ages, np.where(is_usable, own.factors, 1.0))
    between = np.append(_growth(filled, bounds, calendar), 1 / filled.developed_at(bounds[-1], calendar))
    reference = Pattern(bounds, np.array([typed.get(*pair) for pair in zip(bounds, between, strict=True)]))
    pieces = np.where(is_typed, _growth(reference, cuts, calendar), _growth(filled, cuts, calendar))

    ages = np.append(own.ages, bounds[bounds > own.ages[-1]])
    factors = np.append(own.factors[:-1], np.ones(len(ages) - len(own.ages) + 1))
    notes = own.notes
    for link, age in enumerate(ages[:-1]):
        inside = (cuts[:-1] >= age) & (cuts[:-1] < ages[link + 1])
        if age in typed and ages[link + 1] == age + calendar.step:
            factors[link] = typed[age]
        elif is_typed[inside].all() or (is_typed[inside].any() and factors[link] > 0):
            factors[link] = pieces[inside].prod()
        elif age >= own.ages[-1]:
            notes += (f"No factor covers ages {age} to {ages[link + 1]}, so nothing develops there.",)
    empty_ages = int(np.isnan(factors[: own.empty_ages]).cumprod().sum())
    return replace(own, ages=ages, factors=factors, notes=notes, empty_ages=empty_ages)


def _growth(pattern: Pattern, ages: Ints, calendar: Calendar) -> Floats:
    """The factor from each of `ages` to the next."""
    developed = pattern.developed_at(ages, calendar)
    return developed[1:] / developed[:-1]
