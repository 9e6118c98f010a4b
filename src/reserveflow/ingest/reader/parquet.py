"""Parquet files, whose columns keep the meaning that their writer gave them."""

import json
import re
from base64 import b64decode
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.cells import as_text
from reserveflow.ingest.reader.database import is_about_contents, literal
from reserveflow.ingest.reader.files import damaged
from reserveflow.ingest.reader.header import name_key, tidy_names
from reserveflow.ingest.reader.raw import RawTable, Record, file_argument
from reserveflow.ingest.reader.wide import unpivoted
from reserveflow.schemas.sources import Source

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# pandas stores a period as the number of them since 1970.
_PERIODS = {
    "D": "(DATE '1970-01-01' + {count}::INTEGER)::VARCHAR",
    "M": "strftime(DATE '1970-01-01' + to_months({count}::INTEGER), '%Y-%m')",
    "Q-DEC": "(1970 + floor({count} / 4)::INTEGER) || 'Q' || (({count} % 4 + 4) % 4 + 1)",
    "Y-DEC": "(1970 + {count})::VARCHAR",
    "A-DEC": "(1970 + {count})::VARCHAR",
}


def open_parquet(
    connection: duckdb.DuckDBPyConnection, path: Path, place: str, source: Source, scratch: Path
) -> RawTable:
    try:
        table = _typed(connection, path, place, source)
        if source.layout == "long":
            return table
        return unpivoted(place, table.header, _records(connection, table), source, scratch)
    except (duckdb.Error, pa.ArrowInvalid, OSError) as error:
        # Arrow reports a footer that it cannot parse as an OSError, but the disk's own have a number.
        if is_about_contents(error) if isinstance(error, duckdb.Error) else not getattr(error, "errno", None):
            raise damaged(place) from None
        raise


def _typed(connection: duckdb.DuckDBPyConnection, path: Path, place: str, source: Source) -> RawTable:
    file = f"read_parquet({file_argument(path)}, hive_partitioning = false)"
    stored = [row[1] for row in connection.execute(f"DESCRIBE FROM {file}").fetchall()]
    limits.check_columns(place, len(stored))
    file += f" AS file({', '.join(f'c{index}' for index in range(len(stored)))})"
    footer = pq.read_metadata(path)
    schema = _written_schema(footer)
    # Spark's INT96 timestamps are instants, though nothing marks them so. Other writers' are local times.
    is_from_spark = b"org.apache.spark.version" in (footer.metadata or {})
    instants = {one.path for one in footer.schema if is_from_spark and one.physical_type == "INT96"}
    cells = []
    for index, (field, sql_type) in enumerate(zip(schema, stored, strict=True)):
        cell, zone = f"c{index}", getattr(field.type, "tz", None)
        if frequency := _period_frequency(field):
            unread = f"{literal(f'period[{frequency}] ')} || {cell}"
            cells.append(
                (_PERIODS[frequency].format(count=cell) if frequency in _PERIODS else unread, "VARCHAR")
            )
        elif zone or field.name in instants:
            cells.append(_instants(connection, file, cell, zone or "UTC"))
        elif sql_type == "BLOB":
            cells.append((f"coalesce(try(decode({cell})), {cell}::VARCHAR)", "VARCHAR"))
        else:
            cells.append((cell, sql_type))
    partitions = _partitions(place, [*schema.names, *source.constants])
    cells += [(literal(value), "VARCHAR") for value in partitions.values()]
    selected = ", ".join(f"{cell} AS c{index}" for index, (cell, _) in enumerate(cells))
    return RawTable(
        place,
        tuple(tidy_names([*schema.names, *partitions])),
        f"(SELECT {selected}, NULL::VARCHAR AS fault FROM {file})",
        tuple(sql_type for _, sql_type in cells),
        first_line=1,
    )


def _written_schema(footer: pq.FileMetaData) -> pa.Schema:
    """DuckDB drops the zones and periods that Arrow records, and renames columns that differ only by case."""
    schema = footer.schema.to_arrow_schema()
    if recorded := (footer.metadata or {}).get(b"ARROW:schema"):
        written = pa.ipc.read_schema(pa.py_buffer(b64decode(recorded)))
        return written if written.names == schema.names else schema
    return schema


def _period_frequency(field: pa.Field) -> str | None:
    """From the type if pandas has registered it with Arrow, and otherwise from the field's notes."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return None


def _instants(connection: duckdb.DuckDBPyConnection, file: str, cell: str, zone: str) -> tuple[str, str]:
    """SQL for a column of instants, and its type. Midnights in the column's own zone stand for their days."""
    instant = f"{cell}::TIMESTAMPTZ"
    if offset := re.fullmatch(r"([-+])(\d\d):(\d\d)", zone):
        local = f"({instant}::TIMESTAMP {offset[1]} to_minutes({int(offset[2]) * 60 + int(offset[3])}))"
    else:
        local = f"timezone({literal(zone)}, {instant})"
    # No zone's midnight is off the quarter-hour, which settles most columns at their first row.
    for rows in (
        f"{file} WHERE epoch_ms({instant}) % 900000 <> 0",
        f"(SELECT DISTINCT {cell} FROM {file}) WHERE {local} <> {local}::DATE",
    ):
        if connection.execute(f"SELECT 1 FROM {rows} LIMIT 1").fetchall():
            return instant, "TIMESTAMP WITH TIME ZONE"
    return f"{local}::DATE", "DATE"


def _partitions(place: str, supplied: list[str]) -> Mapping[str, str]:
    """The columns that a partitioned data set keeps in its folders' names, as in `currency=EUR/`."""
    taken = set(map(name_key, supplied))
    folders = (folder.partition("=") for folder in place.split("/")[:-1])
    return {
        unquote(name): "" if value == _NO_PARTITION else unquote(value)
        for name, equals, value in folders
        if equals and name and name_key(unquote(name)) not in taken
    }


def _records(connection: duckdb.DuckDBPyConnection, table: RawTable) -> Iterator[Record]:
    texts = ", ".join(as_text(f"c{index}", sql_type) for index, sql_type in enumerate(table.types))
    result = connection.execute(f"SELECT {texts} FROM {table.scan}")
    for line, row in enumerate(iter(result.fetchone, None), 1):
        yield line, [cell or "" for cell in row]
