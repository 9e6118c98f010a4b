"""Each table of a source, whatever its format, with its fingerprint."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Generic, TypeVar

from duckdb import DuckDBPyConnection, IOException

from reserveflow.ingest.reader.archives import Part, parts
from reserveflow.ingest.reader.delimited import open_delimited
from reserveflow.ingest.reader.files import local_files, sha256, unchanged
from reserveflow.ingest.reader.header import Sought
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source

Result = TypeVar("Result")

_LARGE_BYTES = 8 << 20

# How the formats that we do not read start. Each would otherwise be taken for text.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password. Save it as plain xlsx",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it, or use zip",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": (
        "compressed in a way that is not read. Unpack it, or use gzip or zip"
    ),
    rb"ARROW1|Obj\x01": "an Arrow or Avro file. Save it as Parquet",
    rb"%PDF-": "a PDF. Ask for the table as CSV or xlsx",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": (
        "a web page or XML, whatever its name. Open it in a spreadsheet and save it as xlsx"
    ),
}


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
    hash_large_files: bool = True,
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
                is_hashed = hash_large_files or part.path.stat().st_size < _LARGE_BYTES
                digest = hasher.submit(sha256, part.fingerprinted) if is_hashed else None
                try:
                    table = _opened(connection, part, source, sought, Path(folder))
                    result = visit(replace(table, notices=part.notices + table.notices), part.names)
                except IOException as error:
                    raise OSError(f"{part.location}: {error}") from error
                visited.append(Visited(part.location, digest.result() if digest else "", result))
    return visited


def _opened(
    connection: DuckDBPyConnection, part: Part, source: Source, sought: Sought, scratch: Path
) -> RawTable:
    with part.path.open("rb") as stream:
        start = stream.read(512)
    if start.startswith(b"PAR1"):
        from reserveflow.ingest.reader.parquet import open_parquet

        return open_parquet(connection, part.path, part.location, source, scratch)
    if start.startswith(b"PK\x03\x04"):
        from reserveflow.ingest.reader.workbook import open_workbook

        return open_workbook(part.path, part.location, source, sought, scratch)
    for marks, what in _OTHER_FORMATS.items():
        if re.match(marks, start):
            raise DataError(f"{part.location}: this is {what}.")
    return open_delimited(part.path, part.location, source, sought, scratch)
