"""What a step asks of a user's table, and what is recorded of the files that supplied it."""

from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """How a column's text is read."""

    TEXT = "text"
    AMOUNT = "amount"
    """Money or a count, in fixed point."""
    NUMBER = "number"
    """A ratio, factor, rate or age, in floating point."""
    DATE = "date"
    PERIOD = "period"
    """A date, or a year, quarter or month that stands for its period."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    required: bool = False


@dataclass(frozen=True)
class InputFile:
    """The fingerprint of one file or query result, as it was read."""

    role: str
    """What it supplied: claims, exposure, benchmarks and so on."""
    location: str
    sha256: str
    rows: int
    columns: tuple[tuple[str, str], ...] = ()
    """Our name and the file's, for each column that was read."""
