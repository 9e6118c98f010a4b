"""A table's wanted columns, held as text so that all their values can be weighed."""

from dataclasses import dataclass
from functools import cached_property

import duckdb

from reserveflow.ingest.reader import limits, numbers, totals
from reserveflow.ingest.reader.cells import as_text, trimmed, without_null_words
from reserveflow.ingest.reader.database import is_about_contents, literal
from reserveflow.ingest.reader.date_forms import DateColumn
from reserveflow.ingest.reader.dates import TIME, Form
from reserveflow.ingest.reader.fields import NUMERIC, Binding
from reserveflow.ingest.reader.files import damaged
from reserveflow.ingest.reader.raw import RawTable
from reserveflow.schemas.columns import Kind
from reserveflow.schemas.errors import DataError

STAGED = "reader_staged"


def day_in(text: str) -> str:
    """SQL for `text` without its time of day, which a serial number has as a fraction."""
    return rf"""CASE
        WHEN contains({text}, ':') THEN regexp_replace({text}, {literal(TIME)}, '\1')
        WHEN {text} LIKE '_____.%' OR {text} LIKE '_____,%'
            THEN regexp_replace({text}, '^(\d{{5}})[.,]\d+$', '\1')
        ELSE {text}
    END"""


def in_zone(text: str, day: str, timezone: str) -> str:
    """SQL for the day in `timezone` of a timestamp that gives its zone. Any other keeps its `day`."""
    hour, minute, half, zone = (f"regexp_extract({text}, {literal(TIME)}, {group})" for group in range(2, 6))
    hours = f"if({half} = '', {hour}::INTEGER, {hour}::INTEGER % 12 + if(lower({half}) = 'pm', 12, 0))"
    offset = rf"rpad(regexp_replace({zone}, '\D', '', 'g'), 4, '0')::INTEGER"
    east = f"if(contains({zone}, '-'), -1, 1) * ({offset} // 100 * 60 + {offset} % 100)"
    instant = f"timezone('UTC', {day} + to_minutes({hours} * 60 + {minute}::INTEGER - {east}))"
    return f"""CASE
        WHEN NOT contains({text}, ':') THEN {day}
        WHEN {zone} = '' THEN {day}
        ELSE timezone({literal(timezone)}, {instant})::DATE
    END"""


@dataclass(frozen=True)
class Staged:
    connection: duckdb.DuckDBPyConnection
    raw: RawTable
    binding: Binding

    @property
    def relation(self) -> str:
        """The filled rows, with `place`, `line`, `text_<i>` for each field and `number_<i>` if numeric."""
        line = "" if self.raw.first_line is None else f", rowid + {self.raw.first_line} AS line"
        return f"(SELECT *, rowid AS place {line} FROM {STAGED} WHERE NOT skipped)"

    def date_column(self, index: int) -> DateColumn:
        relation = f"(SELECT line, text_{index} AS text FROM {self.relation} WHERE fault IS NULL)"
        return self._dates(self.binding.fields[index].theirs, relation)

    def has_instants(self, index: int) -> bool:
        """Whether some value has a time other than midnight. Midnights alone stand for their days."""
        text = f"text_{index}"
        parts = ", ".join(f"regexp_extract({text}, {literal(TIME)}, {group})" for group in (2, 3, 4))
        timed = f"lower(concat({parts})) NOT IN ('', '000', '0000', '1200am')"
        query = f"FROM {STAGED} WHERE CASE WHEN contains({text}, ':') THEN {timed} END LIMIT 1"
        return bool(self.connection.execute(query).fetchall())

    def number_column(self, index: int) -> numbers.NumberColumn:
        field = self.binding.fields[index]
        relation = f"""(
            SELECT line, text_{index} AS text, number_{index} AS number, filtered_out
            FROM {self.relation} WHERE fault IS NULL
        )"""
        return numbers.profiled(self.connection, field.theirs, field.kind, relation)

    def unread_dates(self) -> list[DateColumn]:
        """The columns of dates that nothing asked for, which can still show the file's order."""
        columns = [
            self._dates(name, relation) for name, relation in self._unread(r"\d\d?[-/.]\d\d?[-/.]\d\d.*")
        ]
        return [column for column in columns if column.family is Form.DMY]

    def unread_numbers(self) -> list[numbers.NumberColumn]:
        bare = f"*, {numbers.bare('text', Kind.AMOUNT)} AS number, false AS filtered_out"
        return [
            numbers.profiled(self.connection, name, Kind.AMOUNT, f"(SELECT {bare} FROM {relation})")
            for name, relation in self._unread(r"[^\x1f]{0,5}\d[.,]\d.*|[-\d.,' ]*\d[.,]\d+")
        ]

    def _dates(self, name: str, relation: str) -> DateColumn:
        values = self.connection.execute(f"""
            SELECT {day_in("text")} AS written, count(*), min(line) AS first FROM {relation}
            WHERE text IS NOT NULL GROUP BY written ORDER BY first, written LIMIT {limits.DATE_SPELLINGS + 1}
        """).fetchall()
        if len(values) > limits.DATE_SPELLINGS:
            raise DataError(
                f'{self.raw.place}: "{name}" has more than {limits.DATE_SPELLINGS:,} different values, '
                f"such as {values[0][0][:80]}, so it does not hold dates. Check `columns`."
            )
        return DateColumn(name, values, self.raw.epoch)

    @cached_property
    def _unread_positions(self) -> list[int]:
        read = {field.position for field in self.binding.fields}
        return [index for index, kind in enumerate(self.raw.types) if kind == "VARCHAR" and index not in read]

    def _unread(self, shape: str) -> list[tuple[str, str]]:
        """The name and values of each unread column in which some value has `shape`."""
        if not self._unread_positions:
            return []
        tests = (
            f"bool_or(regexp_full_match(trim(c{at}), {literal(shape)}))" for at in self._unread_positions
        )
        sound = f"FROM {self.raw.scan} WHERE fault IS NULL"
        [shaped] = self.connection.execute(f"SELECT {', '.join(tests)} {sound}").fetchall()
        return [
            (
                self.raw.header[at],
                f"(SELECT 0 AS line, {without_null_words(trimmed(f'c{at}'))} AS text {sound})",
            )
            for at, has_shape in zip(self._unread_positions, shaped, strict=True)
            if has_shape
        ]


def stage(connection: duckdb.DuckDBPyConnection, raw: RawTable, binding: Binding) -> Staged:
    try:
        [(rows,)] = connection.execute(_staging(raw, binding)).fetchall()
        if raw.rows in (None, rows):
            return Staged(connection, raw, binding)
    except duckdb.Error as error:
        if not is_about_contents(error):
            raise
    if raw.row_by_row is None:
        raise damaged(raw.place)
    return stage(connection, raw.row_by_row(), binding)


def _staging(raw: RawTable, binding: Binding) -> str:
    tidied, kept, repeats_header = [], [], []
    for index, field in enumerate(binding.fields):
        tidy = f"tidy_{index}"
        absent = () if field.position is None else raw.absent
        tidied.append(f"{trimmed(field.text, absent, keep_stored=field.kind in NUMERIC)} AS {tidy}")
        kept.append(f"{tidy if field.kind is Kind.TEXT else without_null_words(tidy)} AS text_{index}")
        if field.kind in NUMERIC:
            kept.append(f"{numbers.bare(f'text_{index}', field.kind)} AS number_{index}")
        if field.position is not None:
            repeats_header.append(f"{tidy} = {literal(field.theirs)}")
    cells = ", ".join(as_text(f"c{index}", kind) for index, kind in enumerate(raw.types))
    # The first cell with anything in it: a total's label, or nothing on an empty row.
    lead = rf"nullif(regexp_extract(concat_ws(chr(30), {cells}), '[^\s\pZ\x00\x1a\x1e][^\x1e]*'), '')"
    unusual = " OR ".join(
        f"tidy_{index} IS NULL OR NOT tidy_{index} BETWEEN '0' AND ':'"
        for index, field in enumerate(binding.fields)
        if field in binding.anchors
    )
    labels = (totals.may_be_label(f"c{position}") for position in totals.label_positions(raw, binding))
    labelled = " OR ".join(labels) or "false"
    return f"""
        CREATE OR REPLACE TEMP TABLE {STAGED} AS
        SELECT
            {"line," if raw.first_line is None else ""} fault, {", ".join(kept)},
            CASE WHEN {unusual or "true"} THEN {lead} ELSE '' END AS lead,
            lead IS NULL OR coalesce({" AND ".join(repeats_header) or "false"}, false) AS skipped,
            {binding.filtered_out} AS filtered_out, {labelled} AS labelled
        FROM (SELECT *, {", ".join(tidied)} FROM {raw.scan})
    """
