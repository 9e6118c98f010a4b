"""The sizes past which an input is refused. Each is far above real use."""

from reserveflow.schemas.errors import DataError

LINE_BYTES = 1 << 20
COLUMNS = 2_000
SEGMENTS = 100_000
HEADER_LINES = 100
"""How far down the column names are looked for."""
WIDE_CELLS = 20_000_000
DATE_SPELLINGS = 500_000
"""Different values in one column of dates, times of day apart. A century has 36,525 days."""

ARCHIVE_MEMBERS = 10_000
EXPANDED_BYTES = 500 << 30
EXPANSION_RATIO = 200
"""Ledgers shrink 5 to 30 times."""
EXPANSION_GRACE = 64 << 20
"""Up to this size any ratio is allowed."""

WORKBOOK_BYTES = 4 << 30
WORKBOOK_PART_BYTES = 256 << 20
"""Of a part that is held in memory, such as the shared strings. Sheets are streamed."""
SHEET_ROWS = 1 << 20


def check_columns(place: str, count: int) -> None:
    if count > COLUMNS:
        raise DataError(f"{place}: it has more than the limit of {COLUMNS:,} columns. Export fewer.")


def check_expansion(place: str, packed: int, expanded: int, most: int = EXPANDED_BYTES) -> None:
    if expanded > most:
        raise DataError(f"{place}: it expands past the limit of {most >> 20:,} MB. Supply it as plain CSV.")
    if expanded > max(EXPANSION_GRACE, EXPANSION_RATIO * packed):
        raise DataError(
            f"{place}: it expands past the limit of {EXPANSION_RATIO} times its size. "
            "If it is what you meant to load, supply it as plain CSV."
        )
