"""From a fitted growth curve to reserves and their errors: what Clark's two forms share."""

from collections.abc import Callable, Sequence

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import DistributionOptions
from reserveflow.methods.core.projection import Projection, Residuals, Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.growth.curves import Curve, Growth
from reserveflow.methods.growth.likelihood import Likelihood
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.errors import ConfigError
from reserveflow.triangles.arrays import Flags, Floats, divided
from reserveflow.triangles.triangle import Triangle

_LARGEST_TAIL = 3.0
_NOTABLE_TAIL = 1.05
_LARGEST_ERROR_OVER_ULTIMATE = 3.0


class ClarkOptions(DistributionOptions):
    curve: Curve = "weibull"
    """The growth curve. The loglogistic has the heavier tail, and usually needs `truncation_age`."""
    truncation_age: int | None = Field(None, gt=0, le=2400)
    """The age in months at which development ends. By default the curve runs on for ever."""

    def check(self, triangles: Sequence[Triangle]) -> None:
        earning = max(triangle.calendar.earning_months for triangle in triangles)
        if self.truncation_age is not None and self.truncation_age < 2 * earning:
            raise ConfigError(
                f"truncation_age is in months and must be at least {2 * earning}, not {self.truncation_age}."
            )


def project_growth(
    triangle: Triangle,
    options: ClarkOptions,
    usable: Flags,
    design: Floats,
    publish: Callable[[Floats], tuple[Value, ...]],
) -> Projection:
    """Fit the `usable` increments. An origin whose row of `design` is zero has no estimate.

    `publish` names the fitted levels.
    """
    included = design.sum(axis=1) > 0
    known = usable & included[:, None]
    increments = np.where(known, triangle.increments, 0.0)
    if known[:, 1:].any() and not increments[:, 1:].any():
        return _without_development(triangle, included)

    # The curve's steps end at the triangle's ages, at the truncation if that is later, and at ultimate.
    end = options.truncation_age or np.inf
    ages = triangle.ages.astype(float)
    knots = np.append(ages, end) if ages[-1] < end < np.inf else ages
    beyond = ((0, 0), (0, len(knots) + 1 - len(ages)))
    growth = Growth.at(options.curve, knots, triangle.calendar)
    likelihood = Likelihood(growth, np.pad(increments, beyond), np.pad(known, beyond), design)
    freedom = _degrees_of_freedom(likelihood)
    best = likelihood.maximise()
    levels = likelihood.levels(best)
    ultimates = design @ levels

    fitted = np.where(known, np.outer(ultimates, growth.steps(best).value[: len(ages)]), np.nan)
    pearson = divided(increments - fitted, np.sqrt(fitted), where=fitted > 0)
    dispersion = float(np.nansum(pearson**2)) / freedom

    # Reserves need the truncation as a knot wherever it falls.
    knots = np.union1d(ages, [end] if end < np.inf else [])
    steps = Growth.at(options.curve, knots, triangle.calendar).steps(best)
    step_ends = np.append(knots, np.inf)
    to_come = steps.summed(((step_ends > ages[:, None]) & (step_ends <= end)).astype(float))
    developed = 1 - to_come.value / steps.value[step_ends <= end].sum()
    tail_notes = _judge_tail(1 / developed[-1], triangle)
    reserve = ultimates * to_come.value[triangle.latest_index]
    parameter = dispersion * likelihood.covariance_of(
        reserve[:, None] * (design > 0), ultimates[:, None] * to_come.gradient[triangle.latest_index], best
    )
    _refuse_meaningless_error(dispersion * reserve.sum() + parameter.sum(), increments.sum() + reserve.sum())
    omega, theta = np.exp(best)
    return Projection(
        np.where(included, reserve, np.nan),
        developed[triangle.latest_index],
        Pattern.from_developed(triangle.ages, developed),
        process_covariance=dispersion * reserve,
        parameter_covariance=parameter,
        shape=options.distribution,
        residuals=Residuals(fitted, pearson / np.sqrt(dispersion)),
        parameters=(
            Value("omega", omega),
            Value("theta", theta),
            Value("dispersion", dispersion),
            *publish(levels),
        ),
        diagnostics=(Value("degrees_of_freedom", freedom),),
        notes=tail_notes,
    )


def _without_development(triangle: Triangle, included: Flags) -> Projection:
    """The likelihood has no maximum here, but its limit as θ shrinks is plain."""
    nothing = np.zeros(len(included))
    return Projection(
        np.where(included, 0.0, np.nan),
        nothing + 1,
        Pattern(triangle.ages, np.ones(len(triangle.ages))),
        process_covariance=nothing,
        parameter_covariance=nothing,
        notes=("Nothing moves after the first age, so there is no curve to fit and no reserve.",),
    )


def _degrees_of_freedom(likelihood: Likelihood) -> int:
    cells, parameters = int(likelihood.known.sum()), likelihood.design.shape[1] + 2
    ages = int(likelihood.known.any(axis=0).sum())
    if cells <= parameters or ages < 3:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            f"A growth curve needs three ages, and more cells than its {parameters} parameters; "
            f"there are {ages} and {cells}.",
        )
    if (likelihood.by_level <= 0).any():
        raise Declined(Reason.NOT_POSITIVE, "The known movements do not sum to a positive amount.")
    return int(cells - parameters)


def _judge_tail(tail: float, triangle: Triangle) -> tuple[str, ...]:
    finding = f"The curve gives a tail factor of {tail:.3g} beyond age {triangle.ages[-1]}"
    if not 0 < tail <= _LARGEST_TAIL:
        raise Declined(
            Reason.UNSUITABLE_TAIL, f"{finding}, so the data say little of the ultimate. Set truncation_age."
        )
    return (f"{finding}; truncation_age limits it.",) if tail > _NOTABLE_TAIL else ()


def _refuse_meaningless_error(variance: float, ultimate: float) -> None:
    if not np.sqrt(variance) <= _LARGEST_ERROR_OVER_ULTIMATE * ultimate:
        raise Declined(
            Reason.UNSTABLE,
            f"The standard error is over {_LARGEST_ERROR_OVER_ULTIMATE:g} times the ultimate: amounts move "
            "where the curve expects almost nothing. Try the other curve, or mack.",
        )
