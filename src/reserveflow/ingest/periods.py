"""Whether a source's periods fit the calendar, and what a triangle's origins and ages count."""

from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection

from reserveflow.ingest.ledger import SourceTable
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.cells import ages_count_periods

_AGE_UNITS = {"months": 1, "quarters": 3, "halves": 6, "years": 12}


@dataclass(frozen=True)
class Spacing:
    span: int
    """The months in one of the source's origins."""
    age_months: int = 1
    age_shift: float = 0
    """What to add to ages that are counted from 0."""


def refuse_long_periods(
    connection: DuckDBPyConnection, source: SourceTable, origin: str, calendar: Calendar
) -> None:
    """A date that is given as a year or a quarter has to lie within one cell."""
    straddles = {
        origin: ("origin_of", f"one origin of a {calendar.grain}", "Give finer dates, or longer origins."),
        "transaction_date": ("periods_back", "one age", "Give finer dates, or value at the end of a period."),
    }
    for name, (cell, place, remedy) in straddles.items():
        if source.kind == "rates" or source.longest_periods.get(name, 0) <= 1:
            continue
        start, end = f"period_start({name}, {name}_months)", f"period_end({name}, {name}_months)"
        for line, first, last in connection.execute(f"""
            SELECT place({source.index}, source_file, source_line), {start}, {end} FROM {source.table}
            WHERE set_aside IS NULL AND plausible({start}) AND {start} <= valuation()
              AND ({cell}({start}) <> {cell}({end}) OR ({name != origin} AND {end} > valuation()))
            ORDER BY rowid LIMIT 1
        """).fetchall():
            raise DataError(
                f'{line}: "{source.found[name]}" stands for {first} to {last}, '
                f"which is not within {place}. {remedy}"
            )


def triangle_spacing(
    connection: DuckDBPyConnection, source: SourceTable, starts: str, calendar: Calendar
) -> Spacing:
    rows = f"FROM {source.table} WHERE set_aside IS NULL AND plausible({starts})"
    origins = np.array(
        connection.execute(f"SELECT DISTINCT month_of({starts}) {rows}").fetchall(), dtype=np.int64
    ).ravel()
    span = source.longest_periods.get("origin") or calendar.span_of(origins, f"triangle of {source.name}")
    if "evaluation_date" in source.found:
        return Spacing(span)
    ages = np.array(
        connection.execute(f"SELECT DISTINCT age {rows} AND age >= 0 ORDER BY 1").fetchall()
    ).ravel()
    unit, from_zero = source.claims.age_unit, len(ages) > 0 and ages[0] == 0
    if unit is None and (from_zero or ages_count_periods(ages, origins, span)):
        shown = ", ".join(f"{age:g}" for age in ages[:3])
        raise ConfigError(
            f'{source.name}: "{source.found["age"]}" in {source.inputs[0].location} runs {shown}..., so its '
            f"unit is unclear. Set `age_unit` to one of {', '.join(_AGE_UNITS)}."
        )
    amounts = " OR ".join(f"{measure} <> 0" for measure in source.measures)
    if (
        from_zero
        and not connection.execute(f"SELECT 1 {rows} AND age = 0 AND ({amounts}) LIMIT 1").fetchall()
    ):
        raise ConfigError(
            f"{source.name}: every cell at age 0 is zero, so 0 may be the start of the origin or its first "
            "evaluation. Remove those cells if it is the start, and otherwise count the ages from 1."
        )
    shift = 0 if not from_zero else float(ages[1]) if len(ages) > 1 else 1
    return Spacing(span, _AGE_UNITS[unit or "months"], shift)
