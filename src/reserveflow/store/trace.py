"""From a published table back to the fits, options, overrides and files that it came from."""

from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from reserveflow.schemas import close_tables as close
from reserveflow.schemas import tables
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.table import Table
from reserveflow.store.disk import file_sha256
from reserveflow.store.manifest import FitRecord, Input, Manifest, Outcome, Record
from reserveflow.store.parquet import Footer, intact, read_footer, read_parquet, read_table
from reserveflow.store.publication import Publication
from reserveflow.store.store import Store


def _names(*group: Table) -> set[str]:
    return {table.name for table in group}


_OF_THE_DATA = _names(
    tables.SEGMENTS,
    tables.TRIANGLES,
    tables.RECONCILIATION,
    close.CLAIM_MOVEMENTS,
    close.EXPOSURES,
    close.FINGERPRINTS,
)
_OF_EACH_FIT = _names(*tables.FIT_TABLES, tables.CHECKS)
_WITH_RANGES = _names(close.RANGES, close.BOOK, close.LIABILITIES)
_WITH_PATTERNS = _names(close.CASHFLOWS, close.LIABILITIES, close.MONTHLY_PATTERNS, close.EXPECTATIONS)
_DISCOUNTED = _names(close.CASHFLOWS, close.LIABILITIES)
_WHOLE_BOOK = _names(close.BOOK, tables.CHECKS)


class TracedFit(FitRecord):
    needed_by: list[str] = []
    """Empty for a fit that the table uses directly."""


class Trace(Footer):
    """What a footer tells and, where the run is at hand, the rest."""

    rows: int | None = None
    segment: str | None = None
    is_current: bool | None = None
    """None where the run is not at hand."""
    location: str | None = None
    compared_with: str | None = None
    fits: list[TracedFit] = []
    overrides: list[dict[str, Any]] = []


class Narrowing(Record):
    segment: str | None = None
    fit: str | None = None


def trace_table(store: Store, publication: Publication, run_id: str, table: str, only: Narrowing) -> Trace:
    if not store.has_run(run_id):
        raise DataError(
            f"{store.location(f'runs/{run_id}')} is absent. Restore it, or trace a copy of the table alone."
        )
    manifest = store.manifest(run_id, publication)
    if manifest.outcome is not Outcome.COMPLETE:
        raise ConfigError(f"Run {run_id} was {manifest.outcome} and published nothing: {manifest.error}")
    outputs = {output.table: output for output in manifest.outputs if output.table in tables.TABLES}
    _insist_known("table", table, outputs)
    folder = store.run_folder(run_id)
    if only.segment is not None:
        _insist_known("segment", only.segment, read_table(folder, tables.SEGMENTS)["segment"].to_pylist())
    if only.fit is not None:
        _insist_known("fit", only.fit, [fit.name for fit in manifest.fits])
    segment = None if table in _WHOLE_BOOK else only.segment
    rows = _where(read_parquet(intact(folder, outputs[table])), "segment", segment)
    fits = _with_upstream(manifest, _fits_behind(table, folder, manifest, segment), segment)
    if only.fit is not None:
        if table not in _OF_EACH_FIT and only.fit not in [fit.name for fit in fits]:
            raise ConfigError(f"`{table}` does not use {only.fit}. Trace `estimates` to see that fit.")
        fits = _with_upstream(manifest, {only.fit}, segment)
        rows = _where(rows, "fit", only.fit) if table in _names(*tables.FIT_TABLES) else rows
    is_booked = table not in _OF_THE_DATA | _OF_EACH_FIT
    overrides = _where(_where(read_table(folder, close.OVERRIDES), "in_force", True), "segment", segment)
    return Trace(
        **manifest.model_dump(include=set(Footer.model_fields) - {"inputs"}),
        table=table,
        inputs=_inputs_behind(table, manifest, fits),
        rows=rows.num_rows,
        segment=segment,
        is_current=publication.runs.get(manifest.valuation_date) == run_id,
        location=store.location(f"runs/{run_id}/{table}.parquet"),
        compared_with=manifest.compared_with,
        fits=fits,
        overrides=overrides.select(close.OVERRIDES.body.names).to_pylist() if is_booked else [],
    )


def trace_file(path: Path, store: Store | None, only: Narrowing, valuation: date | None = None) -> Trace:
    """A table that was copied away. If its run is in the store, the copy must be the run's very file."""
    footer = read_footer(path)
    if valuation not in (None, footer.valuation_date):
        raise ConfigError(f"{path} values the book at {footer.valuation_date}, not {valuation}.")
    if store is None or footer.run_id not in store.run_ids():
        if only != Narrowing():
            raise ConfigError(
                f"A footer names no segments or fits. Give a CONFIG that has run {footer.run_id}."
            )
        return Trace(**dict(footer))
    trace = trace_table(store, store.publication(), footer.run_id, footer.table, only)
    if file_sha256(path) != store.sha256(f"runs/{footer.run_id}/{footer.table}.parquet"):
        raise DataError(
            f"{path} has the footer of {trace.location}, but it is not that file: it was changed."
        )
    return trace


def _insist_known(kind: str, name: str, known: Iterable[str]) -> None:
    if name not in (names := list(known)):
        nearest = get_close_matches(name, names, 1)
        advice = f'Did you mean "{nearest[0]}"?' if nearest else f"It has {', '.join(names[:30])}."
        raise ConfigError(f'The run has no {kind} "{name}". {advice}')


def _where(rows: pa.Table, column: str, value: object) -> pa.Table:
    return rows if value is None else rows.filter(pc.equal(rows[column], value))


def _fits_behind(table: str, folder: Path, manifest: Manifest, segment: str | None) -> set[str]:
    if table in _OF_THE_DATA:
        return set()
    if table == tables.CHECKS.name:
        return {fit.name for fit in manifest.fits}
    if table in _OF_EACH_FIT:
        naming = [tables.TABLES[table]]
    else:
        naming = [close.SELECTIONS]
        naming += [close.RANGES] * (table in _WITH_RANGES) + [close.MONTHLY_PATTERNS] * (
            table in _WITH_PATTERNS
        )
    columns = [_where(read_table(folder, each), "segment", segment)["fit"] for each in naming]
    return {name for column in columns for name in column.unique().to_pylist()}


def _with_upstream(manifest: Manifest, direct: set[str], segment: str | None) -> list[TracedFit]:
    records = {fit.name: fit for fit in manifest.fits}
    reached = [name for name in records if name in direct]
    for name in reached:
        reached += [other for other in records[name].upstream if other not in reached]
    return [
        TracedFit(
            **_for_segment(records[name], segment),
            needed_by=[]
            if name in direct
            else [other for other in reached if name in records[other].upstream],
        )
        for name in reached
    ]


def _for_segment(fit: FitRecord, segment: str | None) -> Mapping[str, Any]:
    if segment is None:
        return dict(fit)
    return {**dict(fit), "options": fit.by_segment.get(segment, fit.options), "by_segment": {}}


def _inputs_behind(table: str, manifest: Manifest, fits: Iterable[FitRecord]) -> list[Input]:
    """The ledger, the files that these fits name, and the yield curve where the table is discounted."""
    named = {path for fit in manifest.fits for path in fit.files}
    needed = {path for fit in fits for path in fit.files}

    def is_behind(file: Input) -> bool:
        if file.role == "yield_curve":
            return table in _DISCOUNTED
        return file.role in ("claims", "exposure") or file.path not in named or file.path in needed

    return list(filter(is_behind, manifest.inputs))
