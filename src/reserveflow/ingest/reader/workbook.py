"""Excel workbooks, streamed a row at a time."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice, repeat
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import openpyxl

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.archives import DAMAGED_ARCHIVE
from reserveflow.ingest.reader.files import BLOCK
from reserveflow.ingest.reader.header import Header, Sought, find_header
from reserveflow.ingest.reader.raw import RawTable, Record, spelled, spooled
from reserveflow.ingest.reader.wide import unpivoted
from reserveflow.schemas.errors import ConfigError, DataError, ReserveflowError
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.sources import Source

_UNCALCULATED = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")


def open_workbook(path: Path, location: str, source: Source, sought: Sought, scratch: Path) -> RawTable:
    try:
        with ExitStack() as stack:

            def opened(*, data_only: bool) -> Any:
                stream = stack.enter_context(path.open("rb"))
                return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)

            has_uncalculated = _inspect(path, location)
            book = opened(data_only=True)
            sheet, header = _choose_sheet(book, location, source.sheet, sought)
            place = f'{location}, sheet "{sheet.title}"'
            formulas = opened(data_only=False)[sheet.title] if has_uncalculated else None
            records = islice(_records(sheet, place, formulas), header.position + 1, None)
            if sought.wide:
                table = unpivoted(place, header.names, records, source, scratch)
            else:
                rows = ((line, cells, None) for line, cells in records if cells)
                table = spooled(place, header.names, rows, scratch)
            return replace(table, epoch=book.epoch.date())
    except ReserveflowError:
        raise
    except (*DAMAGED_ARCHIVE, ParseError, AttributeError, KeyError, IndexError, TypeError, ValueError):
        raise DataError(f"{location}: this is not a readable workbook. Save it again as xlsx.") from None


def _inspect(path: Path, location: str) -> bool:
    """Refuse a workbook past the limits, and say whether any formula may lack its result."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        expanded = sum(member.file_size for member in members)
        limits.check_expansion(location, path.stat().st_size, expanded, limits.WORKBOOK_BYTES)
        if "[Content_Types].xml" not in archive.namelist():
            raise DataError(f"{location}: a zip inside another archive is not read. Unpack the outer one.")
        if "xl/workbook.bin" in archive.namelist():
            raise DataError(f"{location}: binary workbooks are not read. Save it as xlsx.")
        found = False
        for member in members:
            if "worksheets/" not in member.filename:
                limits.check_expansion(
                    location, member.file_size, member.file_size, limits.WORKBOOK_PART_BYTES
                )
                continue
            with archive.open(member) as stream:
                overlap = b""
                while not found and (block := stream.read(BLOCK)):
                    found = bool(_UNCALCULATED.search(overlap + block))
                    overlap = block[-200:]
        return found


def _choose_sheet(book: Any, location: str, name: str | None, sought: Sought) -> tuple[Any, Header]:
    if name is None:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    else:
        sheets = [sheet for sheet in book.worksheets if sheet.title.strip().lower() == name.strip().lower()]
        if not sheets:
            raise ConfigError(f'{location}: there is no sheet "{name}". {suggestion(name, book.sheetnames)}')
    found = []
    for sheet in sheets:
        top = islice(_records(sheet, location, None), (sought.line or 0) + limits.HEADER_LINES)
        if header := find_header(list(top), sought):
            found.append((sheet, header))
    if not found:
        raise DataError(f"{location}: there are no column names in it. Check that the export finished.")
    complete = [sheet.title for sheet, header in found if header.complete]
    if len(complete) > 1 and sought.required:
        raise ConfigError(
            f"{location}: several sheets could be meant: {', '.join(complete)}. Name one with `sheet`."
        )
    return max(found, key=lambda pair: pair[1].rank)


def _records(sheet: Any, place: str, formulas: Any) -> Iterator[Record]:
    # The size that a sheet declares is often wrong, and rows past it would be lost.
    for view in filter(None, (sheet, formulas)):
        view.reset_dimensions()
    written = formulas.iter_rows(values_only=True) if formulas else repeat(())
    for line, (row, sources) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        if line > limits.SHEET_ROWS:
            raise DataError(f"{place}: it has more than the limit of {limits.SHEET_ROWS:,} rows.")
        cells = [_cell_text(cell) for cell in row]
        for index, formula in enumerate(sources):
            # A formula that was never calculated shows as itself, so that it is not taken as blank.
            if formula is not None and row[index].value is None and row[index].data_type == "n":
                cells[index] = str(getattr(formula, "text", formula))
        while cells and not cells[-1]:
            cells.pop()
        limits.check_columns(f"{place}, line {line:,}", len(cells))
        yield line, cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    # A code that the sheet shows with leading zeros keeps them.
    if type(value) is int and cell.has_style and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    return spelled(value)
