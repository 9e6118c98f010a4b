"""A run's tables on disk: stamped with the run, and traceable from their footers."""

import json
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from reserveflow.schemas.errors import DataError
from reserveflow.schemas.table import STAMP, Table
from reserveflow.store.disk import file_sha256
from reserveflow.store.manifest import MANIFEST, Manifest, Output

FOOTER_KEY = "reserveflow"
_IN_FOOTER = {
    "format_version",
    "run_id",
    "book",
    "valuation_date",
    "versions",
    "config_sha256",
    "seed",
    "inputs",
}


def stamped(rows: pa.Table, run_id: str, valuation: date) -> pa.Table:
    for position, (field, value) in enumerate(zip(STAMP, (run_id, valuation), strict=True)):
        rows = rows.add_column(position, field, pa.repeat(pa.scalar(value, field.type), rows.num_rows))
    return rows


def write_table(folder: Path, table: Table, rows: pa.Table, manifest: Manifest) -> None:
    rows = stamped(rows, manifest.run_id, manifest.valuation_date)
    footer = {"table": table.name, **manifest.model_dump(mode="json", include=_IN_FOOTER)}
    metadata = {"description": table.description, FOOTER_KEY: json.dumps(footer)}
    pq.write_table(rows.replace_schema_metadata(metadata), folder / f"{table.name}.parquet")


def read_parquet(path: Path) -> pa.Table:
    # Opened here, so that pyarrow reads nothing into the folders' names.
    with pq.ParquetFile(path) as file:
        return file.read()


def intact(folder: Path, output: Output) -> Path:
    """A finished run's file, refused if it is not what the run wrote."""
    path = folder / output.path
    if not path.is_file() or file_sha256(path) != output.sha256:
        raise DataError(
            f"{path} is not as its run wrote it. Restore it from a backup, or close that valuation again."
        )
    return path


def read_table(folder: Path, table: Table) -> pa.Table:
    """One of a finished run's tables, checked against its manifest."""
    outputs = {output.table: output for output in Manifest.read(folder / MANIFEST).outputs}
    if table.name not in outputs:
        return table.schema.empty_table()
    return read_parquet(intact(folder, outputs[table.name]))
