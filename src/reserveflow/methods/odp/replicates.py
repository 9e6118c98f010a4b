"""The bootstrap's inner loop. One pseudo-triangle exists at a time, and only as running sums."""

from typing import NamedTuple

import numpy as np

from reserveflow.methods.sampling.compiled import compiled
from reserveflow.triangles.arrays import Flags, Floats, Ints

# Past this shape the noise is below rounding, and a Poisson draw would overflow.
_LARGEST_SHAPE = 1e18


class Past(NamedTuple):
    """How to make a pseudo-triangle and refit it. Matrices are (origins, ages), vectors by age."""

    means: Floats
    spreads: Floats
    continues: Flags
    """Whether a cell adds to the one before. Otherwise it is an opening balance."""
    weights: Floats
    """Of the link that leaves each cell."""
    residuals: Floats
    least_volumes: Floats
    """A factor is wild if it divides by less. Zero for a factor that is not refitted."""


class Future(NamedTuple):
    """What to project. The last factor is the tail."""

    latest: Floats
    """Zero for an origin that is not projected."""
    latest_index: Ints
    factors: Floats
    tail_error: float
    dispersion: float
    poisson: bool
    steps_in_year: int
    pulls: Floats
    """(origins, ages): how far a surprise of one unit on a link of the coming year moves its factor."""


@compiled
def simulate(
    rng: np.random.Generator,
    past: Past,
    future: Future,
    most_wild: int,
    expected: Floats,
    outcomes: Floats,
    re_reserved: Floats,
) -> int:
    """Fill the three (draws, origins) arrays, and return how many wild replicates were drawn again.

    Gives up, with the arrays unfinished, once more than `most_wild` have been.
    """
    means, spreads, continues, weights, residuals, least_volumes = past
    latest, latest_index, selected, tail_error, dispersion, poisson, steps_in_year, pulls = future
    origins, ages = means.shape
    pseudo_latest, year_end = np.zeros(origins), np.zeros(origins)
    starts, ends, factors, revised = np.zeros(ages), np.zeros(ages), np.zeros(ages), np.ones(ages + 1)

    # Nested so that Numba inlines it: passing the generator to a function costs more than the draw.
    def outcome(mean: float) -> float:
        """A draw with this mean, its sign, and variance `dispersion` × |mean|."""
        shape = abs(mean) / dispersion
        if not 0 < shape < _LARGEST_SHAPE:
            return mean
        size = dispersion * (float(rng.poisson(shape)) if poisson else rng.standard_gamma(shape))
        return size if mean > 0 else -size

    done = wild = 0
    while done < len(outcomes) and wild <= most_wild:
        # Resample the residuals into a pseudo-triangle.
        for origin in range(origins):
            cumulative = 0.0
            for age in range(latest_index[origin] + 1):
                cell = means[origin, age]
                if spreads[origin, age] > 0:
                    cell += spreads[origin, age] * residuals[int(rng.random() * len(residuals))]
                if continues[origin, age]:
                    starts[age - 1] += weights[origin, age - 1] * cumulative
                    cumulative += cell
                    ends[age - 1] += weights[origin, age - 1] * cumulative
                else:
                    cumulative = cell
            pseudo_latest[origin] = cumulative

        # Refit the factors.
        tame = True
        for age in range(ages):
            factors[age] = revised[age] = selected[age]
            if least_volumes[age] > 0:
                factors[age] = ends[age] / starts[age]
                tame &= min(starts[age], ends[age] / selected[age]) > least_volumes[age]
            starts[age] = ends[age] = 0.0
        if not tame:
            wild += 1
            continue
        if tail_error > 0:
            factors[-1] += tail_error * rng.standard_normal()

        # Draw the future. After the coming year only the sums of the rising and the falling means are
        # needed: gammas of one scale add up to a gamma, and Poissons to a Poisson.
        for origin in range(origins):
            if latest[origin] == 0:
                continue
            projected, actual = pseudo_latest[origin], latest[origin]
            rising = falling = 0.0
            for age in range(latest_index[origin], ages):
                mean = projected * (factors[age] - 1)
                projected += mean
                if age < latest_index[origin] + steps_in_year:
                    movement = outcome(mean)
                    revised[age] += pulls[origin, age] * (movement - actual * (selected[age] - 1))
                    actual += movement
                else:
                    rising += max(mean, 0.0)
                    falling += min(mean, 0.0)
            later = outcome(rising) + outcome(falling)
            year_end[origin] = actual
            expected[done, origin] = projected - pseudo_latest[origin]
            outcomes[done, origin] = actual - latest[origin] + later

        # Reserve again a year on, with the revised factors multiplied up to ultimate.
        for age in range(ages - 1, -1, -1):
            revised[age] *= revised[age + 1]
        for origin in range(origins):
            to_ultimate = revised[min(latest_index[origin] + steps_in_year, ages)]
            re_reserved[done, origin] = year_end[origin] * to_ultimate - latest[origin]
        done += 1
    return wild
