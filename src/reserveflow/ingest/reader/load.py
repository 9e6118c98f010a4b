"""A user's table, read into DuckDB under our names and types."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader import review
from reserveflow.ingest.reader.fields import Binding, bind, header_marks, wanted_columns
from reserveflow.ingest.reader.one_pass import load_in_one_pass
from reserveflow.ingest.reader.opening import visit_tables
from reserveflow.ingest.reader.raw import Notice, RawTable
from reserveflow.ingest.reader.target import Target
from reserveflow.ingest.reader.thorough import load_thoroughly
from reserveflow.schemas.columns import Column, InputFile
from reserveflow.schemas.sources import Source

__all__ = ["LoadedTable", "Notice", "load_table"]


@dataclass(frozen=True)
class LoadedTable:
    inputs: tuple[InputFile, ...]
    found: Mapping[str, str]
    """Our name to the source's, for each column that the table has."""
    notices: tuple[Notice, ...]


def load_table(
    connection: DuckDBPyConnection,
    table: str,
    source: Source,
    columns: Sequence[Column],
    directory: Path,
    *,
    role: str,
    scratch: Path,
    segments: Sequence[str] = (),
    segments_required: bool = True,
    timezone: str = "UTC",
    secrets: Callable[[str], str] | None = None,
    before_scan: Callable[[], None] = lambda: None,
    hash_large_files: bool = True,
) -> LoadedTable:
    """Create the view `table`, with one row for each of the source's. It reads files in `scratch`.

    source_file, source_line: an index into `inputs`, and the line, or row of a sheet, as the user finds it.
    Each of `columns` that the source has. A period is its first day, with its length in `<name>_months`.
    segment_0, segment_1...: the text of `segments`.
    unreadable, unreadable_kind: a sentence and `date`, `amount` or `row`, where the row cannot be read.
    set_aside: `filtered_out` or `totals_row`. Such a row keeps its amounts and is never unreadable.
    rowid: a number that rises with the row's place in the source.

    `before_scan` is called as each table's rows are handed to DuckDB, which leaves the interpreter idle.
    Without `hash_large_files`, their `sha256` is empty.
    """
    wanted = wanted_columns(source, columns, segments, role, segments_required=segments_required)
    target = Target(connection, table, scratch)
    notices: list[Notice] = []

    def load(raw: RawTable, file_names: tuple[str, ...]) -> Binding:
        binding = bind(raw, file_names, source, wanted)
        target.expect(raw.place, binding.fields)
        before_scan()
        is_loaded = load_in_one_pass(target, raw, binding, source, timezone)
        if not is_loaded and raw.surveyed:
            whole = raw.surveyed()
            return load(replace(whole, notices=raw.notices + whole.notices), file_names)
        notices.extend(raw.notices + binding.notices)
        if not is_loaded:
            notices.extend(load_thoroughly(target, raw, binding, source, timezone))
        return binding

    sought = header_marks(source, wanted)
    visited = visit_tables(
        connection,
        source,
        sought,
        directory,
        load,
        role=role,
        scratch=scratch,
        secrets=secrets,
        hash_large_files=hash_large_files,
    )
    target.finish()
    inputs = tuple(
        InputFile(
            role,
            file.location,
            file.sha256,
            rows,
            tuple((field.ours, field.theirs) for field in file.result.fields if field.position is not None),
        )
        for file, rows in zip(visited, target.rows, strict=True)
    )
    review.refuse_second_delivery(target, inputs)
    notices.extend(review.filter_notices(target, source, role))
    notices.extend(review.segment_notices(target, segments, role))
    return LoadedTable(inputs, {field.ours: field.theirs for field in target.fields}, tuple(notices))
