"""close.xlsx: the booked figures, their movements and the triangles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from reserveflow.report import listings
from reserveflow.report.columns import Column, Kind, heading
from reserveflow.report.notation import Notation, long_date
from reserveflow.report.sheets import Pen, Sheet
from reserveflow.schemas import close_tables, tables
from reserveflow.schemas.config import Config
from reserveflow.schemas.table import Table
from reserveflow.schemas.vocabulary import Measure
from reserveflow.store.digest import HIGH, LOW, MONEY, Digest


def write_workbook(digest: Digest, config: Config, path: Path) -> None:
    """Rows are streamed, through scratch files in the folder of `path`."""
    sheets = [sheet for sheet in _sheets(digest) if len(sheet.rows)]
    workbook = Workbook(path, {"constant_memory": True, "use_zip64": True, "tmpdir": path.parent})
    pen = Pen(workbook, Notation.of(digest, config).decimals)
    _summary(pen, digest, config, sheets)
    for sheet in sheets:
        pen.sheet(sheet)
    try:
        workbook.close()
    except FileCreateError as error:
        # A full disk is reported as it is for every other file.
        raise error.args[0] from None


def _sheets(digest: Digest) -> Iterator[Sheet]:
    def whole(name: str, table: Table) -> Sheet:
        return Sheet(name, table.description, listings.unstamped(digest, table), table.name)

    note = "The booked figures, largest reserve first. Percentiles do not add across segments."
    yield Sheet("Segments", note, listings.segments(digest), tables.RESERVES.name)
    yield whole("Reserves", tables.RESERVES)
    if digest.manifest.compared_with:
        steps = listings.movements(digest, ["segment", "origin"])
        yield Sheet("Movements", "From opening to closing unpaid.", steps, close_tables.MOVEMENTS.name)
    note = "Actual against expected since the previous valuation. Choose one measure before adding up."
    yield replace(whole("Emergence", close_tables.EMERGENCE), note=note)
    yield whole("Overrides", close_tables.OVERRIDES)
    yield Sheet("Range", close_tables.BOOK.description, listings.percentiles(digest), close_tables.BOOK.name)
    note = "Expected payments. Year 1 is the twelve months after the valuation."
    yield Sheet("Cash flows", note, listings.payments(digest, ["segment"]), close_tables.CASHFLOWS.name)
    if digest.reserves.empty:
        yield whole("Fits", tables.TOTALS)
    yield from _triangles(digest)
    checks = listings.unstamped(digest, tables.CHECKS).drop(columns="segment")
    is_clean = ~checks.index.isin(digest.warnings.index)
    note = "Every rule on the run's inputs and outputs, with those that found something first."
    yield Sheet("Checks", note, checks.iloc[is_clean.argsort(kind="stable")], tables.CHECKS.name)


def _triangles(digest: Digest) -> Iterator[Sheet]:
    cells = digest.table(tables.TRIANGLES).select(["segment", "measure", "origin", "age", "cumulative"])
    note = "Cumulative, by age in months. A blank cell is unknown or in the future."
    by_measure = dict(iter(cells.to_pandas().groupby("measure")))
    for measure in (measure for measure in Measure if measure in by_measure):
        rows = by_measure[measure].pivot(index=["segment", "origin"], columns="age", values="cumulative")
        name = f"{heading(measure)} triangles"
        yield Sheet(name, note, rows.reset_index(), tables.TRIANGLES.name, measure.is_count)


def _summary(pen: Pen, digest: Digest, config: Config, sheets: Sequence[Sheet]) -> None:
    manifest = digest.manifest
    sheet = pen.start("Summary", f"{manifest.book} at {long_date(manifest.valuation_date)}")
    sheet.set_column(0, 0, 30)
    sheet.set_column(1, 1, 24)
    sheet.hide_gridlines(2)
    row = 1
    if config.currency:
        pen.text(sheet, row, 0, f"Amounts in {config.currency.reporting}.", pen.note)
        row += 1
    for omission in filter(None, (each.omission for each in sheets)):
        pen.text(sheet, row, 0, omission, pen.alarm)
        row += 1
    for title, kind, facts in _blocks(digest, config.risk.confidence):
        pen.headings(sheet, row + 1, [Column("", title, Kind.TEXT), Column("", "", kind)])
        row += 2
        for fact in facts:
            pen.row(sheet, row, fact, (Kind.TEXT, kind))
            row += 1


def _blocks(digest: Digest, confidence: float) -> Iterator[tuple[str, Kind, Sequence[tuple[str, object]]]]:
    total = digest.reserves[MONEY].sum()
    if len(digest.reserves):
        yield "Booked", Kind.MONEY, [(heading(name), total[name]) for name in MONEY]
        sums = digest.frame(close_tables.LIABILITIES)[["discounted", "risk_adjustment", "liability"]]
        facts = [(heading(str(name)), amount) for name, amount in sums.sum(min_count=1).items()]
        yield f"Discounting, and risk at {confidence * 100:g}%", Kind.MONEY, facts
    if digest.range:
        ends = zip((f"Unpaid at {LOW:.0%}", f"Unpaid at {HIGH:.0%}"), digest.range, strict=True)
        yield "Range", Kind.MONEY, list(ends)
    if len(digest.reserves) and digest.manifest.compared_with:
        steps = [(heading(step), amount) for step, amount in digest.movement.items()]
        yield "Movement", Kind.MONEY, [*steps, ("Closing", total["unpaid"])]
    attention = [("Origins to review", len(digest.flagged)), ("Warnings", len(digest.warnings))]
    yield "Needs review", Kind.COUNT, attention
    yield "Lineage", Kind.TEXT, list(listings.provenance(digest).items())
