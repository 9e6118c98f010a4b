"""The valuation, the calendar and the settings, as SQL macros for the views and the contracts' rules."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from duckdb import DuckDBPyConnection

from reserveflow.ingest.ledger import Ledger
from reserveflow.ingest.reader.database import literal
from reserveflow.schemas.config import Config
from reserveflow.triangles.calendar import Calendar, first_day, last_day, month_of

_CLOSED = "(re.?)?clos.*|c|cl|cwp|cwop|cnp|settled|final.*|denied|declined|rejected|withdrawn|nil"
_OPEN = "(re.?)?open.*|o|op|r|ro|pending|active|outstanding|new"


def define(connection: DuckDBPyConnection, macros: Mapping[str, str]) -> None:
    connection.execute(
        ";".join(f"CREATE OR REPLACE TEMP MACRO {name} AS {body}" for name, body in macros.items())
    )


def day(value: date | None) -> str:
    return f"DATE '{value}'" if value else "NULL::DATE"


def text(value: str | None) -> str:
    return "NULL::VARCHAR" if value is None else literal(value)


def book_macros(ledger: Ledger, config: Config, valuation: date) -> dict[str, str]:
    settings, calendar = config.calendar, Calendar.from_settings(config.calendar)
    opens = settings.first_origin and first_day(calendar.origin_of(month_of(settings.first_origin)))
    closes = settings.last_origin and last_day(
        calendar.origin_of(month_of(settings.last_origin)) + calendar.step - 1
    )
    files = ", ".join(
        f"[{', '.join(literal(file.location) for file in source.inputs)}]" for source in ledger.sources
    )
    return {
        "valuation()": day(valuation),
        "history_from()": day(settings.history_from),
        "max_staleness_days()": str(config.quality.max_staleness_days),
        "reporting_currency()": text(config.currency.reporting if config.currency else None),
        "sole_currency()": text(None),
        "horizon()": day(date(valuation.year + 30, 12, 31)),
        "plausible(d)": "d BETWEEN DATE '1901-01-01' AND horizon()",
        "in_window(d)": f"d BETWEEN {day(opens or date.min)} AND {day(closes or date.max)}",
        "month_of(d)": "(year(d) * 12 + month(d) - 1)",
        "first_day(m)": "make_date(m // 12, m % 12 + 1, 1)",
        "month_after(d, months)": "first_day(month_of(d) + months)",
        "period_of(d, span)": f"(month_of(d) - (month_of(d) - {calendar.year_end}) % span)",
        "origin_of(d)": f"period_of(d, {calendar.step})",
        "periods_back(d)": f"({month_of(valuation)} - month_of(d)) // {calendar.step}",
        # A bare year is the fiscal year that ends in it.
        "period_start(d, months)": f"if(months = 12, first_day(year(d) * 12 - {12 - calendar.year_end}), d)",
        "period_end(d, months)": "if(months > 0, month_after(period_start(d, months), months) - 1, d)",
        "file_of(source, file)": f"[{files}][source + 1][file + 1]",
        "place(source, file, line)": "format('{}, line {:,}', file_of(source, file), line)",
        "says_closed(status)": f"regexp_full_match(lower(trim(status)), '{_CLOSED}')",
        "says_open(status)": f"regexp_full_match(lower(trim(status)), '{_OPEN}')",
    }


def conversion(rates: Mapping[str, Decimal]) -> dict[str, str]:
    """Conversion in fixed point, so that sums do not depend on the order of the rows."""
    cases = " ".join(f"WHEN {literal(code)} THEN '{rate:f}'::DECIMAL(24, 12)" for code, rate in rates.items())
    converted = f"amount::DECIMAL(38, 6) * CASE currency {cases} END" if rates else "amount"
    return {"converted(amount, currency)": converted}
