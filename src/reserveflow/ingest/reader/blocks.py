"""A clean text file, parsed by Arrow a block of lines at a time.

Arrow reads plain dates and numbers several times as fast as SQL can check and cast them. Whatever it cannot
vouch for goes through the SQL of `guesses`, so that a value means the same by either way.
"""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq
from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader import limits, plain_text, plain_values, totals
from reserveflow.ingest.reader.database import quoted
from reserveflow.ingest.reader.decoding import END_OF_FILE
from reserveflow.ingest.reader.fields import DATED, NUMERIC, Binding, Field
from reserveflow.ingest.reader.guesses import Guess, usual_rows
from reserveflow.ingest.reader.plain_values import NotPlain
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.schemas.columns import Kind

BLOCK_BYTES = 16 << 20
_MOST_THREADS = 4
_TAIL_BYTES = 1 << 12
_REPEATING = pa.dictionary(pa.int32(), pa.string())
_TYPES = {
    Kind.AMOUNT: plain_values.AMOUNT,
    Kind.NUMBER: pa.float64(),
    Kind.DATE: pa.date32(),
    Kind.PERIOD: pa.date32(),
}


class Unparsed(Exception):
    """The table is not text whose fields Arrow tells apart just as the other readers do."""


def write_blocks(
    connection: DuckDBPyConnection, raw: RawTable, binding: Binding, guess: Guess, path: Path
) -> int:
    """Write the table's values to a Parquet file, in order, and return how many rows it has."""
    if not (raw.text_file and raw.first_line and raw.delimiter and raw.delimiter.isascii()):
        raise Unparsed
    reader, rows = _Reader(connection, raw, binding, guess, raw.delimiter), 0
    writer = pq.ParquetWriter(
        path,
        reader.schema,
        compression="none",
        use_dictionary=[field.name for field in reader.schema if field.type == _REPEATING],
        store_decimal_as_integer=True,
        store_schema=False,
    )
    with writer, closing(_in_order(reader, raw.text_file, raw.first_line)) as tables:
        for table in tables:
            writer.write_table(table)
            rows += table.num_rows
    return rows


def _spans(path: Path, first_line: int) -> Iterator[tuple[int, int]]:
    """The start and length of each block of whole lines, without any empty ones that end the file."""
    with path.open("rb") as stream:
        tail = stream.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        size = tail + len(stream.read().rstrip(END_OF_FILE))
        stream.seek(0)
        for _ in range(first_line - 1):
            stream.readline()
        while (start := stream.tell()) < size:
            stream.seek(min(start + BLOCK_BYTES, size))
            if not stream.readline(limits.LINE_BYTES).endswith(b"\n") and stream.tell() < size:
                raise Unparsed
            yield start, min(stream.tell(), size) - start


def _in_order(reader: "_Reader", path: Path, first_line: int) -> Generator[pa.Table, None, None]:
    """Only a few blocks are in memory at once."""
    [(cores,)] = reader.connection.execute("SELECT current_setting('threads')").fetchall()
    threads = min(cores, _MOST_THREADS)
    waiting: deque[Future[pa.Table]] = deque()

    def read(start: int, length: int) -> pa.Table:
        with pa.OSFile(str(path)) as stream:
            stream.seek(start)
            return reader.read(stream.read_buffer(length))

    with ThreadPoolExecutor(threads) as pool:
        for start, length in _spans(path, first_line):
            waiting.append(pool.submit(read, start, length))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@dataclass(frozen=True)
class _Reader:
    connection: DuckDBPyConnection
    raw: RawTable
    binding: Binding
    guess: Guess
    delimiter: str

    @cached_property
    def schema(self) -> pa.Schema:
        types = dict.fromkeys(self.guess.values, _REPEATING)
        for field in self.binding.fields:
            types[field.ours] = _TYPES.get(field.kind, pa.string() if field.is_id else _REPEATING)
        return pa.schema(types)

    @cached_property
    def _as_text(self) -> dict[str, pa.DataType]:
        positions = [field.position for field in self.binding.fields if field.position is not None]
        positions += [*self.binding.filter_positions, *totals.label_positions(self.raw, self.binding)]
        return {f"c{position}": pa.string() for position in positions}

    @cached_property
    def _as_values(self) -> dict[str, pa.DataType]:
        """A column that is read twice, or filtered on, has to stay text."""
        types, fields = dict(self._as_text), self.binding.fields
        uses = [*(field.position for field in fields), *self.binding.filter_positions]
        for field in fields:
            if field.position is None or field.is_id or uses.count(field.position) > 1:
                continue
            if field.kind in NUMERIC:
                types[field.cell] = pa.float64()
            else:
                is_iso = field.kind in DATED and field.ours in self.guess.iso_dates
                types[field.cell] = pa.date32() if is_iso else _REPEATING
        return types

    def read(self, block: pa.Buffer) -> pa.Table:
        if not (plain_text.is_utf8(block) and plain_text.quotes_enclose_fields(block, self.delimiter)):
            raise Unparsed
        with suppress(pa.ArrowInvalid, NotPlain):
            return self._of_values(self._parsed(block, self._as_values))
        try:
            cells = self._parsed(block, self._as_text)
        except pa.ArrowInvalid:
            raise Unparsed from None
        checked = f"(SELECT *, NULL AS fault FROM cells) WHERE {usual_rows(self.raw, self.binding)}"
        found = self._query(cells, list(self.guess.values), checked)
        return self._table([found[name].combine_chunks() for name in self.schema.names])

    def _parsed(self, block: pa.Buffer, types: dict[str, pa.DataType]) -> pa.Table:
        names = [f"c{position}" for position in range(len(self.raw.header))]
        return csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=block.size + limits.LINE_BYTES, column_names=names),
            # An empty line has to fail as a row, or those after it would have the wrong numbers.
            csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                strings_can_be_null=True,
                # No value holds a line's end, so where no mark is known, every mark is refused.
                decimal_point=self.guess.decimal_mark or "\n",
            ),
        )

    def _of_values(self, cells: pa.Table) -> pa.Table:
        if all(cells[field.cell].null_count for field in self.binding.anchors):
            raise NotPlain
        for position in totals.label_positions(self.raw, self.binding):
            plain_values.refuse_labels(_whole(cells[f"c{position}"]))
        columns = [self._column(field, cells) for field in self.binding.fields]
        if self.binding.filter_positions:
            columns.append(_whole(self._query(cells, ["set_aside"])[0]))
        return self._table(columns)

    def _column(self, field: Field, cells: pa.Table) -> pa.Array:
        if field.position is None:
            value = self._query(pa.table({"row": [0]}), [field.ours])[0]
            return self._spread(field, _whole(value), pa.array(np.zeros(cells.num_rows, np.int32)))
        column = _whole(cells[field.cell])
        if column.type == pa.date32():
            return plain_values.dates(column)
        if column.type == pa.float64():
            return plain_values.amounts(column) if field.kind is Kind.AMOUNT else plain_values.numbers(column)
        distinct = column.dictionary if column.type == _REPEATING else column
        if field.kind is not Kind.TEXT or not plain_values.is_tidy(distinct):
            distinct = _whole(self._query(pa.table({field.cell: distinct}), [field.ours])[0])
        elif column.type == _REPEATING:
            return column
        return self._spread(field, distinct, column.indices) if column.type == _REPEATING else distinct

    def _spread(self, field: Field, distinct: pa.Array, indices: pa.Array) -> pa.Array:
        """The value of each row, from those of its column's different texts."""
        return _typed(distinct, self.schema.field(field.ours).type).take(indices)

    def _query(self, cells: pa.Table, names: list[str], rows: str = "cells") -> pa.Table:
        values = ", ".join(f"{self.guess.values[name]} AS {quoted(name)}" for name in names)
        with self.connection.cursor() as cursor:
            cursor.execute("SET enable_progress_bar = false")
            cursor.register("cells", cells)
            return cursor.sql(f"SELECT {values} FROM {rows}").to_arrow_table()

    def _table(self, columns: list[pa.Array]) -> pa.Table:
        typed = [_typed(column, field.type) for column, field in zip(columns, self.schema, strict=True)]
        return pa.Table.from_arrays(typed, schema=self.schema)


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _typed(column: pa.Array, wanted: pa.DataType) -> pa.Array:
    if column.type == wanted:
        return column
    return column.dictionary_encode() if wanted == _REPEATING else column.cast(wanted)
