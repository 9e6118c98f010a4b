"""A wide triangle, reshaped to one row for each cell."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.dates import readings, without_time
from reserveflow.ingest.reader.header import name_key, tidy_names
from reserveflow.ingest.reader.raw import Notice, RawTable, Record, spooled
from reserveflow.ingest.reader.wide_header import age_in, development_columns
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.sources import Source

_DASH = re.compile(r"[$£€]? *[-–—−]+")
_NOTHING = {"", "na", "n/a", "#n/a", "nan", "null"}


def unpivoted(
    place: str, names: Sequence[str], records: Iterable[Record], source: Source, scratch: Path
) -> RawTable:
    """Rows of the labels, then `age` or `evaluation_date`, then the measure. An empty cell gives no row."""
    across = development_columns(names)
    if not across:
        raise ConfigError(
            f"{place}: no row has ages or evaluation dates across it, as `layout: wide` expects. "
            "Name the row with `header_line`, or remove `layout`."
        )
    by_age = age_in(names[across[0]]) is not None
    headings = [str(age_in(names[index])) if by_age else without_time(names[index]) for index in across]
    if repeated := [heading for heading in headings if headings.count(heading) > 1]:
        raise DataError(f"{place}: two columns are headed {repeated[0]}. Keep one triangle to a sheet.")
    labels = [index for index in range(len(names)) if index not in across]
    rows = _rows(place, names, records, across)
    origin = _origin_column(place, names, labels, rows, source)
    _refuse_second_triangle(place, rows, [index for index in labels if index < across[0]], origin)

    last_cells = [cells[across[-1]] for _, cells in rows]
    # Where the future is left blank, a dash is the accounting format's zero.
    dash_is_zero = "" in last_cells and not any(map(_DASH.fullmatch, last_cells))

    def cells_of(line: int, cells: list[str]) -> Iterator[tuple[int, list[str], str | None]]:
        fault = "The row has more fields than the header." if any(cells[len(names) :]) else None
        for heading, index in zip(headings, across, strict=True):
            is_dash = bool(_DASH.fullmatch(cells[index]))
            if cells[index].casefold() not in _NOTHING and (dash_is_zero or not is_dash):
                yield line, [*(cells[at] for at in labels), heading, "0" if is_dash else cells[index]], fault

    ours = ["age" if by_age else "evaluation_date", source.measure]
    taken = {name_key(name) for name in ("origin", *ours)}
    header = [
        source.columns.get("origin") or "origin"
        if index == origin
        else ("" if name_key(names[index]) in taken else names[index])
        for index in labels
    ]
    # A `Total` column and the like stay as labels, which nothing reads.
    table = spooled(place, [*header, *ours], (cell for row in rows for cell in cells_of(*row)), scratch)
    unheaded = [
        index
        for index in labels
        if index != origin
        and (across[0] < index < across[-1] or re.search(r"\d|^#|^$", names[index]))
        and any(re.search(r"\d", cells[index]) for _, cells in rows)
    ]
    if not unheaded:
        return table
    message = (
        f'{place}: column {unheaded[0] + 1}, headed "{names[unheaded[0]]}", has figures but no age or date '
        "above them, so they are not in the triangle. If they should be, correct the heading."
    )
    return replace(table, notices=(Notice("column_not_read", 0, message),))


def _rows(place: str, names: Sequence[str], records: Iterable[Record], across: list[int]) -> list[Record]:
    rows = []
    for line, given in records:
        cells = [cell.strip(" \t\xa0") for cell in given] + [""] * (len(names) - len(given))
        # A row with nothing under the ages is a note or a gap, and one that repeats them starts a new page.
        if any(cells[index] for index in across) and tidy_names(cells[: len(names)]) != list(names):
            rows.append((line, cells))
        if len(rows) * len(names) > limits.WIDE_CELLS:
            raise DataError(
                f"{place}: it has more than the limit of {limits.WIDE_CELLS:,} cells for a wide layout. "
                "Supply a row for each cell."
            )
    return rows


def _is_period(cell: str) -> bool:
    return bool(readings(without_time(cell)))


def _origin_column(
    place: str, names: Sequence[str], labels: list[int], rows: list[Record], source: Source
) -> int:
    named = source.columns.get("origin")
    for index in labels:
        if name_key(names[index]) == name_key(named or "origin"):
            return index
    periods = [
        index for index in labels if 2 * sum(_is_period(cells[index]) for _, cells in rows) > len(rows)
    ]
    # Premium or a total to the right may look like a serial date; origins are kept on the left.
    periods = [index for index in periods if index < development_columns(names)[0]]
    if named or len(periods) != 1:
        problem = (
            f'there is no column "{named}"' if named else "it is not clear which column holds the origins"
        )
        raise ConfigError(f"{place}: {problem}. Name the right one, as in `columns: {{origin: Year}}`.")
    return periods[0]


def _refuse_second_triangle(place: str, rows: list[Record], labels: list[int], origin: int) -> None:
    """Factors or another measure, kept under the triangle, would be added to it."""
    seen: dict[tuple[str, ...], int] = {}
    for line, cells in rows:
        first = seen.setdefault(tuple(cells[index] for index in (origin, *labels)), line)
        if first != line and _is_period(cells[origin]):
            raise DataError(
                f"{place}, line {line:,}: the origin {cells[origin]} is also on line {first:,}. Keep one "
                "triangle to a sheet, or tell the rows apart in a column to the left of the ages."
            )
