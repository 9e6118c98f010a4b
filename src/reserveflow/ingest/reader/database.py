"""The DuckDB connection that does the row work, and the one place where names and text enter SQL."""

from pathlib import Path

import duckdb

# DuckDB's own buffers; the interpreter, the libraries and the allocator's slack take the rest of 2 GB.
MEMORY_LIMIT = "1100MB"


def connect(path: Path | None, scratch: Path, *, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    """Open the database at `path`, or one in memory. Work that outgrows memory spills into `scratch`."""
    scratch.mkdir(parents=True, exist_ok=True)
    connection = duckdb.connect(
        ":memory:" if path is None else str(path),
        read_only=read_only,
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": MEMORY_LIMIT,
            "temp_directory": str(scratch / "spill"),
            # It turns a long IN list into a join, after which rows lose the order that numbers them.
            "disabled_optimizers": "in_clause",
            # The file is scratch, so it is written the quickest way: lightly compressed and never synced.
            "storage_compatibility_version": "v1.0.0",
            "disabled_compression_methods": "fsst,rle",
            "fsync_mode": "none",
            "write_buffer_row_group_count": 1,
            # Parts are read many times over. The system's cache already holds their bytes.
            "enable_external_file_cache": False,
        },
    )
    connection.execute("SET TimeZone = 'UTC'")
    connection.execute("SET enable_progress_bar = false")
    return connection


def is_about_contents(error: BaseException) -> bool:
    """Whether a query failed on what a file holds, and not for want of memory or disk, or by our mistake."""
    return type(error) in (
        duckdb.Error,
        duckdb.InvalidInputException,
        duckdb.ConversionException,
        duckdb.NotImplementedException,
    )


def quoted(name: str) -> str:
    """`name` as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """`text` as an SQL string, for the places where a value cannot be bound."""
    return "'" + text.replace("'", "''").replace("\0", "") + "'"
