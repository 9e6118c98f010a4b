"""The array types that the mathematics passes around, and division that can be undefined."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def divided(
    numerator: ArrayLike, denominator: ArrayLike, where: ArrayLike, otherwise: float = np.nan
) -> Floats:
    """The quotient where `where` holds, and `otherwise` elsewhere."""
    quotient = np.full(np.broadcast(numerator, denominator).shape, otherwise, dtype=float)
    np.divide(numerator, denominator, out=quotient, where=np.asarray(where, dtype=bool))
    return quotient
