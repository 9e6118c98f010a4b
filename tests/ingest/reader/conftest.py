from dataclasses import dataclass

import pytest

from reserveflow.ingest.reader.database import connect
from reserveflow.ingest.reader.load import LoadedTable, load_table
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.sources import Source

COLUMNS = (
    Column("claim_id", Kind.TEXT),
    Column("accident_date", Kind.DATE, required=True),
    Column("report_date", Kind.DATE),
    Column("paid", Kind.AMOUNT, required=True),
    Column("recovery", Kind.AMOUNT),
)


@dataclass
class Read:
    loaded: LoadedTable
    rows: list[dict]

    def __getitem__(self, name):
        """A column, with dates as ISO text and amounts as floats."""
        values = [row[name] for row in self.rows]
        return [
            value.isoformat()
            if hasattr(value, "isoformat")
            else float(value)
            if hasattr(value, "quantize")
            else value
            for value in values
        ]

    @property
    def rules(self):
        return [notice.rule for notice in self.loaded.notices]


@pytest.fixture(scope="session")
def connection(tmp_path_factory):
    with connect(None, tmp_path_factory.mktemp("database")) as connection:
        yield connection


@pytest.fixture
def read(connection, tmp_path):
    """Write `content`, if any, as claims.csv and load it. Further keywords are the source's settings."""

    def read(content=None, wanted=COLUMNS, *, segments=(), timezone="UTC", secrets=None, **settings):
        if "sql" not in settings:
            settings.setdefault("path", "claims.csv")
        if content is not None:
            (tmp_path / settings["path"]).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        loaded = load_table(
            connection,
            "loaded",
            Source(**settings),
            wanted,
            tmp_path,
            role="claims",
            scratch=tmp_path / "scratch",
            segments=segments,
            timezone=timezone,
            secrets=secrets,
        )
        result = connection.execute(
            "SELECT * EXCLUDE rowid FROM loaded ORDER BY source_file, source_line, rowid"
        )
        names = [column[0] for column in result.description]
        return Read(loaded, [dict(zip(names, row, strict=True)) for row in result.fetchall()])

    return read
