"""A run's tables on disk: stamped with the run, and traceable from their footers."""

from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.table import STAMP, Table
from reserveflow.schemas.tables import TABLES
from reserveflow.store.disk import file_sha256
from reserveflow.store.manifest import MANIFEST, Input, Manifest, Output, StoredFile

FOOTER_KEY = "reserveflow"


class Footer(StoredFile):
    """The table's name, and the part of the manifest that travels with it."""

    table: str
    run_id: str
    book: str
    valuation_date: date
    versions: dict[str, str]
    config_sha256: str
    seed: int
    inputs: list[Input]


def stamped(rows: pa.Table, run_id: str, valuation: date) -> pa.Table:
    for position, (field, value) in enumerate(zip(STAMP, (run_id, valuation), strict=True)):
        rows = rows.add_column(position, field, pa.repeat(pa.scalar(value, field.type), rows.num_rows))
    return rows


def write_table(folder: Path, table: Table, rows: pa.Table, manifest: Manifest) -> None:
    rows = stamped(rows, manifest.run_id, manifest.valuation_date)
    footer = Footer(table=table.name, **manifest.model_dump(include=set(Footer.model_fields)))
    metadata = {"description": table.description, FOOTER_KEY: footer.model_dump_json()}
    pq.write_table(rows.replace_schema_metadata(metadata), folder / f"{table.name}.parquet")


def read_footer(path: Path) -> Footer:
    try:
        with path.open("rb") as file:
            metadata = pq.read_schema(file).metadata or {}
    except pa.ArrowInvalid:
        raise DataError(f"{path} is not a whole Parquet file.") from None
    if FOOTER_KEY.encode() not in metadata:
        raise ConfigError(
            f"{path} has no reserveflow footer: it is not a published table, or another tool saved it again. "
            "If it has a `run_id` column, trace that run."
        )
    return Footer.parse(metadata[FOOTER_KEY.encode()], str(path))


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


def output_of(path: Path, folder: Path) -> Output:
    name = path.relative_to(folder).as_posix()
    table = TABLES.get(name.removesuffix(".parquet"))
    return Output(
        path=name,
        sha256=file_sha256(path),
        bytes=path.stat().st_size,
        rows=pq.read_metadata(path).num_rows if path.suffix == ".parquet" else None,
        in_current=table is not None and table.in_current,
    )
