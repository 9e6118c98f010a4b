"""Growth curves, with their derivatives in ln ω and ln θ.

Both curves are a function of z = ω (ln t − ln θ), where t is the mean age of the accidents so far. An
origin that is not fully earned has emerged by its earned share of that (Clark 2003, appendix B).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit

from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.calendar import Calendar

Curve = Literal["weibull", "loglogistic"]

_LARGEST_EXPONENT = 300.0


@dataclass(frozen=True, eq=False)
class Shares:
    """Shares of the ultimate, with one more axis for the gradient and two more for the Hessian."""

    value: Floats
    gradient: Floats
    hessian: Floats

    def summed(self, weights: Floats) -> "Shares":
        """One weighted sum of the shares for each row of `weights`."""
        return Shares(weights @ self.value, weights @ self.gradient, np.tensordot(weights, self.hessian, 1))

    def log_sum(self, weights: Floats) -> tuple[float, Floats, Floats]:
        """Σ weight × ln share, with its gradient and Hessian. A share of weight zero may be zero."""
        kept = weights != 0
        weights, value = weights[kept], self.value[kept]
        relative = self.gradient[kept] / value[:, None]
        hessian = np.tensordot(weights / value, self.hessian[kept], 1) - (weights * relative.T) @ relative
        return float(weights @ np.log(value)), weights @ relative, hessian


@dataclass(frozen=True, eq=False)
class Growth:
    """A curve at ascending ages."""

    curve: Curve
    earned: Floats
    accident_ages: Floats

    @classmethod
    def at(cls, curve: Curve, ages: Floats, calendar: Calendar) -> "Growth":
        return cls(curve, calendar.earned_share(ages), calendar.mean_accident_age(ages))

    def steps(self, log_parameters: Floats) -> Shares:
        """The share that emerges up to each age from the one before, and last, all that follows."""
        omega = np.exp(log_parameters[0])
        z = np.minimum(omega * (np.log(self.accident_ages) - log_parameters[1]), _LARGEST_EXPONENT)
        if self.curve == "weibull":
            survival = np.exp(-np.exp(z))
            slope = np.exp(z) * survival
            bend = slope * (1 - np.exp(z))
        else:
            survival = expit(-z)
            slope = survival * expit(z)
            bend = slope * (2 * survival - 1)
        mixed = -omega * (bend * z + slope)
        gradient = np.array([slope * z, -slope * omega]) * self.earned
        hessian = np.array([[(bend * z + slope) * z, mixed], [mixed, bend * omega**2]]) * self.earned
        # Differences of what is still to come keep their precision at late ages, where it is tiny.
        to_come = 1 - self.earned + self.earned * survival
        return Shares(-_differences(to_come, 1.0), _differences(gradient.T), _differences(hessian.T))


def _differences(by_age: Floats, opening: float = 0.0) -> Floats:
    """From `opening` at age zero, through the ages, to zero at ultimate."""
    steps = np.zeros((len(by_age) + 1, *by_age.shape[1:]))
    steps[:-1] = by_age
    steps[1:] -= by_age
    steps[0] -= opening
    return steps
