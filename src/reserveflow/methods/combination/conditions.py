"""Telling the user where a book differs from those that the ensemble's range was validated on."""

import numpy as np

from reserveflow.methods.combination.evidence import Evidence
from reserveflow.methods.combination.volumes import Volumes
from reserveflow.schemas.vocabulary import Basis, Grain

_ORIGINS = range(6, 11)
_MOST_LEVERAGE = 5


def departures(paid: Evidence, incurred: Evidence | None, volumes: Volumes) -> tuple[str, ...]:
    triangle = paid.triangle
    calendar, origins = triangle.calendar, triangle.shape[0]
    found = {
        f"origins of a {calendar.grain}": calendar.grain is not Grain.YEAR,
        f"the {calendar.basis} basis": calendar.basis is not Basis.ACCIDENT,
        "a valuation inside the year": calendar.grain is Grain.YEAR and triangle.ages[0] != 12,
        f"{origins} origin{'s' * (origins > 1)}": calendar.grain is Grain.YEAR and origins not in _ORIGINS,
        "no premium": not volumes.is_money,
        "no case reserves": incurred is None,
        "origins with no claims": volumes.empty.any(),
        "unknown cells": triangle.has_unknown_cells,
    }
    if not any(found.values()):
        return ()
    return (
        f"The range was validated on {_ORIGINS[0]} to {_ORIGINS[-1]} accident years at a year-end, with "
        f"premium, payments and case reserves. This book is outside those conditions: "
        f"{', '.join(name for name, applies in found.items() if applies)}.",
    )


def leverage(paid: Evidence, incurred: Evidence | None, reserve: float) -> tuple[str, ...]:
    to_date = max(np.nansum(np.abs(side.triangle.latest)) for side in (paid, incurred or paid))
    if reserve <= _MOST_LEVERAGE * to_date:
        return ()
    return (
        f"The reserve is more than {_MOST_LEVERAGE} times all the claims to date, so it rests on very "
        "little. Check it, or give a pattern.",
    )


def thin_factors(evidence: Evidence) -> tuple[str, ...]:
    """Ages before anything emerges are thin too, but nothing hangs on their factors."""
    triangle = evidence.triangle
    needed = triangle.future[evidence.scale > 0, 1:].any(axis=0) & (evidence.long_run[1:] > 0)
    ages = triangle.ages[:-1][evidence.thin & needed]
    if not len(ages):
        return ()
    listed = ", ".join(map(str, ages)) if len(ages) <= 3 else f"{np.min(ages)} and {len(ages) - 1} later ones"
    return (
        f"The {triangle.measure} factors from age {listed} rest on little or no volume, and are damped "
        "towards no development.",
    )
