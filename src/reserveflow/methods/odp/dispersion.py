"""What follows from one dispersion φ for the whole triangle: the errors of the factors and of the tail."""

from dataclasses import replace

import numpy as np
from pydantic import field_validator

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.link_errors import factor_volumes
from reserveflow.methods.patterns.options import Average
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_errors import with_tail_errors
from reserveflow.methods.patterns.tail_options import Tail, TailOptions
from reserveflow.triangles.arrays import divided


class DispersedTailOptions(TailOptions):
    """For a method whose process variance is φ times the mean, in the tail as elsewhere."""

    @field_validator("tail")
    @classmethod
    def _has_no_sigma(cls, tail: Tail | None) -> Tail | None:
        if tail is not None and tail.sigma is not None:
            raise ValueError("sigma has no effect here, since the dispersion sets the tail's. Remove it.")
        return tail


def pearson_dispersion(squares: float, freedom: int, develops: bool) -> float:
    """φ from the sum of squared Pearson residuals. A triangle that never `develops` has no need of one."""
    if freedom > 0:
        return squares / freedom
    if develops:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "The cells that move are no more than the parameters, so their dispersion cannot be estimated. "
            "chain_ladder needs none.",
        )
    return 0.0


def with_dispersed_errors(
    pattern: Pattern, dispersion: float, tail: Tail | None, average: Average = Average.VOLUME
) -> Pattern:
    """Given the amount C, the next has variance σ²·C, with σ² = φ·f·(f − 1). `pattern` must have links."""
    links = pattern.own_links
    sigma = np.sqrt(dispersion * np.abs(pattern.factors * (pattern.factors - 1)))
    volumes = factor_volumes(links, Average.VOLUME)
    if average is not Average.VOLUME:
        # Ratios of variance σ²/C, averaged with other weights than C, are worth less volume.
        weights = links.weights(average.power)
        spread = links.total(weights**2 / links.start)
        volumes = np.where(spread > 0, divided(links.total(weights) ** 2, spread, where=spread > 0), volumes)
    std_error = np.append(sigma[:-1] / np.sqrt(volumes), 0.0)
    return replace(with_tail_errors(replace(pattern, sigma=sigma, std_error=std_error), tail), sigma=sigma)
