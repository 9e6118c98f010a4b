"""Carrying simulated amounts from the last age to ultimate."""

from dataclasses import dataclass

import numpy as np

from reserveflow.methods.core.sums import products_from
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import TailOptions
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True, eq=False)
class TailFactors:
    """A configured tail, or factors of one."""

    pattern: Pattern
    by_origin: Floats
    sigma: float = 0.0
    std_error: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, triangle: Triangle, bare: Pattern, options: TailOptions, final: Floats) -> "TailFactors":
        """`bare` is the model's own pattern, and `final` each origin's mean at the last age."""
        if (tail := options.tail) is None:
            return cls(bare, np.ones(len(final)))
        pattern = apply_tail(bare, options, triangle.calendar)
        changes = np.nan_to_num(pattern.factors / bare.factors, nan=1.0)
        by_origin = products_from(changes)[triangle.latest_index]
        # An origin that has passed the tail's age owes its mean to the tail alone.
        passed = (triangle.current_ages >= (tail.age or np.inf)) & triangle.future[:, -1] & (final > 0)
        by_origin[passed] = (triangle.latest * pattern.to_ultimate[triangle.latest_index] / final)[passed]
        notes = pattern.notes
        if pattern.tail != 1 and tail.sigma is None and tail.std_error is None:
            notes += ("The tail is taken as certain; give its sigma or std_error to widen the range.",)
        return cls(pattern, by_origin, tail.sigma or 0.0, tail.std_error or 0.0, notes)

    def develop(self, final: Floats, expected: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The ultimates and their means given the parameters. All are (origins, draws)."""
        if not (self.std_error or self.sigma or (self.by_origin != 1).any()):
            return final, expected
        factors = self.by_origin[:, None]
        if self.std_error:
            variance = np.log1p((self.std_error / self.pattern.tail) ** 2)
            factors = factors * rng.lognormal(-variance / 2, np.sqrt(variance), final.shape[1])
        ultimates = final * factors
        if self.sigma:
            ultimates += self.sigma * np.sqrt(np.abs(final)) * rng.standard_normal(final.shape)
        return ultimates, expected * factors
