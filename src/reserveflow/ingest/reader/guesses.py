"""Each column's form, guessed from the top of a table, as SQL that proves the guess on every value.

The SQL raises an error at the first value that does not fit.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from reserveflow.ingest.reader import totals
from reserveflow.ingest.reader.cells import is_fractional, trimmed
from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.date_forms import DateColumn
from reserveflow.ingest.reader.dates import Form
from reserveflow.ingest.reader.evidence import Evidence
from reserveflow.ingest.reader.fields import DATED, NUMERIC, Binding, Field
from reserveflow.ingest.reader.numbers import AMOUNT
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.ingest.reader.target import FILTERED_OUT
from reserveflow.schemas.columns import Kind
from reserveflow.schemas.sources import Source

_SAMPLE_ROWS = 500
_GIVE_UP = "error('not a clean file')"
_ONE_WAY = re.compile(r"-?(?:\d+([.,])(?:\d\d?|\d{4,})|(?:0|\d{4,})([.,])\d{3})")
_TWO_WAY = re.compile(r" *[-+]?[1-9]\d?\d?[.,]\d{3} *")
_ISO_DATE = r"\d{4}-\d\d-\d\d"
_ISO_TIMESTAMP = r"[1-9]\d{3}-\d\d-\d\d[ T](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?"


@dataclass(frozen=True)
class Guess:
    values: Mapping[str, str]
    """SQL for each column to store."""
    decimal_mark: str | None
    """None where the top shows none, and then no number may have one."""
    iso_dates: frozenset[str]
    """The columns that start with a date such as 2024-01-31."""


def guess_forms(
    connection: DuckDBPyConnection, raw: RawTable, binding: Binding, source: Source, timezone: str
) -> Guess:
    texts = ", ".join(field.text for field in binding.fields)
    top = connection.execute(f"SELECT {texts} FROM {raw.scan} LIMIT {_SAMPLE_ROWS}").fetchall()
    samples = {field: [row[at] for row in top if row[at]] for at, field in enumerate(binding.fields)}
    shown = (
        _shown_mark(sample)
        for field, sample in samples.items()
        if field.kind in NUMERIC and field.sql_type == "VARCHAR"
    )
    mark = next(filter(None, [source.decimal, *shown]), None)
    values, iso_dates = {}, set()
    for field, sample in samples.items():
        if field.kind in DATED:
            values[field.ours] = _date(field, sample, raw, source.date_order, timezone)
            if not sample or re.fullmatch(_ISO_DATE, sample[0]):
                iso_dates.add(field.ours)
        elif field.kind in NUMERIC:
            values[field.ours] = _number(field, mark, _absent(field, raw))
        else:
            values[field.ours] = trimmed(field.text, _absent(field, raw))
    if binding.filter_positions:
        values["set_aside"] = f"CASE WHEN {binding.filtered_out} THEN {FILTERED_OUT} END"
    return Guess(values, mark, frozenset(iso_dates))


def usual_rows(raw: RawTable, binding: Binding) -> str:
    """SQL that is true of a row of the right shape that cannot be a total, and raises at any other."""
    unusual = [
        "fault IS NOT NULL",
        " AND ".join(map(_blank, binding.anchors)) or "true",
        *(totals.may_be_label(f"c{at}", raw.absent) for at in totals.label_positions(raw, binding)),
    ]
    return f"CASE WHEN {' OR '.join(f'({test})' for test in unusual)} THEN {_GIVE_UP} ELSE true END"


def _absent(field: Field, raw: RawTable) -> frozenset[str]:
    return frozenset() if field.position is None else raw.absent


def _blank(field: Field) -> str:
    if field.sql_type == "VARCHAR":
        return f"({field.cell} IS NULL OR {field.cell} = '')"
    return f"({field.cell} IS NULL)"


def _checked(field: Field, test: str, value: str) -> str:
    return f"CASE WHEN {test} THEN {value} WHEN NOT {_blank(field)} THEN {_GIVE_UP} END"


def _shown_mark(sample: Sequence[str]) -> str | None:
    """The mark in values that read one way, as 12.5 does, unless they are so few that they may be slips."""
    marks = [found[1] or found[2] for text in sample if (found := _ONE_WAY.fullmatch(text))]
    evidence = Evidence(len(marks), 0, sum(bool(_TWO_WAY.fullmatch(text)) for text in sample))
    return marks[0] if marks and not evidence.slight else None


def _number(field: Field, mark: str | None, absent: frozenset[str]) -> str:
    cell, sql_type = field.cell, AMOUNT if field.kind is Kind.AMOUNT else "DOUBLE"
    if field.sql_type == "DOUBLE" and field.kind is Kind.AMOUNT:
        # A large double is further than a millionth from the decimal that it stands for; its text is not.
        return f"CASE WHEN abs({cell}) < 1e8 THEN {cell}::{AMOUNT} ELSE {cell}::VARCHAR::{AMOUNT} END"
    if field.sql_type.startswith("DECIMAL") or field.sql_type.endswith(("INT", "INTEGER")):
        return f"{cell}::{sql_type}"
    text = f"{cell}::VARCHAR"
    if is_fractional(field.sql_type):
        mark = "."
    # DuckDB's cast takes 1_000, and a point that may be parting thousands.
    tests = [
        f"{text} <> ''",
        *(f"NOT contains({text}, '{sign}')" for sign in "_." if sign not in (mark, *absent)),
    ]
    value = (f"replace({text}, ',', '.')" if mark == "," else text) + f"::{sql_type}"
    if field.kind is Kind.NUMBER:
        # DuckDB's cast takes +-5 too.
        value = f"CASE WHEN isfinite({value}) AND NOT contains({text}, '+-') THEN {value} ELSE {_GIVE_UP} END"
    return _checked(field, " AND ".join(tests), value)


def _date(field: Field, sample: Sequence[str], raw: RawTable, date_order: str | None, timezone: str) -> str:
    cell = field.cell
    if field.sql_type == "DATE" or field.sql_type.startswith("TIMESTAMP"):
        local = f"timezone({literal(timezone)}, {cell})" if "ZONE" in field.sql_type else cell
        return _checked(field, f"{cell}::DATE BETWEEN '1000-01-01' AND '9999-12-31'", f"{local}::DATE")
    text, first = field.text, sample[0] if sample else ""
    if re.fullmatch(_ISO_TIMESTAMP, first):
        return _checked(field, f"regexp_full_match({text}, '{_ISO_TIMESTAMP}')", f"left({text}, 10)::DATE")
    # strptime skips padding, and would take the year of "31/01/20  " as 20.
    unpadded = f"right({text}, 1) >= '0'"
    if re.fullmatch(r"(?:19|20)\d{6}", first):
        test = f"strlen({text}) = 8 AND {text} BETWEEN '19' AND '21' AND NOT contains({text}, ' ')"
        return _checked(field, f"{test} AND {unpadded}", f"strptime({text}, '%Y%m%d')::DATE")
    if found := re.fullmatch(r"\d\d?([-/.])\d\d?\1\d{4}", first):
        shown = DateColumn(field.theirs, ((one, 1, 0) for one in sample), raw.epoch).proven_order
        order = Form[date_order.upper()] if date_order else shown
        if order in (Form.DMY, Form.MDY):
            form = found[1].join(("%d", "%m", "%Y") if order is Form.DMY else ("%m", "%d", "%Y"))
            test = f"{text} LIKE '%{found[1]}20__' OR {text} LIKE '%{found[1]}19__'"
            return _checked(field, f"({test}) AND {unpadded}", f"strptime({text}, '{form}')::DATE")
    # DuckDB's cast takes 20-01-01 as the year 20, and `infinity`.
    return _checked(field, f"{text} >= '1' AND {text} LIKE '____-__-__'", f"{text}::DATE")
