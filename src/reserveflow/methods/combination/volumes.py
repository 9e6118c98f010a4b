"""The size of each origin, which the Cape Cod members need, from whatever the book offers."""

from dataclasses import dataclass

import numpy as np

from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

_FEWEST_PRECEDENTS = 3
_CLEARLY_DUE = 0.25
"""An empty origin is taken as unwritten only at an age by which this share had usually emerged."""
_TRENDS = np.linspace(-0.15, 0.15, 61)


@dataclass(frozen=True, eq=False)
class Volumes:
    sizes: Floats
    """Only their proportions matter."""
    source: str | None
    """The exposure column behind them. With none, the origins differ only by a trend."""
    empty: Flags
    """The origins with nothing paid or incurred to date."""
    notes: tuple[str, ...] = ()

    @property
    def is_money(self) -> bool:
        """Whether the sizes follow inflation as well as the amount of business."""
        return self.source in ("prior", "premium")


def origin_volumes(triangle: Triangle) -> Volumes:
    """The first of the prior, premium and exposure that covers at least half of the origins with claims."""
    money = [
        triangle.of(measure) for measure in (Measure.INCURRED, Measure.PAID) if measure in triangle.cells
    ]
    empty = ~np.any([np.nan_to_num(view.latest) != 0 for view in money], axis=0)
    given = triangle.exposure("prior_ultimate")
    candidates = {
        "prior": np.where(np.isnan(given), triangle.premium * triangle.exposure("prior_loss_ratio"), given),
        "premium": triangle.premium,
        "exposure": triangle.exposure("exposure"),
    }
    for source, sizes in candidates.items():
        if (sizes > 0).any() and 2 * (sizes[~empty] > 0).sum() >= (~empty).sum():
            return _with_gaps_filled(triangle, sizes, source, empty, money[0])
    unwritten = _unwritten(money[0], empty)
    return Volumes(np.where(unwritten, 0.0, 1.0), None, empty, _run_off_note(triangle, unwritten))


def fitted_growth(years: Floats, amounts: Floats, used_up: Floats) -> float:
    """The yearly log growth of amounts per unit used up, shrunk towards zero by its own standard error.

    It is the slope of an over-dispersed Poisson regression, limited to 15% a year either way.
    """
    counted = (used_up > 0) & (amounts >= 0)
    years, amounts, used_up = years[counted], amounts[counted], used_up[counted]
    if np.count_nonzero(amounts) < 4:
        return 0.0
    curves = used_up * np.exp(_TRENDS[:, None] * years)
    centre = amounts @ years / amounts.sum()
    growth = np.interp(centre, curves @ years / curves.sum(axis=1), _TRENDS)
    expected = used_up * np.exp(growth * years)
    expected *= amounts.sum() / expected.sum()
    dispersion = ((amounts - expected) ** 2 / expected).sum() / (len(years) - 2)
    variance = dispersion / (expected @ (years - centre) ** 2)
    return float(growth**3 / (growth**2 + variance)) if growth else 0.0


def _with_gaps_filled(
    triangle: Triangle, sizes: Floats, source: str, empty: Flags, claims: Triangle
) -> Volumes:
    """An origin with claims had business, whatever its row says."""
    unwritten = np.isnan(sizes) & _unwritten(claims, empty)
    gaps = ~(sizes > 0) & (np.isnan(sizes) | ~empty) & ~unwritten
    known = np.flatnonzero(sizes > 0)
    filled = np.where(gaps, np.interp(np.arange(len(sizes)), known, sizes[known]), np.fmax(sizes, 0))
    notes = _run_off_note(triangle, unwritten)
    if gaps.any():
        notes += (f"The {source} of {triangle.describe_origins(gaps)} is taken from the neighbours.",)
    return Volumes(filled, source, empty, notes)


def _unwritten(claims: Triangle, empty: Flags) -> Flags:
    """The empty origins before the first claim, and those after the last if the book has plainly stopped."""
    before = np.logical_and.accumulate(empty)
    after = np.logical_and.accumulate(empty[::-1])[::-1]
    if empty.all() or not after.any():
        return before
    then = claims.values[~empty, claims.latest_index[after.argmax()]]
    now, then = claims.latest[~empty][~np.isnan(then)], then[~np.isnan(then)]
    has_stopped = (
        len(then) >= _FEWEST_PRECEDENTS and (then > 0).all() and then.sum() >= _CLEARLY_DUE * np.nansum(now)
    )
    return np.asarray(before | (after & has_stopped))


def _run_off_note(triangle: Triangle, unwritten: Flags) -> tuple[str, ...]:
    stopped = unwritten & ~np.logical_and.accumulate(unwritten)
    if not stopped.any():
        return ()
    return (
        f"No business is assumed for {triangle.describe_origins(stopped)}: every earlier origin had claims "
        "by that age. Give premium if there was some.",
    )
