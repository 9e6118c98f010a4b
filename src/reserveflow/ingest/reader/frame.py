"""A small table of the user's, such as benchmarks or a yield curve, as a data frame."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from reserveflow.ingest.reader.database import connect, quoted
from reserveflow.ingest.reader.load import load_table
from reserveflow.schemas.columns import Column, InputFile, Kind
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source

logger = logging.getLogger(__name__)


def read_frame(
    source: Source,
    columns: Sequence[Column],
    directory: Path,
    *,
    role: str,
    segments: Sequence[str] = (),
    secrets: Callable[[str], str] | None = None,
) -> tuple[pd.DataFrame, tuple[InputFile, ...]]:
    """The source's rows in file order, with amounts as float64 and the segment columns that it has.

    A small table has no quarantine: a value that cannot be read is an error, and a doubt is logged.
    """
    with TemporaryDirectory(prefix="reserveflow-") as scratch, connect(None, Path(scratch)) as connection:
        loaded = load_table(
            connection,
            "small",
            source,
            columns,
            directory,
            role=role,
            scratch=Path(scratch),
            segments=segments,
            segments_required=False,
            secrets=secrets,
        )
        kept = "FROM small WHERE set_aside IS NULL"
        in_order = "ORDER BY source_file, source_line, rowid"
        fault = connection.execute(
            f"SELECT source_file, source_line, unreadable {kept} AND unreadable NOT NULL {in_order} LIMIT 1"
        ).fetchone()
        if fault:
            raise DataError(f"{loaded.inputs[fault[0]].location}, line {fault[1]:,}: {fault[2]}")
        for notice in loaded.notices:
            logger.warning("%s", notice.message)
        selected = [
            f"segment_{index} AS {quoted(name)}"
            for index, name in enumerate(segments)
            if f"segment_{index}" in loaded.found
        ]
        for column in columns:
            if column.name in loaded.found:
                name = quoted(column.name)
                selected.append(f"{name}::DOUBLE AS {name}" if column.kind is Kind.AMOUNT else name)
                if column.kind is Kind.PERIOD:
                    selected.append(quoted(f"{column.name}_months"))
        return connection.execute(f"SELECT {', '.join(selected)} {kept} {in_order}").df(), loaded.inputs
