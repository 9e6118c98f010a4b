"""Where a table comes from and how to read it."""

from typing import Literal

from reserveflow.schemas.settings import Settings


class Source(Settings):
    """A table of the user's: one file or several with the same columns."""

    path: str | list[str]
    """A path, a glob or a list of them, relative to the configuration file."""
    columns: dict[str, str] = {}
    """Our column name to the file's, where they differ."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the file itself cannot settle it."""
