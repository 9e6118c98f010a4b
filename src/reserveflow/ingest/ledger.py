"""The ledger: every source of a book, read into one DuckDB file. Nothing here depends on a valuation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from reserveflow.data_contracts.contract import contract
from reserveflow.data_contracts.gate import warm_up
from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.database import connect
from reserveflow.ingest.reader.load import Notice, load_table
from reserveflow.ingest.repeats import repeated_hashes
from reserveflow.schemas.columns import InputFile, Kind
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.inputs import Claims
from reserveflow.schemas.sources import Source
from reserveflow.schemas.vocabulary import WHOLE_BOOK, Measure
from reserveflow.triangles.triangle import EXPOSURE_COLUMNS

CLAIM_KINDS = ("transactions", "snapshots", "triangle")
MOST_SOURCES = 60


@dataclass(frozen=True)
class SourceTable:
    """One source, as a table in the ledger's database."""

    index: int
    name: str
    """As the configuration has it: claims, claims[2], exposure or rates."""
    kind: str
    """The name of its contract."""
    settings: Source
    inputs: tuple[InputFile, ...]
    found: Mapping[str, str]
    notices: tuple[Notice, ...]
    longest_periods: Mapping[str, int]
    """The date columns that hold years, quarters or months, and the most months that one stands for."""
    has_repeats: bool = False
    ids_ascend: bool = False
    """Its transaction ids are serial numbers, so they order the rows of a day."""

    @property
    def table(self) -> str:
        return f"source_{self.index}"

    @property
    def claims(self) -> Claims:
        assert isinstance(self.settings, Claims)
        return self.settings

    @property
    def has_claims(self) -> bool:
        """Whether its rows can be told apart by claim."""
        if self.kind not in ("transactions", "snapshots"):
            return False
        return "claim_id" in self.found or self.claims.one_row_per_claim

    @property
    def has_running_balance(self) -> bool:
        return (
            self.kind == "transactions" and "case_balance" in self.found and "case_change" not in self.found
        )

    @property
    def measures(self) -> set[Measure]:
        found = self.found.keys()
        if self.kind not in ("transactions", "snapshots"):
            return {measure for measure in Measure if measure in found}
        has_case = bool(found & {"case_change", "case_balance", "incurred"})
        gives = {
            Measure.PAID: True,
            Measure.PAID_GROSS: "recovery" in found,
            Measure.CASE: has_case,
            Measure.INCURRED: has_case,
            Measure.REPORTED_COUNT: self.has_claims,
            Measure.CLOSED_COUNT: self.has_claims and bool(found & {"close_date", "status"}),
        }
        return {measure for measure, given in gives.items() if given}

    def segment_columns(self, segments: int) -> list[str]:
        return [f"segment_{index}" for index in range(segments) if f"segment_{index}" in self.found]


@dataclass(frozen=True)
class Ledger:
    workspace: Path
    sources: tuple[SourceTable, ...]
    segments: tuple[str, ...] = ()
    """The label of each that has a row, of any date."""
    is_memory_capped: bool = True

    @property
    def database(self) -> Path:
        return self.workspace / "ledger.duckdb"

    @property
    def quarantine(self) -> Path:
        return self.workspace / "quarantine.parquet"

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        return tuple(file for source in self.sources for file in source.inputs)

    def of_kind(self, *kinds: str) -> list[SourceTable]:
        return [source for source in self.sources if source.kind in kinds]


def label_of(columns: list[str]) -> str:
    """The SQL for a row's segment label, which is null if any of its values is blank."""
    return " || '/' || ".join(columns) or f"'{WHOLE_BOOK}'"


def ingest(
    config: Config, workspace: Path, *, secrets: Callable[[str], str] | None = None, for_lineage: bool = True
) -> Ledger:
    """Read every source of the book into `workspace`, replacing any ledger that is there.

    Apart from lineage, a large file's hash serves only to show that two sources have the same file.
    """
    workspace.mkdir(parents=True, exist_ok=True)
    ledger = Ledger(workspace, ())
    for stale in (ledger.database, ledger.database.with_suffix(".duckdb.wal"), ledger.quarantine):
        stale.unlink(missing_ok=True)
    with connect(ledger.database, workspace) as connection:
        for index, (name, kind, settings) in enumerate(_sources(config)):
            loaded = load_table(
                connection,
                f"source_{index}",
                settings,
                contract(kind).columns,
                config.directory,
                role="claims" if kind in CLAIM_KINDS else name,
                scratch=workspace,
                segments=() if kind == "rates" else config.segments,
                segments_required=kind in CLAIM_KINDS,
                timezone=config.calendar.timezone,
                secrets=secrets,
                before_scan=warm_up,
                hash_large_files=for_lineage or len(config.claim_sources) > 1,
            )
            source = SourceTable(
                index, name, kind, settings, loaded.inputs, dict(loaded.found), loaded.notices, {}
            )
            _refuse_too_few_columns(source)
            source = replace(source, longest_periods=_longest_periods(connection, source))
            if "transaction_id" in source.found:
                source = _with_ids_examined(connection, source, len(config.segments), workspace)
            ledger = replace(ledger, sources=(*ledger.sources, source))
        ledger = replace(ledger, segments=_list_segments(connection, ledger, len(config.segments)))
    _refuse_shared_files(ledger)
    return ledger


def _sources(config: Config) -> Iterator[tuple[str, str, Source]]:
    if not 1 <= len(config.claim_sources) <= MOST_SOURCES:
        raise ConfigError(f"claims: list from 1 to {MOST_SOURCES} sources. One source can have many files.")
    several = len(config.claim_sources) > 1
    for number, claims in enumerate(config.claim_sources, start=1):
        yield f"claims[{number}]" if several else "claims", claims.kind, claims
    if config.exposure:
        yield "exposure", "exposure", config.exposure
    if config.currency and config.currency.rates:
        yield "rates", "rates", config.currency.rates


def _refuse_too_few_columns(source: SourceTable) -> None:
    choices: dict[str, list[tuple[str, ...]]] = {
        "triangle": [("age", "evaluation_date"), ("paid", "incurred", "reported_count", "closed_count")],
        "exposure": [EXPOSURE_COLUMNS],
    }
    place = f"{source.name}: {source.inputs[0].location}"
    for names in choices.get(source.kind, []):
        if not source.found.keys() & names:
            raise ConfigError(
                f"{place} has none of the columns {', '.join(names)}. Name one under `columns`."
            )
    if source.has_running_balance and not source.has_claims:
        raise ConfigError(
            f"{place} has a case_balance but no claim_id to say whose balance it is. "
            "Name one under `columns`, or declare `one_row_per_claim: true`."
        )


def _refuse_shared_files(ledger: Ledger) -> None:
    """Two sources may read one file for different rows or columns, but not for the same."""
    seen: dict[object, str] = {}
    for source in ledger.of_kind(*CLAIM_KINDS):
        part = source.settings.model_dump_json(
            include={"where", "where_not", "sheet", "constants", "measure"}
        )
        for file in source.inputs:
            first = seen.setdefault((file.sha256, file.columns, part), source.name)
            if file.rows and first != source.name:
                raise DataError(
                    f"{source.name}: {file.location} holds the same rows as a file of {first}. Keep one."
                )


def _longest_periods(connection: DuckDBPyConnection, source: SourceTable) -> dict[str, int]:
    columns = contract(source.kind).columns
    names = [column.name for column in columns if column.kind is Kind.PERIOD and column.name in source.found]
    longest = ", ".join(f"max({name}_months)" for name in names)
    [months] = connection.execute(f"SELECT {longest} FROM {source.table} WHERE set_aside IS NULL").fetchall()
    return {name: most for name, most in zip(names, months, strict=True) if most}


def _with_ids_examined(
    connection: DuckDBPyConnection, source: SourceTable, segments: int, scratch: Path
) -> SourceTable:
    """List the rows that repeat an id. The earliest is kept, whatever the order of the file."""
    values = [column.name for column in contract(source.kind).columns if column.name in source.found]
    identified = f"FROM {source.table} WHERE set_aside IS NULL AND transaction_id IS NOT NULL"
    rows = sum(file.rows for file in source.inputs)
    suspects = repeated_hashes(connection, f"SELECT hash(transaction_id) {identified}", rows, scratch)
    if len(suspects):
        connection.register("suspects", pa.table({"hash": suspects}))
        [(repeats,)] = connection.execute(f"""
            CREATE TABLE repeats_{source.index} AS
            SELECT rowid AS row_id {identified} AND hash(transaction_id) IN (FROM suspects)
            QUALIFY row_number() OVER (
                PARTITION BY transaction_id
                ORDER BY transaction_date, {", ".join(values + source.segment_columns(segments))}, rowid
            ) > 1
        """).fetchall()
        source = replace(source, has_repeats=repeats > 0)
    serial = False
    if source.has_running_balance:
        [(serial,)] = connection.execute(
            f"SELECT bool_and(regexp_full_match(transaction_id, '\\D*\\d+')) FROM {source.table}"
        ).fetchall()
    return replace(source, ids_ascend=bool(serial))


def _list_segments(connection: DuckDBPyConnection, ledger: Ledger, count: int) -> tuple[str, ...]:
    columns = [f"segment_{index}" for index in range(count)]
    listed = ", ".join(columns) or "1"
    distinct = " UNION ".join(
        f"SELECT DISTINCT {listed} FROM {source.table} WHERE set_aside IS NULL"
        for source in ledger.of_kind(*CLAIM_KINDS, "exposure")
        if source.segment_columns(count) == columns
    )
    [(segments,)] = connection.execute(f"""
        CREATE TABLE segments AS
        SELECT {label_of(columns)} AS segment, [{", ".join(columns)}]::VARCHAR[] AS parts
        FROM ({distinct}) WHERE segment IS NOT NULL
    """).fetchall()
    # The reader holds each source to the limit, but several can pass it together.
    if segments > limits.SEGMENTS:
        raise DataError(
            f"The book has {segments:,} segments, and the limit is {limits.SEGMENTS:,}. "
            "Check that `segments` does not name a column such as the claim's id."
        )
    for label, one, other in connection.execute(
        "SELECT segment, min(parts), max(parts) FROM segments GROUP BY ALL HAVING count(*) > 1 ORDER BY ALL"
    ).fetchall():
        raise DataError(
            f'The segments {one} and {other} would both be called "{label}". Replace the "/" in their values.'
        )
    return tuple(
        label for (label,) in connection.execute("SELECT segment FROM segments ORDER BY ALL").fetchall()
    )
