"""The general way in: keep every value as text, decide each column's form from all of it, then convert."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from reserveflow.ingest.reader import numbers, totals
from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.date_forms import DateColumn, date_forms
from reserveflow.ingest.reader.dates import Form
from reserveflow.ingest.reader.fields import DATED, NUMERIC, Binding, Field
from reserveflow.ingest.reader.raw import STORED, Notice, RawTable
from reserveflow.ingest.reader.staging import STAGED, Staged, day_in, in_zone, stage
from reserveflow.ingest.reader.target import FILTERED_OUT, TOTALS_ROW, Target
from reserveflow.schemas.columns import Kind
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.sources import Source


@dataclass(frozen=True)
class _Conversion:
    """How the staged text of one field becomes its value, in SQL."""

    value: str
    complaint: str = "NULL"
    """What follows `"Paid" is abc, ` where there is text and no value."""
    months: str = "NULL"
    join: str = ""


def load_thoroughly(
    target: Target, raw: RawTable, binding: Binding, source: Source, timezone: str
) -> list[Notice]:
    """Append the table's rows, saying of each that cannot be read why not."""
    staged = stage(target.connection, raw, binding)
    notices: list[Notice] = []
    conversions = {index: _Conversion(f"text_{index}") for index in range(len(binding.fields))}
    try:
        conversions |= _dates(staged, source, timezone, notices)
        conversions |= _numbers(staged, source, target, notices)
        rows = target.insert(_select(target.next_file, staged, conversions))
    finally:
        for table in (STAGED, *(f"reader_days_{index}" for index in conversions)):
            target.connection.execute(f"DROP TABLE IF EXISTS temp.{table}")
    notices += totals.settle(target, raw.place, is_wide=source.layout == "wide")
    target.stored_done(rows)
    return notices


def _fields(staged: Staged, kinds: tuple[Kind, ...]) -> dict[int, Field]:
    return {index: field for index, field in enumerate(staged.binding.fields) if field.kind in kinds}


def _dates(staged: Staged, source: Source, timezone: str, notices: list[Notice]) -> dict[int, _Conversion]:
    fields = _fields(staged, DATED)
    columns = [staged.date_column(index) for index in fields]
    forms = date_forms(staged.raw.place, columns, source.date_order, staged.unread_dates)
    notices += [notice for _, notice in forms if notice]
    conversions = {}
    for (index, field), column, (form, _) in zip(fields.items(), columns, forms, strict=True):
        days, text = f"reader_days_{index}", f"text_{index}"
        # One string is bound far quicker than a list of rows.
        staged.connection.execute(
            f"""
            CREATE OR REPLACE TEMP TABLE {days} AS
            SELECT part[1] AS written, try_cast(part[2] AS DATE) AS day,
                try_cast(part[3] AS INTEGER) AS months, part[4] AS complaint
            FROM (SELECT string_split(unnest(string_split(?, '\x1e')), '\x1d') AS part)
            """,
            ["\x1e".join("\x1d".join(entry) for entry in _days(column, form, field.kind))],
        )
        conversions[index] = _Conversion(
            in_zone(text, f"{days}.day", timezone) if staged.has_instants(index) else f"{days}.day",
            f"coalesce({days}.complaint, 'which is not a date.')",
            f"coalesce({days}.months, 0)",
            f"LEFT JOIN {days} ON {days}.written = {day_in(text)}",
        )
    return conversions


def _days(column: DateColumn, form: Form, kind: Kind) -> Iterator[tuple[str, str, str, str]]:
    """For each spelling that some form reads: its day and months in this form, or else the complaint."""
    for spelling in column.spellings:
        period = spelling.readings.get(form)
        if period and (kind is Kind.PERIOD or period.months <= 1):
            yield spelling.text, period.first_day.isoformat(), str(period.months), ""
        elif period:
            yield spelling.text, "", "", "which is a longer period than a month. A date is needed."
        elif spelling.readings:
            yield spelling.text, "", "", f"which is not a date like the column's others ({form.value})."


def _numbers(staged: Staged, source: Source, target: Target, notices: list[Notice]) -> dict[int, _Conversion]:
    fields, place = _fields(staged, NUMERIC), staged.raw.place
    columns = [staged.number_column(index) for index in fields]
    marks = numbers.decimal_marks(place, columns, source.decimal, staged.raw.delimiter, staged.unread_numbers)
    notices += [notice for _, notice in marks if notice]
    has_currency = any(field.ours == "currency" and field.position is not None for field in target.fields)
    conversions = {}
    for (index, field), column, (mark, _) in zip(fields.items(), columns, marks, strict=True):
        if len(column.signs) > 1 and not has_currency:
            raise DataError(
                f'{place}: "{column.name}" has amounts in {" and ".join(column.signs)}, which cannot be '
                "added. Give each row's currency in a `currency` column."
            )
        number, sql_type = f"number_{index}", "DOUBLE" if field.kind is Kind.NUMBER else numbers.AMOUNT
        if field.kind is Kind.AMOUNT and column.longest > 12 and _is_large(staged, number, mark):
            target.widen(field)
            sql_type = numbers.LARGE_AMOUNT
        other = "," if mark == "." else "."
        complaint = f"""CASE
            WHEN {numbers.fits(number, mark)} THEN 'which is too large.'
            WHEN {numbers.fits(number, other)} THEN 'but the column''s decimal mark is "{mark}".'
            ELSE 'which is not a number.'
        END"""
        conversions[index] = _Conversion(numbers.value(number, mark, sql_type), complaint)
    return conversions


def _is_large(staged: Staged, number: str, mark: str) -> bool:
    size = f"abs({numbers.value(number, mark, 'DOUBLE')})"
    found = staged.connection.execute(f"FROM {STAGED} WHERE {size} BETWEEN 0.999e12 AND 1e18 LIMIT 1")
    return bool(found.fetchall())


def _select(file: int, staged: Staged, conversions: Mapping[int, _Conversion]) -> str:
    fields, anchors = staged.binding.fields, staged.binding.anchors
    converted, values, sentences, kinds = [], [], [], []
    for index, field in enumerate(fields):
        conversion = conversions[index]
        converted.append(f"{conversion.value} AS value_{index}, {conversion.months} AS months_{index}")
        values += [f"value_{index}", f"months_{index}"][: 2 if field.kind is Kind.PERIOD else 1]
        if field.kind is not Kind.TEXT:
            failed = f"WHEN value_{index} IS NULL AND text_{index} IS NOT NULL THEN"
            # Control characters would act on the terminal that shows the sentence.
            shown = rf"regexp_replace(left(ltrim(text_{index}, {literal(STORED)}), 80), '\pC', '?', 'g')"
            start = literal(f'"{field.theirs}" is ')
            converted.append(
                f"CASE {failed} {start} || {shown} || ', ' || {conversion.complaint} END AS why_{index}"
            )
            sentences.append(f"why_{index}")
            kinds.append(f"{failed} '{'date' if field.kind in DATED else 'amount'}'")
    anchored = [index for index, field in enumerate(fields) if field in anchors]
    undated = " AND ".join(f"value_{index} IS NULL" for index in anchored) or "false"
    named_total = [
        f"CASE WHEN value_{index} IS NULL THEN {totals.is_phrase(f'text_{index}')} END" for index in anchored
    ]
    named_total += [totals.may_be_label(f"text_{at}") for at, one in enumerate(fields) if one.is_id]
    named_total.append(f"CASE WHEN {undated} THEN {totals.is_word('lead')} END")
    blank_anchors = " AND ".join(f"text_{index} IS NULL" for index in anchored) or "false"
    is_read = f"coalesce(aside, '') NOT IN ({TOTALS_ROW}, {FILTERED_OUT})"
    return f"""
        WITH converted AS (
            SELECT staged.*, {", ".join(converted)}
            FROM {staged.relation} AS staged {" ".join(one.join for one in conversions.values())}
        ), sorted AS (
            SELECT *, CASE
                WHEN {" OR ".join(named_total)} THEN {TOTALS_ROW}
                WHEN fault IS NOT NULL THEN NULL
                WHEN filtered_out THEN {FILTERED_OUT}
                WHEN {blank_anchors} THEN {totals.UNDATED}
                WHEN labelled THEN {totals.LABELLED}
            END AS aside
            FROM converted
        )
        SELECT
            {file}, line, {", ".join(values)},
            CASE WHEN {is_read} THEN coalesce({", ".join(["fault", *sentences])}) END,
            CASE WHEN {is_read} THEN CASE WHEN fault IS NOT NULL THEN 'row' {" ".join(kinds)} END END,
            aside, place
        FROM sorted
    """
