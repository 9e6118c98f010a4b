"""Weighing the members, and the covariance of their weighted mean."""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.combination.calibration import SURPRISE, THIN_SHARE, Calibration
from reserveflow.methods.combination.evidence import MEMBERS, Evidence
from reserveflow.triangles.arrays import Floats, Ints, divided

_LARGEST_ERROR_RATIO = 10.0
_LEAST_ERROR = 0.05
"""A share of an origin's size. Late payments can be so steady that any case reserve would surprise."""
_NEGLIGIBLE_ERROR = 1e-6
"""A share of the book's size. It keeps rounding from deciding the weights of a book with no noise."""


@dataclass(frozen=True, eq=False)
class Blend:
    """Members are rows and origins are columns. Amounts are payments up to the last age."""

    names: tuple[str, ...]
    years: Ints
    """Each origin's year, counted back from the valuation."""
    reserves: Floats
    weights: Floats
    left_open: Floats
    """What each member expects to be held as case reserves at the last age."""
    process: Floats
    """The process variances that the history shows."""
    parameter: Floats
    """The parameter covariance that the history shows."""

    @property
    def reserve(self) -> Floats:
        return np.asarray((self.weights * self.reserves).sum(axis=0))

    @property
    def disagreement(self) -> Floats:
        """By origin, the members' weighted standard deviation.

        Differences that cancel within a year are netted off, so that a finer grain does not add to it.
        """
        gaps = np.sqrt(self.weights) * (self.reserves - self.reserve)
        alone = np.linalg.norm(gaps, axis=0)
        same_year = self.years[:, None] == self.years
        netted, summed = np.linalg.norm(gaps @ same_year, axis=0), alone @ same_year
        return np.asarray(alone * divided(netted, summed, where=summed > 0, otherwise=0.0))

    def covariances(self, calibration: Calibration) -> dict[str, Floats]:
        """The independent sources of error. The last two move every origin together."""
        disagreement = calibration.disagreement * self.disagreement
        systemic = calibration.systemic * np.abs(self.reserve)
        sources = {
            "process": calibration.noise**2 * np.diag(self.process),
            "estimation": calibration.noise**2 * self.parameter,
            "disagreement": np.outer(disagreement, disagreement),
            "systemic": np.outer(systemic, systemic),
        }
        widening = calibration.paid_alone if len(self.names) == len(MEMBERS) else 1.0
        return {name: widening**2 * covariance for name, covariance in sources.items()}


def blend(paid: Evidence, incurred: Evidence | None, calibration: Calibration) -> Blend:
    on_paid = _one_measure(paid, calibration)
    if incurred is None:
        return on_paid
    on_incurred = _one_measure(incurred, calibration)
    by_last_age, left_open = _as_payments(paid, incurred)
    known = ~np.isnan(incurred.triangle.latest + paid.triangle.latest)
    expected_open = (on_incurred.weights * left_open).sum(axis=0)
    case = incurred.triangle.latest - paid.triangle.latest
    case_due = np.fmin((on_incurred.weights * by_last_age).sum(axis=0), case - expected_open)
    usual = _incurred_share(on_paid, on_incurred, float(incurred.scale.sum()), calibration)
    share = known * (1 - (1 - usual) * _belief_in_paid(on_paid, case_due, paid.scale))
    return Blend(
        on_paid.names + on_incurred.names,
        on_paid.years,
        np.vstack([on_paid.reserves, by_last_age]),
        np.vstack([(1 - share) * on_paid.weights, share * on_incurred.weights]),
        np.vstack([np.broadcast_to(expected_open, left_open.shape), left_open]),
        (1 - share) * on_paid.process + share * on_incurred.process,
        np.sqrt(np.outer(1 - share, 1 - share)) * on_paid.parameter
        + np.sqrt(np.outer(share, share)) * on_incurred.parameter,
    )


def _one_measure(evidence: Evidence, calibration: Calibration) -> Blend:
    triangle = evidence.triangle
    credibility = evidence.credibility(calibration.prior_error)
    own = credibility[np.arange(len(credibility)), triangle.latest_index]
    return Blend(
        tuple(f"{member}_{triangle.measure}" for member in MEMBERS),
        (triangle.current_ages - 1) // 12,
        evidence.reserves,
        np.array([own / 2, own / 2, 1 - own]),
        np.zeros_like(evidence.reserves),
        *evidence.errors(credibility),
    )


def _incurred_share(paid: Blend, incurred: Blend, size: float, calibration: Calibration) -> float:
    """Each measure counts in inverse proportion to its standard error."""
    errors = [
        np.sqrt(side.process.sum() + side.parameter.sum()) + _NEGLIGIBLE_ERROR * size
        for side in (paid, incurred)
    ]
    ratio = divided(errors[0], errors[1], where=errors[1] > 0, otherwise=1.0)
    odds = calibration.incurred_odds * ratio.clip(1 / _LARGEST_ERROR_RATIO, _LARGEST_ERROR_RATIO)
    return float(odds / (1 + odds))


def _belief_in_paid(paid: Blend, case_due: Floats, scale: Floats) -> Floats:
    """By origin: 1, unless far more of the case reserves is due by the last age than payments foretell.

    A large open claim is invisible to the paid members, and makes incurred look the noisier measure.
    """
    unseen = (case_due - paid.reserve).clip(0) ** 2
    bearable = SURPRISE**2 * (paid.process + paid.parameter.diagonal() + (_LEAST_ERROR * scale) ** 2)
    return divided(bearable, unseen, where=unseen > bearable, otherwise=1.0)


def _as_payments(paid: Evidence, incurred: Evidence) -> tuple[Floats, Floats]:
    """The incurred members' unpaid in two parts: paid by the last age, and still open then."""
    to_date = paid.triangle.latest
    case = incurred.triangle.latest - to_date
    ultimates = incurred.triangle.latest + incurred.reserves
    # Falling case estimates are no reason to expect money back: only payments or the ledger can show that.
    floor = np.minimum(paid.reserves, 0)
    unpaid = np.maximum(ultimates - to_date, np.minimum(floor, case))
    by_last_age = np.maximum(_settled_share(paid, incurred) * ultimates - to_date, floor)
    by_last_age = np.where(paid.triangle.future.any(axis=1), by_last_age, 0.0)
    return np.nan_to_num(by_last_age), np.nan_to_num(unpaid - by_last_age)


def _settled_share(paid: Evidence, incurred: Evidence) -> float:
    """Paid over incurred at the last age, on the oldest year of origins, and more if that year is thin."""
    triangle = paid.triangle
    payments, costs = (side.triangle.latest + side.reserves[-1] for side in (paid, incurred))
    usable = (costs > 0) & ~np.isnan(payments)
    if not usable.any():
        return 1.0
    is_oldest = (triangle.ages[-1] - triangle.current_ages < 12)[usable]
    payments, costs = payments[usable], costs[usable]
    lacking = THIN_SHARE * costs.mean() - (np.cumsum(costs) - costs)
    taken = np.where(is_oldest, 1.0, (lacking / costs).clip(0, 1))
    return float(np.clip(taken @ payments / (taken @ costs), 0, 1))
