"""Each source's rows under the columns that all sources of its kind share.

Beside the contract's columns, every view has:

- `segment`, the label, and `claim`, what tells one claim from another;
- `starts`, the date that gives the row its origin, and `dated`, the day from which the row counts;
- `money`, the row's amounts regardless of sign, and `content`, all of its values;
- `missing`, a sentence if a required value is blank, and `first_date` and `last_date`;
- `due`, whether a fault in the row would matter at this valuation.
"""

from duckdb import DuckDBPyConnection

from reserveflow.data_contracts.contract import contract
from reserveflow.ingest.ledger import SourceTable, label_of
from reserveflow.ingest.macros import text
from reserveflow.ingest.periods import Spacing, refuse_long_periods, triangle_spacing
from reserveflow.ingest.reader.database import literal
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.vocabulary import Basis
from reserveflow.triangles.calendar import Calendar

MONEY = ("paid", "recovery", "case_change", "case_balance", "incurred", "premium", "prior_ultimate")

_TYPES = {Kind.TEXT: "VARCHAR", Kind.AMOUNT: "DECIMAL(18, 6)", Kind.NUMBER: "DOUBLE", Kind.PERIOD: "DATE"}
_ORIGIN_DATES = {
    Basis.ACCIDENT: "accident_date",
    Basis.REPORT: "report_date",
    Basis.UNDERWRITING: "policy_date",
}
# A period stands for its first day where it places a claim, and for its last where it dates an event.
_BEGINNINGS = ("accident_date", "policy_date", "origin")


def rows_of(connection: DuckDBPyConnection, source: SourceTable, config: Config) -> str:
    """A query for every row of the source."""
    columns = contract(source.kind).columns
    segments = source.segment_columns(len(config.segments))
    read = {column.name: _value(source, column) for column in columns}
    read["segment"] = label_of(segments)
    read["repeated"] = f"rowid IN (FROM repeats_{source.index})" if source.has_repeats else "false"
    origin = (
        "origin" if "origin" in read else "date" if source.kind == "rates" else _origin_date(source, config)
    )
    read["starts"] = _beginning(source, origin)
    calendar = Calendar.from_settings(config.calendar)
    refuse_long_periods(connection, source, origin, calendar)
    if source.kind == "triangle":
        spacing = triangle_spacing(connection, source, read["starts"], calendar)
        read["starts"] = f"first_day(period_of({read['starts']}, {spacing.span}))"
        read |= {"span": str(spacing.span), "cumulative": str(source.claims.cumulative)}
        derived = {"dated": _evaluation(source, spacing), "last_date": "starts"}
    elif source.kind in ("transactions", "snapshots"):
        derived = _of_claims(source, config)
    elif source.kind == "rates":
        derived = {"dated": "date", "last_date": "starts"}
    else:
        # Every row of the open origin is used, so all are due from its start.
        derived = {"dated": "first_day(origin_of(starts))", "last_date": "starts"}
    amounts = [f"coalesce(abs({name})::DOUBLE, 0)" for name in MONEY if name in source.found]
    values = [column.name for column in columns if column.name != "transaction_id"]
    derived = {
        **derived,
        "first_date": derived.get("first_date", "starts"),
        "money": " + ".join(amounts) or "0::DOUBLE",
        "content": f"struct_pack(segment, {', '.join(values)})",
        "missing": _missing(source, config, origin),
        "due": derived.get("due", "NOT coalesce(dated > valuation() AND plausible(last_date), false)"),
    }
    return f"""
        SELECT *, {_listed(derived)} FROM (
            SELECT {source.index} AS source, rowid AS row_id, source_file, source_line, set_aside,
                   unreadable, unreadable_kind, {_listed({**{name: name for name in segments}, **read})}
            FROM {source.table}
        )
    """


def _listed(expressions: dict[str, str]) -> str:
    return ", ".join(f"{expression} AS {name}" for name, expression in expressions.items())


def _value(source: SourceTable, column: Column) -> str:
    # Qualified, because the view's column of the same name would otherwise hide the table's.
    name, stored = column.name, f"{source.table}.{column.name}"
    if name not in source.found:
        return "reporting_currency()" if name == "currency" else f"NULL::{_TYPES[column.kind]}"
    if name == "currency":
        return f"upper(trim({stored}))"
    if name == "paid" and source.kind != "triangle" and source.claims.blank_is_zero:
        return f"coalesce({stored}, 0)"
    if name in _BEGINNINGS:
        return _beginning(source, name)
    return f"period_end({stored}, {name}_months)" if name in source.longest_periods else stored


def _beginning(source: SourceTable, name: str) -> str:
    stored = f"{source.table}.{name}"
    return f"period_start({stored}, {name}_months)" if name in source.longest_periods else stored


def _origin_date(source: SourceTable, config: Config) -> str:
    name = _ORIGIN_DATES[config.calendar.basis]
    if name not in source.found:
        raise ConfigError(
            f"{source.name}: the {config.calendar.basis} basis needs a {name}, and "
            f"{source.inputs[0].location} has none. Name it under `columns`."
        )
    return name


def _evaluation(source: SourceTable, spacing: Spacing) -> str:
    if "evaluation_date" in source.found:
        return "evaluation_date"
    months = f"((age + {spacing.age_shift}) * {spacing.age_months})"
    return f"""
        CASE WHEN {months} BETWEEN 1 AND 3600 AND abs({months} - round({months})) < 0.01
        THEN month_after(starts, round({months})::INTEGER) - 1 END
    """


def _of_claims(source: SourceTable, config: Config) -> dict[str, str]:
    derived = {}
    if source.kind == "snapshots":
        derived["dated"] = "evaluation_date"
        balance = "case_balance" if "case_balance" in source.found else "incurred - paid"
        derived["outstanding"] = f"coalesce({balance}, 0)"
    else:
        dated = "transaction_date"
        if "report_date" in source.found:
            # A listing has rows for claims that are reported and have no transaction yet.
            nil = " AND ".join(f"coalesce({name}, 0) = 0" for name in MONEY if name in source.found)
            dated = f"coalesce({dated}, CASE WHEN unreadable_kind IS NULL AND {nil} THEN report_date END)"
        if config.calendar.basis is Basis.REPORT:
            dated = f"if({dated} < starts, starts, {dated})"
        derived["dated"] = dated
        serial = "lpad(regexp_extract(transaction_id, '\\d+$'), 30, '0')"
        derived["sequence"] = serial if source.ids_ascend else text(None)
    # Snapshots follow a claim from one evaluation to the next by its id, where they have one.
    followed = source.kind == "snapshots" and "claim_id" in source.found
    if source.claims.one_row_per_claim and not followed:
        derived["claim"] = "place(source, source_file, source_line)"
    elif source.claims.reused_claim_ids:
        derived["claim"] = "claim_id || ' (' || segment || ', ' || accident_date || ')'"
    else:
        derived["claim"] = "claim_id"
    dates = ", ".join(
        ["dated", "starts", *(name for name in ("accident_date", "report_date") if name in source.found)]
    )
    derived |= {"first_date": f"least({dates})", "last_date": f"greatest({dates})"}
    later = "coalesce(dated > valuation() AND plausible(dated), false)"
    # A later row still tells of a report that has happened, and then the report has to be sound.
    sound = "plausible(first_date) AND greatest(accident_date, starts) <= report_date"
    placed = "accident_date IS NOT NULL AND starts IS NOT NULL AND segment IS NOT NULL"
    reported = f"coalesce(report_date <= valuation() AND NOT ({placed} AND {sound}), false)"
    derived["due"] = f"NOT {later} OR {reported}" if source.kind == "transactions" else f"NOT {later}"
    return derived


def _missing(source: SourceTable, config: Config, origin: str) -> str:
    blank = {
        column.name: f"{column.name} IS NULL" for column in contract(source.kind).columns if column.required
    }
    for name in (origin, *source.segment_columns(len(config.segments))):
        blank[name] = f"{name} IS NULL"
    if source.kind == "transactions":
        blank["transaction_date"] = "dated IS NULL"
        blank["paid"] += " AND (transaction_date IS NOT NULL OR dated IS NULL)"
    if source.kind == "triangle":
        name = "evaluation_date" if "evaluation_date" in source.found else "age"
        blank[name] = f"{name} IS NULL"
    if source.has_running_balance and "claim_id" in source.found:
        blank["claim_id"] = "claim IS NULL AND case_balance IS NOT NULL"
    if "currency" in source.found and config.currency and config.currency.rates:
        blank["currency"] = "currency IS NULL"
    remedies = {"paid": " If a blank means that nothing was paid, set `blank_is_zero: true`."}
    cases = (
        f"WHEN {test} THEN " + literal(f'"{source.found[name]}" is blank.{remedies.get(name, "")}')
        for name, test in blank.items()
    )
    return f"CASE {' '.join(cases)} END"
