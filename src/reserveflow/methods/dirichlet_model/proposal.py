"""Independence Metropolis with a multivariate t proposal that is fitted to the target."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserveflow.triangles.arrays import Floats, Ints

_DEGREES_OF_FREEDOM = 10
# In standard deviations of the first guess.
_GRADIENT_STEP = 1e-3
_CURVATURE_STEP = 0.1
_LEAST_CURVATURE = 0.05
_MOST_CLIMBS = 60


@dataclass(frozen=True, eq=False)
class Proposal:
    centre: Floats
    covariance: Floats

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and their log density but for a constant."""
        size, freedom = len(self.centre), _DEGREES_OF_FREEDOM
        standard = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(freedom, (count, 1)) / freedom)
        return self._points(standard), -(freedom + size) / 2 * np.log1p((standard**2).sum(axis=1) / freedom)

    def at_peak(self, log_density: Callable[[Floats], Floats]) -> "Proposal":
        """The target's mode and curvature, from this first guess. The target takes a batch of points."""
        size = len(self.centre)
        axes, peak = np.eye(size), np.zeros(size)

        def heights(offsets: Floats) -> Floats:
            return np.maximum(log_density(self._points(peak + offsets)), -1e100)

        strides = np.append(0.0, 2.0 ** np.arange(-12, 2, 0.5))[:, None]
        for _ in range(_MOST_CLIMBS):
            slope = (heights(_GRADIENT_STEP * axes) - heights(-_GRADIENT_STEP * axes)) / (2 * _GRADIENT_STEP)
            moves = strides * slope.clip(-10, 10)
            found = heights(moves)
            peak += moves[found.argmax()]
            if found.max() - found[0] < 0.005:
                break
        steps = _CURVATURE_STEP * np.vstack([np.zeros(size), axes])
        grid = np.zeros((size + 1, size + 1))
        rows, columns = np.triu_indices(size + 1)
        grid[rows, columns] = grid[columns, rows] = heights(steps[rows] + steps[columns])
        curvature = (grid[:1, 1:] + grid[1:, :1] - grid[1:, 1:] - grid[0, 0]) / _CURVATURE_STEP**2
        sizes, directions = np.linalg.eigh(curvature)
        root = self._points((directions / np.sqrt(sizes.clip(_LEAST_CURVATURE, 1e4))).T) - self.centre
        return Proposal(self._points(peak[None])[0], np.einsum("ka,kb->ab", root, root))

    def matched(self, points: Floats, log_weights: Floats) -> "Proposal":
        """Moved towards the moments of an importance sample, as far as its effective size can tell them."""
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        noise, size = (weights**2).sum(), len(self.centre)
        mean = np.einsum("p,pa->a", weights, points)
        measured = np.einsum("pa,pb->ab", (points - mean) * weights[:, None], points - mean)
        return Proposal(
            self.centre + (mean - self.centre) / (1 + noise * size),
            self.covariance + (measured - self.covariance) / (1 + noise * size**2),
        )

    def _points(self, standard: Floats) -> Floats:
        return np.asarray(self.centre + np.einsum("pb,ab->pa", standard, np.linalg.cholesky(self.covariance)))


def metropolis(weight: float, log_weights: Floats, rng: np.random.Generator) -> tuple[Ints, float]:
    """The proposal held after each step, -1 while it is the state brought in, and the last log weight."""
    held, position = [], -1
    allowances = rng.standard_exponential(len(log_weights)).tolist()
    for step, (proposed, allowance) in enumerate(zip(log_weights.tolist(), allowances, strict=True)):
        if proposed + allowance > weight:
            position, weight = step, proposed
        held.append(position)
    return np.array(held), weight
