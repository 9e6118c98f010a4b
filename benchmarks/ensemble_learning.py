"""Learning the ensemble's calibration from Schedule P, by maximum likelihood on each book's total unpaid.

The two constants that set the weights are chosen from a grid, and the five of the range are optimised at
each point of it. The widening for paid alone comes last, with incurred hidden.
`python -m benchmarks.ensemble` runs it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from hashlib import sha256
from itertools import product

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from benchmarks.public_data import schedule_p
from reserveflow import Triangle
from reserveflow.backtest.outcomes import Horizon, Outcome, outcome_of
from reserveflow.methods.combination.blend import Blend, blend
from reserveflow.methods.combination.calibration import Calibration
from reserveflow.methods.combination.evidence import Evidence
from reserveflow.methods.combination.shape import GAndH
from reserveflow.methods.combination.volumes import origin_volumes
from reserveflow.methods.core.method import Context
from reserveflow.methods.ensemble import EnsembleOptions, gather_evidence
from reserveflow.triangles.arrays import Floats

ACTIVE = ("stable", "active")
TRAINING_YEARS = (1993, 1995, 1997)
FOLDS = 5

_PRIOR_ERRORS = (0.1, 0.15, 0.2, 0.25, 0.3)
_INCURRED_ODDS = (1.0, 1.25, 1.5, 2.0)
_START = {"noise": 1.0, "disagreement": 1.0, "systemic": 0.1, "skew": 0.2, "tail_weight": 0.1}
_UNIT = Calibration(1, 1, 1, 1, 1, 1, 1)
_ROUNDING_VARIANCE = 1 / 6
"""Of the difference of two amounts that are each rounded to the unit."""
_SCORES = np.linspace(-7, 7, 1401)


@dataclass(frozen=True, eq=False)
class Book:
    """One company's line at one valuation, and what it went on to pay by the triangle's last age."""

    triangle: Triangle
    outcome: Outcome

    @property
    def actual(self) -> float:
        return float(np.nansum(self.outcome.actual))

    @property
    def premium(self) -> float:
        return float(np.nansum(self.triangle.premium))

    @property
    def fold(self) -> int:
        """A company's lines and valuations all share a fold."""
        return int.from_bytes(sha256(self.triangle.segment_values["company"].encode()).digest()[:4]) % FOLDS

    @cached_property
    def evidence(self) -> tuple[Evidence, Evidence | None]:
        context = Context(np.random.default_rng(0), draws=0)
        return gather_evidence(self.triangle, origin_volumes(self.triangle), EnsembleOptions(), context)[:2]

    def blended(self, calibration: Calibration, paid_alone: bool = False) -> Blend:
        with np.errstate(all="ignore"):
            paid, incurred = self.evidence
            return blend(paid, None if paid_alone else incurred, calibration)


@cache
def books(year: int = 1997, panels: tuple[str, ...] = ACTIVE) -> tuple[Book, ...]:
    pairs = zip(schedule_p(f"{year}-12-31", panels), schedule_p("2006-12-31", panels), strict=True)
    return tuple(
        Book(past.of("paid"), outcome_of(past.of("paid"), full.of("paid"), Horizon.LAST_AGE))
        for past, full in pairs
    )


def training_books() -> list[Book]:
    return [book for year in TRAINING_YEARS for book in books(year)]


@cache
def _errors_and_variances(prior_error: float, incurred_odds: float, paid_alone: bool = False) -> Floats:
    """By training book: the error, then the noise, disagreement and systemic variances before scaling."""
    unit = replace(_UNIT, prior_error=prior_error, incurred_odds=incurred_odds)
    rows = []
    for book in training_books():
        blended = book.blended(unit, paid_alone)
        process, estimation, *others = (part.sum() for part in blended.covariances(unit).values())
        rows.append((book.actual - blended.reserve.sum(), process + estimation, *others))
    return np.array(rows)


def _log_loss(rows: Floats, spread: Mapping[str, float]) -> float:
    multiples = np.array([spread["noise"], spread["disagreement"], spread["systemic"]])
    deviation = np.sqrt(rows[:, 1:] @ multiples**2 + _ROUNDING_VARIANCE)
    curve = GAndH(spread["skew"], spread["tail_weight"]).at(_SCORES)
    scores = np.interp(rows[:, 0] / deviation, curve, _SCORES)
    stretch = np.interp(scores, _SCORES, np.gradient(curve, _SCORES))
    return float(np.mean(scores**2 / 2 + np.log(stretch * deviation)))


def learn(
    held_out: int | None = None,
    fixed: Mapping[str, float] = {},
    grid: Sequence[tuple[float, float]] = tuple(product(_PRIOR_ERRORS, _INCURRED_ODDS)),
) -> Calibration:
    """From every company outside the fold `held_out`. `fixed` pins constants of the range."""
    used = np.array([book.fold != held_out for book in training_books()])
    free = [name for name in _START if name not in fixed]
    bounds = [(0.001, 0.24 if name == "tail_weight" else 5) for name in free]

    def spread(values: Floats) -> dict[str, float]:
        return {**fixed, **dict(zip(free, map(float, values), strict=True))}

    def best_at(weights: tuple[float, float]) -> tuple[float, Calibration]:
        rows = _errors_and_variances(*weights)[used]
        start = [_START[name] for name in free]
        found = minimize(lambda values: _log_loss(rows, spread(values)), start, bounds=bounds, tol=1e-10)
        rounded = {name: float(f"{value:.2g}") for name, value in spread(found.x).items()}
        return found.fun, Calibration(*weights, **rounded)

    best = min(map(best_at, grid), key=lambda pair: pair[0])[1]
    alone = _errors_and_variances(best.prior_error, best.incurred_odds, paid_alone=True)[used]
    widening = minimize_scalar(
        lambda multiple: _log_loss(alone * [1, *[multiple**2] * 3], asdict(best)), bounds=(0.5, 3)
    )
    return replace(best, paid_alone=float(f"{widening.x:.2g}"))
