"""The Munich chain ladder: paid and incurred developed together, each corrected by the other.

An origin that has paid little of its incurred tends to have a high paid factor next, and a low incurred
one. The slope λ of that relation is measured on standardised residuals over all ages, and each future
factor moves with the origin's ratio at the time (Quarg and Mack 2004).
"""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.earned import earned_reserves
from reserveflow.methods.core.method import MONEY, Context, method
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.estimation import member_pattern
from reserveflow.methods.patterns.link_errors import (
    SigmaOptions,
    completed_sigma,
    informs_sigma,
    measured_sigma,
)
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import average_factors
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle

_ROUNDING = 1e-9
_FURTHEST = 2.0
"""How many times above or below both plain chain ladders an ultimate can be and still be believed."""


@dataclass(frozen=True, eq=False)
class _Side:
    """One measure's development, given the other. Vectors run over the links."""

    pattern: Pattern
    usual_ratio: Floats
    """Of the other measure to this one."""
    correlation: float
    sensitivity: Floats
    """λ·σ/ρ, or zero where the ratios do not vary."""
    power: int

    def step(self, link: int, own: Floats, other: Floats) -> Floats:
        surprise = divided(other, own, where=(own > 0) & (other > 0)) - self.usual_ratio[link]
        correction = self.sensitivity[link] * surprise * np.abs(own) ** ((1 - self.power) / 2)
        return np.asarray(own * (self.pattern.factors[link] + np.nan_to_num(correction)))


@method(
    SigmaOptions,
    needs="paid and incurred",
    measures=MONEY,
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=64,
)
def munich_chain_ladder(triangle: Triangle, options: SigmaOptions, context: Context) -> Projection:
    other_measure = Measure.INCURRED if triangle.measure is Measure.PAID else Measure.PAID
    if other_measure not in triangle.cells:
        raise Declined(Reason.MISSING_MEASURE, f"It needs {other_measure} too.")
    other = triangle.of(other_measure)
    own_side = _side(triangle, other, member_pattern(triangle, triangle, options), options)
    other_side = _side(other, triangle, member_pattern(other, triangle, options), options)

    amounts, others = triangle.latest, other.latest
    for link in range(triangle.shape[1] - 1):
        ahead = triangle.latest_index <= link
        amounts, others = (
            np.where(ahead, own_side.step(link, amounts, others), amounts),
            np.where(ahead, other_side.step(link, others, amounts), others),
        )
    ultimate = amounts * own_side.pattern.tail
    plain = own_side.pattern.to_ultimate[triangle.latest_index] * triangle.latest
    other_plain = other_side.pattern.to_ultimate[triangle.latest_index] * other.latest * own_side.pattern.tail
    _refuse_overshoot(triangle, ultimate, plain, other_plain)

    notes = own_side.pattern.notes
    if own_side.correlation < 0:
        notes += (f"λ is {own_side.correlation:.2f}, so the correction moves the two measures apart.",)
    paid, incurred = (amounts, others) if triangle.measure is Measure.PAID else (others, amounts)
    developed = own_side.pattern.developed[triangle.latest_index]
    earned_plain = earned_reserves(plain - triangle.latest, developed, triangle)
    return Projection(
        ultimate - triangle.latest,
        np.where(ultimate != 0, triangle.latest / ultimate, developed),
        own_side.pattern,
        parameters=(
            Value("lambda", own_side.correlation, triangle.measure.value),
            Value("lambda", other_side.correlation, other_measure.value),
        ),
        diagnostics=(
            *indexed("paid_to_incurred", triangle.origins, divided(paid, incurred, where=incurred > 0)),
            *indexed("chain_ladder_reserve", triangle.origins, earned_plain),
        ),
        notes=notes,
    )


def _side(own: Triangle, other: Triangle, pattern: Pattern, options: SigmaOptions) -> _Side:
    links, sigma = pattern.own_links, pattern.errors[0]
    # The step from this measure to the other is a link like any other, with ρ for its σ.
    start = own.values[:, :-1]
    across = Links(start, other.values[:, :-1], np.full(start.shape, "", dtype=object))
    across = across.without((across.start <= 0) | (across.end <= 0), "not_positive")
    usual_ratio = average_factors(across, Average.VOLUME)
    rho = completed_sigma(measured_sigma(across, usual_ratio, Average.VOLUME), options.last_sigma)
    rho = np.where(rho > _ROUNDING * np.sqrt(across.total(start)), rho, np.nan)

    power = options.average.power
    weights = links.weights(power)
    varies = sigma[:-1] > _ROUNDING * np.sqrt(links.total(weights))
    counted = (
        informs_sigma(links) & across.used & varies & ~np.isnan(rho) & (informs_sigma(links).sum(axis=0) > 1)
    )
    of_ratios = ((across.ratios - usual_ratio) * np.sqrt(start) / rho)[counted]
    of_factors = ((links.ratios - pattern.factors[:-1]) * np.sqrt(weights) / sigma[:-1])[counted]
    correlation = float(of_ratios @ of_factors / (of_ratios @ of_ratios)) if of_ratios.any() else 0.0
    return _Side(pattern, usual_ratio, correlation, np.nan_to_num(correlation * sigma[:-1] / rho), power)


def _refuse_overshoot(triangle: Triangle, ultimate: Floats, plain: Floats, other_plain: Floats) -> None:
    """Where the ratios at an age barely vary, σ/ρ is huge and the correction swings past its aim."""
    low, high = np.fmin(plain, other_plain), np.fmax(plain, other_plain)
    wild = (plain > 0) & ((ultimate <= np.maximum(low, 0) / _FURTHEST) | (ultimate > high * _FURTHEST))
    if wild.any():
        row = int(wild.argmax())
        raise Declined(
            Reason.UNSTABLE,
            f"The correction takes origin {triangle.origins[row]} to {ultimate[row]:.6g}, far from the chain "
            f"ladder's {plain[row]:.6g}: at some age paid over incurred barely varies. Use chain_ladder.",
        )
