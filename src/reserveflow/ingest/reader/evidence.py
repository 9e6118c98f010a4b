"""Weighing a column's values for two rival forms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Evidence:
    """Counts of the values that only the first form reads, only the second, and both but differently."""

    first: int
    second: int
    two_way: int

    @property
    def conflicting(self) -> bool:
        """Both forms are present, and the rarer is more than a stray slip that can be quarantined."""
        rarer, commoner = sorted((self.first, self.second))
        if rarer == 0 or (rarer < commoner and self.two_way == 0):
            return False
        return rarer > max(1, commoner // 100) or commoner < 5 * rarer

    @property
    def slight(self) -> bool:
        """So few values settle it that they might be typing errors."""
        return 20 * max(self.first, self.second) < self.two_way
