"""A user's table, read into DuckDB under our names and types."""

import csv
import glob
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader.database import literal, quoted
from reserveflow.schemas.columns import Column, InputFile, Kind
from reserveflow.schemas.errors import ConfigError, InputMissing
from reserveflow.schemas.sources import Source


@dataclass(frozen=True)
class Notice:
    """Something about a source that is worth a warning."""

    rule: str
    rows: int
    message: str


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
) -> LoadedTable:
    """Create `table` with one row for each of the source's."""
    patterns = [source.path] if isinstance(source.path, str) else source.path or []
    paths = [directory / name for one in patterns for name in sorted(glob.glob(one, root_dir=directory))]  # noqa: PTH207
    if not paths:
        raise InputMissing(f"{role}: no file matches {source.path}.")
    wanted = [(column.name, column.name, column.kind, column.required) for column in columns]
    wanted += [(f"segment_{i}", name, Kind.TEXT, segments_required) for i, name in enumerate(segments)]
    inputs, found = [], {}
    for index, path in enumerate(paths):
        if path.suffix == ".parquet":
            scan, first = f"read_parquet({literal(str(path))})", 0
            header = [row[0] for row in connection.execute(f"DESCRIBE FROM {scan}").fetchall()]
        else:
            scan, first = f"read_csv({literal(str(path))}, all_varchar = true, header = true)", 1
            with path.open(encoding="utf-8-sig") as text:
                header = next(csv.reader(text))
        selected, faults = [], []
        for ours, name, kind, required in wanted:
            theirs = source.columns.get(name, name)
            if name in source.constants:
                raw = literal(source.constants[name])
            elif theirs in header:
                raw = f"nullif(trim({quoted(theirs)}::VARCHAR), '')"
            elif required:
                raise ConfigError(f'{path.name}: there is no column "{theirs}". Name it under `columns`.')
            else:
                continue
            found[ours] = theirs
            value = {
                Kind.TEXT: raw,
                Kind.AMOUNT: f"try_cast({raw} AS DECIMAL(18, 6))",
                Kind.NUMBER: f"try_cast({raw} AS DOUBLE)",
                Kind.DATE: f"coalesce(try_cast({raw} AS DATE), try_strptime({raw}, '%m/%d/%Y')::DATE)",
                Kind.PERIOD: f"try_cast(if(len({raw}) = 4, {raw} || '-01-01', {raw}) AS DATE)",
            }[kind]
            selected.append(f"{value} AS {quoted(ours)}")
            if kind is Kind.PERIOD:
                selected.append(f"if(len({raw}) = 4, 12, 0) AS {quoted(ours + '_months')}")
            dated = kind in (Kind.DATE, Kind.PERIOD)
            start, end = literal(f'"{theirs}" is '), f"', which is not a {'date' if dated else 'number'}.'"
            test = f"WHEN {raw} IS NOT NULL AND {value} IS NULL THEN"
            faults.append((f"{test} {start} || {raw} || {end}", f"{test} '{'date' if dated else 'amount'}'"))
        [(rows,)] = connection.execute(f"""
            {f"INSERT INTO {quoted(table)}" if index else f"CREATE OR REPLACE TABLE {quoted(table)} AS"}
            SELECT {index} AS source_file, row_number() OVER () + {first} AS source_line, {", ".join(selected)},
                CASE {" ".join(fault[0] for fault in faults)} END AS unreadable,
                CASE {" ".join(fault[1] for fault in faults)} END AS unreadable_kind,
                NULL::VARCHAR AS set_aside
            FROM {scan}
        """).fetchall()
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        location = path.relative_to(directory) if path.is_relative_to(directory) else path
        inputs.append(InputFile(role, str(location), digest, rows, tuple(found.items())))
    return LoadedTable(tuple(inputs), found, ())
