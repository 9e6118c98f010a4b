"""Parquet files, whose columns keep their types."""

from collections.abc import Iterator
from pathlib import Path

import duckdb

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.cells import as_text
from reserveflow.ingest.reader.files import damaged, signature
from reserveflow.ingest.reader.header import tidy_names
from reserveflow.ingest.reader.raw import RawTable, Record, file_argument
from reserveflow.ingest.reader.wide import unpivoted
from reserveflow.schemas.sources import Source


def is_parquet(path: Path) -> bool:
    return signature(path) == b"PAR1"


def open_parquet(
    connection: duckdb.DuckDBPyConnection, path: Path, place: str, source: Source, scratch: Path
) -> RawTable:
    file = f"read_parquet({file_argument(path)}, hive_partitioning = false)"
    try:
        described = connection.execute(f"DESCRIBE FROM {file}").fetchall()
    except duckdb.Error:
        raise damaged(place) from None
    limits.check_columns(place, len(described))
    names, types = tidy_names([row[0] for row in described]), tuple(row[1] for row in described)
    columns = [f"c{index}" for index in range(len(names))]
    scan = f"(SELECT *, NULL::VARCHAR AS fault FROM {file} AS file({', '.join(columns)}))"
    if source.layout == "long":
        return RawTable(place, tuple(names), scan, types, first_line=1)

    def records() -> Iterator[Record]:
        texts = ", ".join(as_text(column, kind) for column, kind in zip(columns, types, strict=True))
        result = connection.execute(f"SELECT {texts} FROM {scan}")
        for line, row in enumerate(iter(result.fetchone, None), 1):
            yield line, [cell or "" for cell in row]

    return unpivoted(place, names, records(), source, scratch)
