"""What a method returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reserveflow.methods.core.distributions import Distribution, Shape
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.triangles.arrays import Floats


@dataclass(frozen=True)
class Value:
    """A row of `parameters` or `diagnostics`. It must be finite."""

    name: str
    value: float
    index: str | None = None


def indexed(name: str, indexes: Iterable[object], values: Iterable[float]) -> tuple[Value, ...]:
    """One Value per origin, age or other index, leaving out those that are NaN."""
    pairs = zip(indexes, values, strict=True)
    return tuple(Value(name, float(value), str(index)) for index, value in pairs if not np.isnan(value))


@dataclass(frozen=True, eq=False)
class Residuals:
    """Both of the triangle's shape, NaN where a cell has no residual."""

    fitted: Floats
    standardised: Floats

    @classmethod
    def of_links(cls, fitted: Floats, standardised: Floats) -> "Residuals":
        """Each link's at the cell that it leads to."""
        first = np.full((len(fitted), 1), np.nan)
        return cls(np.hstack([first, fitted]), np.hstack([first, standardised]))


@dataclass(frozen=True, eq=False)
class Projection:
    """A method's result for whole origin periods. The engine cuts open origins to their earned part.

    Arrays run over origins. Whatever they hold for an origin whose reserve is NaN is ignored. A
    covariance is an (origins, origins) matrix, or a vector of variances for independent origins.
    Standard errors come from the covariances where there are any, and otherwise from the draws.
    """

    reserve: Floats
    """Ultimate less latest. NaN means that the method has no estimate for the origin."""
    developed: Floats | None = None
    """The share of the expected ultimate that has emerged. By default, latest over ultimate."""
    pattern: Pattern | None = None
    process_covariance: Floats | None = None
    parameter_covariance: Floats | None = None
    one_year_covariance: Floats | None = None
    """Of the change in each origin's estimated ultimate over the next twelve months."""
    draws: Floats | None = None
    """(draws, origins): the predictive distribution of the reserves."""
    parameter_draws: Floats | None = None
    """(draws, origins): each draw's expected reserves given its parameters, which splits the error."""
    one_year_draws: Floats | None = None
    """(draws, origins): the changes behind `one_year_covariance`, where they were simulated."""
    exact_total: Distribution | None = None
    """The total's exact distribution. Draws stand in for it when an origin is cut or left out."""
    shape: Shape = "lognormal"
    """The total's distribution where only its moments are known."""
    residuals: Residuals | None = None
    parameters: tuple[Value, ...] = ()
    diagnostics: tuple[Value, ...] = ()
    notes: tuple[str, ...] = ()
    """Sentences for the fit's message: what was left out, assumed or not allowed for."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further results for the Python API. They are not published."""
    earned_reserve: Floats | None = None
    """The reserve for accidents up to the valuation, from a method that has no developed share to cut by."""
    is_earned: bool = False
    """Built from fits that were already cut, so the engine must not cut it again."""
