"""What a fit's message must say when its figures follow from the method but not from the book."""

from collections.abc import Iterator

import numpy as np

from reserveflow.methods.core.fit import Estimate
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.triangles.triangle import Triangle

OUT_OF_SCALE = 2.0


def doubts(estimate: Estimate, triangle: Triangle) -> Iterator[str]:
    total, reserves, size = estimate.total, estimate.projection.reserve, size_of_book(triangle)
    for name, figure, by_origin in (
        ("reserve", total.reserve, reserves),
        ("standard error", total.std_error, estimate.std_error),
    ):
        if abs(figure) > OUT_OF_SCALE * size > 0:
            origin = triangle.origins[int(np.nanargmax(np.abs(by_origin)))]
            yield (
                f"The {name} is {abs(figure) / size:,.1f} times the whole book, by its claims to date or its "
                f"exposure. Check the factors ahead of origin {origin} before relying on it."
            )
            break
    if total.std_error == 0 and abs(total.reserve) > 1e-9 * size:
        yield "The error is zero because too few amounts vary to measure it, not because the reserve is sure."
    if (negative := (triangle.latest >= 0) & (triangle.latest + reserves < -ROUNDING * size)).any():
        yield f"The ultimate is negative for {triangle.describe_origins(negative)}."


def size_of_book(triangle: Triangle) -> float:
    """The greatest total over origins of any measure or exposure in the fit's own unit."""
    is_count = triangle.measure.is_count
    by_origin = [
        np.fmax.reduce(np.abs(cells), axis=1)
        for measure, cells in triangle.cells.items()
        if measure.is_count == is_count
    ]
    by_origin += map(triangle.exposure, ("prior_count",) if is_count else ("premium", "prior_ultimate"))
    return float(np.nansum(np.abs(by_origin), axis=1).max())
