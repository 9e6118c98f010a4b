"""Fitting a growth curve by over-dispersed Poisson likelihood.

An increment's mean is its origin's ultimate times the curve's step. Ultimates are `design @ levels`:
one level per origin in the LDF form, and one loss ratio on premium in the Cape Cod form. Given the
curve the levels have a closed form, so the search is over ln ω and ln θ alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.growth.curves import Growth
from reserveflow.triangles.arrays import Flags, Floats

_FLAT = 1e-9
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Likelihood:
    growth: Growth
    increments: Floats
    """(origins, steps of the curve), zero where not `known`."""
    known: Flags
    design: Floats
    """(origins, levels). Each origin has at most one level."""

    @cached_property
    def by_step(self) -> Floats:
        return np.asarray(self.increments.sum(axis=0))

    @cached_property
    def by_level(self) -> Floats:
        return np.asarray(self.increments.sum(axis=1) @ (self.design > 0))

    @cached_property
    def volumes(self) -> Floats:
        """(levels, steps): how much of each level is observed over each step."""
        return np.asarray(self.design.T @ self.known)

    def profile(self, log_parameters: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log-likelihood at the best levels, up to a constant, with its gradient and Hessian."""
        steps = self.growth.steps(log_parameters)
        gained, lost = steps.log_sum(self.by_step), steps.summed(self.volumes).log_sum(self.by_level)
        return lost[0] - gained[0], lost[1] - gained[1], lost[2] - gained[2]

    def maximise(self) -> Floats:
        """ln ω and ln θ at the maximum nearest to an exponential curve with the data's mean delay.

        An age whose increments sum below zero makes the likelihood unbounded as its step shrinks to
        nothing, so only a local maximum will do.
        """
        from scipy.optimize import minimize

        total = self.by_level.sum()
        visited: dict[bytes, tuple[float, Floats, Floats]] = {}

        def per_unit(point: Floats) -> tuple[float, Floats, Floats]:
            if (key := point.tobytes()) not in visited:
                value, gradient, hessian = self.profile(point)
                usable = np.isfinite(value + gradient.sum() + hessian.sum())
                wall = (np.inf, np.zeros(2), np.eye(2))
                visited[key] = (value / total, gradient / total, hessian / total) if usable else wall
            return visited[key]

        point: Floats = minimize(
            lambda point: per_unit(point)[:2],
            self._start(),
            jac=True,
            hess=lambda point: per_unit(point)[2],
            method="trust-exact",
            options={
                "gtol": _FLAT,
                "maxiter": _MOST_STEPS,
                "initial_trust_radius": 0.25,
                "max_trust_radius": 1,
            },
        ).x
        value, gradient, hessian = per_unit(point)
        if np.isfinite(value) and np.linalg.eigvalsh(hessian)[0] > 0:
            # The search stops where rounding hides any gain in the value; the gradient still sees one.
            polished = point - np.linalg.solve(hessian, gradient)
            for candidate in (polished, point):
                value, gradient, hessian = per_unit(candidate)
                if (
                    np.isfinite(value)
                    and np.abs(gradient).max() < _FLAT
                    and np.linalg.eigvalsh(hessian)[0] > 0
                ):
                    return candidate
        raise Declined(
            Reason.NOT_CONVERGED,
            f"No {self.growth.curve} curve fits best: the amounts fall, or do not level off. "
            "Try the other curve, or mack.",
        )

    def _start(self) -> Floats:
        ages = self.growth.accident_ages
        rising = np.maximum(self.by_step[: len(ages)], 0)
        return np.array([0.0, np.log(rising @ ages / rising.sum())])

    def levels(self, log_parameters: Floats) -> Floats:
        return np.asarray(self.by_level / (self.volumes @ self.growth.steps(log_parameters).value))

    def covariance_of(self, by_level: Floats, by_curve: Floats, log_parameters: Floats) -> Floats:
        """The delta method, per unit of dispersion, for quantities with these gradients.

        `by_level` is in the logs of the levels. Their block of the information is diagonal, and its
        Schur complement is the profile's Hessian, so the inverse in all parameters splits in two.
        """
        seen = self.growth.steps(log_parameters).summed(self.volumes)
        through_curve = by_curve - by_level @ (seen.gradient / seen.value[:, None])
        curve_part = through_curve @ np.linalg.solve(self.profile(log_parameters)[2], through_curve.T)
        return np.asarray((by_level / self.by_level) @ by_level.T + curve_part)
