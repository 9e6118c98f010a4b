"""Matching the columns that are wanted to those that a table has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from reserveflow.ingest.reader.cells import as_text, trimmed
from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.file_names import dates_in_name
from reserveflow.ingest.reader.header import Sought, name_key, tidy_names
from reserveflow.ingest.reader.raw import Notice, RawTable
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.sources import Source

DATED = (Kind.DATE, Kind.PERIOD)
NUMERIC = (Kind.AMOUNT, Kind.NUMBER)
_NAMED_BY_FILE = "evaluation_date"


@dataclass(frozen=True)
class Field:
    """A wanted column, found."""

    ours: str
    """Its name in the loaded table."""
    kind: Kind
    required: bool
    theirs: str
    position: int | None
    """None for a constant."""
    cell: str
    """SQL for its value in the scan."""
    sql_type: str = "VARCHAR"

    @property
    def text(self) -> str:
        return as_text(self.cell, self.sql_type)

    @property
    def is_id(self) -> bool:
        return self.ours.endswith("_id")


@dataclass(frozen=True)
class Binding:
    fields: tuple[Field, ...]
    filtered_out: str
    """SQL that is true of a row that the filter leaves out."""
    filter_positions: tuple[int, ...]
    notices: tuple[Notice, ...]

    @property
    def anchors(self) -> list[Field]:
        """The fields that a row of data fills and a totals row leaves blank: as a rule, its dates."""
        read = [field for field in self.fields if field.position is not None]
        dates = [field for field in read if field.kind in DATED]
        required = [field for field in dates if field.required]
        numbers = [field for field in read if field.required and field.kind is Kind.NUMBER]
        return required or dates or numbers[:1] or read


def wanted_columns(
    source: Source, columns: Sequence[Column], segments: Sequence[str], role: str, *, segments_required: bool
) -> dict[str, Column]:
    """Each column under its name in the loaded table. The source's settings may name no other."""
    wanted = {column.name: column for column in columns}
    for index, name in enumerate(segments):
        wanted[f"segment_{index}"] = Column(name, Kind.TEXT, segments_required)
    names = {column.name for column in wanted.values()}
    dates = {column.name for column in columns if column.kind in DATED}
    numbers = {column.name for column in columns if column.kind in NUMERIC}
    for setting, given, known in (
        ("columns", source.columns, names),
        ("constants", source.constants, names),
        ("date_from_name", [source.date_from_name] if source.date_from_name else [], dates),
        ("measure", [source.measure] if source.layout == "wide" else [], numbers),
    ):
        for name in given:
            if name not in known:
                hint = " Ours goes on the left." if source.columns.get(name) in known else ""
                raise ConfigError(
                    f'{role}: {setting}: "{name}" is not a column that is read here.{hint} '
                    + suggestion(name, known)
                )
    return wanted


def header_marks(source: Source, wanted: Mapping[str, Column]) -> Sought:
    supplied = {*source.constants, source.date_from_name}
    required: list[str] = []
    optional = [*source.where, *source.where_not]
    for column in wanted.values():
        theirs = source.columns.get(column.name, column.name)
        if theirs and column.name not in supplied:
            needed = column.name in source.columns or (column.required and column.name != _NAMED_BY_FILE)
            (required if needed else optional).append(theirs)
    wide = source.layout == "wide"
    return Sought(["origin"] if wide else required, optional, wide, source.header_line)


def bind(raw: RawTable, file_names: Sequence[str], source: Source, wanted: Mapping[str, Column]) -> Binding:
    fields, missing, notices = [], [], []
    # `case_change: case_balance` says what that column is, so it is not also the balance.
    spoken_for = {
        name_key(theirs)
        for column in wanted.values()
        if column.kind is Kind.AMOUNT and (theirs := source.columns.get(column.name))
    }
    for ours, column in wanted.items():
        mapped = column.name in source.columns
        theirs = source.columns.get(column.name, column.name)
        if not mapped and column.kind is Kind.AMOUNT and name_key(column.name) in spoken_for:
            theirs = None
        position = None if theirs is None else _position(raw, theirs)
        constant = source.constants.get(column.name)
        if constant is not None and position is not None:
            raise ConfigError(
                f'{raw.place}: "{column.name}" is a constant, but the table has that column too. '
                "Remove the constant, or choose rows with `where`."
            )
        if column.name == source.date_from_name:
            constant = _date_from_name(raw.place, file_names, source.date_order)
        elif column.name == _NAMED_BY_FILE and column.required and (position, constant) == (None, None):
            dates = [] if mapped else dates_in_name(file_names, source.date_order)
            if len(dates) == 1:
                constant = dates[0]
                message = (
                    f"{raw.place} has no evaluation date, so {constant} was taken from its name. "
                    f"Set `date_from_name: {_NAMED_BY_FILE}` to confirm that."
                )
                notices.append(Notice("date_from_name", 0, message))
        if constant is not None:
            fields.append(Field(ours, column.kind, column.required, column.name, None, literal(constant)))
        elif position is not None:
            name, sql_type = raw.header[position], raw.types[position]
            fields.append(Field(ours, column.kind, column.required, name, position, f"c{position}", sql_type))
        elif column.required or (mapped and theirs):
            missing.append((column.name, theirs or column.name))
    if missing or not fields:
        raise _missing(raw, missing or [(column.name, column.name) for column in wanted.values()], fields)
    return Binding(tuple(fields), *_filter(raw, source), tuple(notices))


def _position(raw: RawTable, name: str) -> int | None:
    [name] = tidy_names([name])
    found = [index for index, theirs in enumerate(raw.header) if theirs == name]
    found = found or [index for index, theirs in enumerate(raw.header) if name_key(theirs) == name_key(name)]
    if len(found) > 1:
        first, second = (f'"{raw.header[index]}" (column {index + 1})' for index in found[:2])
        raise DataError(
            f'{raw.place}: both {first} and {second} could be "{name}". '
            "Give the exact name under `columns`, or rename one."
        )
    return found[0] if found else None


def _listing(raw: RawTable) -> str:
    names = [name[:60] for name in raw.header if name]
    return "Its columns are: " + ", ".join(names[:40]) + (", and more." if len(names) > 40 else ".")


def _missing(raw: RawTable, missing: Sequence[tuple[str, str]], found: Sequence[Field]) -> ConfigError:
    keys = {name_key(name): name for name in raw.header if name}
    ours, theirs = missing[0]
    spare = keys.keys() - {name_key(field.theirs) for field in found}
    nearest = get_close_matches(name_key(theirs), spare, n=1)
    example = keys[nearest[0]] if nearest else "TheirName"
    absent = " or ".join(f'"{theirs}"' for _, theirs in missing)
    remedy = f"Give the table's own name, as in `columns: {{{ours}: {example}}}`."
    if ours == _NAMED_BY_FILE:
        remedy += f" For a date in the file's name, set `date_from_name: {ours}`."
    if len(keys) == 1 and raw.delimiter:
        remedy += " If the fields are not told apart, set `delimiter`."
    return ConfigError(f"{raw.place}: there is no column {absent}. {remedy} {_listing(raw)}")


def _date_from_name(place: str, file_names: Sequence[str], date_order: str | None) -> str:
    dates = dates_in_name(file_names, date_order)
    if len(dates) != 1:
        problem = f"could mean {' or '.join(dates)}. Set `date_order`, or" if dates else "has no date. Please"
        raise DataError(f"{place}: the file's name {problem} rename it with one date, such as 2024-06-30.")
    return dates[0]


def _filter(raw: RawTable, source: Source) -> tuple[str, tuple[int, ...]]:
    tests, positions = [], []
    for setting, conditions, operator in (
        ("where", source.where, "NOT IN"),
        ("where_not", source.where_not, "IN"),
    ):
        for name, values in conditions.items():
            position = _position(raw, source.columns.get(name) or name)
            if position is None:
                raise ConfigError(
                    f'{raw.place}: there is no column "{name}" for `{setting}`. {_listing(raw)}'
                )
            positions.append(position)
            cell = trimmed(as_text(f"c{position}", raw.types[position]))
            choices = ", ".join(f"lower(nfc_normalize({literal(value.strip())}))" for value in values)
            tests.append(f"lower(coalesce({cell}, '')) {operator} ({choices})")
    return f"({' OR '.join(tests) or 'false'})", tuple(positions)
