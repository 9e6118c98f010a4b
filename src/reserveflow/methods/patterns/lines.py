"""The straight lines that extrapolate factors and their errors."""

from dataclasses import dataclass

import numpy as np

from reserveflow.triangles.arrays import Floats


@dataclass(frozen=True)
class Line:
    intercept: float
    slope: float

    @classmethod
    def through(cls, x: Floats, y: Floats) -> "Line | None":
        """The least-squares line through the points whose y is finite; None with fewer than two."""
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        if len(x) < 2:
            return None
        centred = x - x.mean()
        slope = float(centred @ (y - y.mean()) / (centred @ centred))
        return cls(float(y.mean() - slope * x.mean()), slope)

    def at(self, x: Floats) -> Floats:
        return self.intercept + self.slope * x


def log_linear(values: Floats, positions: Floats) -> Floats | None:
    """The line through the logarithms of the positive `values`, read at `positions` along them.

    It never exceeds the largest value, so that a rising line cannot run away.
    """
    line = Line.through(np.arange(len(values), dtype=float), np.log(np.where(values > 0, values, np.nan)))
    return None if line is None else np.exp(np.minimum(line.at(positions), np.log(np.nanmax(values))))
