"""Each table of a source, whatever its format, with its fingerprint."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Generic, TypeVar

from duckdb import DuckDBPyConnection, IOException

from reserveflow.ingest.reader.delimited import open_delimited
from reserveflow.ingest.reader.files import Part, local_files, parts, sha256, signature, unchanged
from reserveflow.ingest.reader.header import Sought
from reserveflow.ingest.reader.parquet import is_parquet, open_parquet
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source

Result = TypeVar("Result")


@dataclass(frozen=True)
class Visited(Generic[Result]):
    location: str
    sha256: str
    result: Result


def visit_tables(
    connection: DuckDBPyConnection,
    source: Source,
    sought: Sought,
    directory: Path,
    visit: Callable[[RawTable, tuple[str, ...]], Result],
    *,
    role: str,
    scratch: Path,
    secrets: Callable[[str], str] | None = None,
) -> list[Visited[Result]]:
    """Call `visit` with each table and its file's names. A table can be scanned only during its visit."""
    scratch.mkdir(parents=True, exist_ok=True)
    if source.sql:
        from reserveflow.ingest.reader.query import open_query

        with TemporaryDirectory(dir=scratch) as folder:
            table, fingerprint = open_query(source, secrets, Path(folder))
            return [Visited(table.place, fingerprint, visit(table, ()))]
    visited = []
    for file in local_files(source, directory, role, scratch):
        with unchanged(file), TemporaryDirectory(dir=scratch) as folder, ThreadPoolExecutor(1) as hasher:
            for part in parts(file, Path(folder)):
                digest = hasher.submit(sha256, part.fingerprinted)
                try:
                    result = visit(_opened(connection, part, source, sought, Path(folder)), part.names)
                except IOException as error:
                    raise OSError(f"{part.location}: {error}") from error
                visited.append(Visited(part.location, digest.result(), result))
    return visited


def _opened(
    connection: DuckDBPyConnection, part: Part, source: Source, sought: Sought, scratch: Path
) -> RawTable:
    if is_parquet(part.path):
        return open_parquet(connection, part.path, part.location, source, scratch)
    start = signature(part.path)
    if start == b"PK\x03\x04":
        from reserveflow.ingest.reader.workbook import open_workbook

        return open_workbook(part.path, part.location, source, sought, scratch)
    if start == b"\xd0\xcf\x11\xe0":
        raise DataError(
            f"{part.location}: this is an old xls workbook, or one with a password. Save it as plain xlsx."
        )
    return open_delimited(part.path, part.location, source, sought, scratch)
