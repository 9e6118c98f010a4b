"""The ledger as it stands at one valuation: its rows sorted into the accepted and the quarantined.

Every step screens the rows afresh, and writes nothing to the ledger, so that no valuation leaves a
trace on another. For each kind of input, `<kind>_read` has every row, `<kind>_quarantine` those that
broke a rule, and `<kind>` the rest, whatever their date.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from duckdb import DuckDBPyConnection

from reserveflow.data_contracts.contract import Rule, contract
from reserveflow.ingest.ledger import CLAIM_KINDS, Ledger
from reserveflow.ingest.macros import book_macros, conversion, day, define, text
from reserveflow.ingest.reader.database import connect, literal
from reserveflow.ingest.views import rows_of
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import DataError
from reserveflow.triangles.calendar import Calendar, month_end


@dataclass(frozen=True)
class Screened:
    """An open connection with the views of one valuation."""

    connection: DuckDBPyConnection
    ledger: Ledger
    config: Config
    valuation: date
    rates: Mapping[str, Decimal]
    """The rate of each currency in use. Empty if the book is in one currency."""

    @property
    def calendar(self) -> Calendar:
        return Calendar.from_settings(self.config.calendar)

    def kinds(self, *among: str) -> list[str]:
        return [kind for kind in among if self.ledger.of_kind(kind)]

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        return self.connection.execute(query).fetchall()

    def view(self, name: str, query: str) -> None:
        self.connection.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")


def rules_of(ledger: Ledger, kind: str) -> list[Rule]:
    """The rules of a contract that apply to the columns which the book has."""
    available: set[str] = set()
    for source in ledger.of_kind(kind):
        traits = {"claim": source.has_claims, "running_balance": source.has_running_balance}
        available |= {*source.found, *source.measures, *(name for name, has in traits.items() if has)}
    return contract(kind).rules_for(available)


@contextmanager
def screened(
    ledger: Ledger, config: Config, valuation: date, rates_at: date | None = None
) -> Iterator[Screened]:
    valuation = month_end(valuation)
    with connect(ledger.database, ledger.workspace, read_only=True) as connection:
        if not ledger.is_memory_capped:
            connection.execute("RESET memory_limit")
        define(connection, book_macros(ledger, config, valuation))
        kinds = list(dict.fromkeys(source.kind for source in ledger.sources))
        for kind in kinds:
            parts = (rows_of(connection, source, config) for source in ledger.of_kind(kind))
            connection.execute(f"CREATE TEMP VIEW {kind}_read AS {' UNION ALL BY NAME '.join(parts)}")
        if "rates" not in kinds:
            define(connection, {"sole_currency()": text(_sole_currency(connection, ledger, config))})
        for kind in kinds:
            _screen(connection, kind, [rule for rule in rules_of(ledger, kind) if rule.where])
        rates = _rates(connection, kinds, rates_at or valuation) if "rates" in kinds else {}
        define(connection, conversion(rates))
        yield Screened(connection, ledger, config, valuation, rates)


def _screen(connection: DuckDBPyConnection, kind: str, rules: list[Rule]) -> None:
    [(quarantined,)] = connection.execute(f"""
        CREATE TEMP TABLE {kind}_quarantine AS
        SELECT source, row_id, source_file, source_line, money, currency,
               CASE {" ".join(f"WHEN {rule.where} THEN {literal(rule.name)}" for rule in rules)} END AS rule,
               CASE {" ".join(f"WHEN {rule.where} THEN {rule.reason}" for rule in rules)} END AS reason
        FROM {kind}_read
        WHERE set_aside IS NULL AND CASE WHEN {" OR ".join(f"({rule.where})" for rule in rules)} THEN due END
    """).fetchall()
    without = f"ANTI JOIN {kind}_quarantine USING (source, row_id)" if quarantined else ""
    connection.execute(f"CREATE TEMP VIEW {kind} AS FROM {kind}_read {without} WHERE set_aside IS NULL")


def _sole_currency(connection: DuckDBPyConnection, ledger: Ledger, config: Config) -> str | None:
    """The currency of a book that has no rates: the one declared, or else that of most claims rows."""
    if config.currency:
        return config.currency.reporting
    for kinds in (CLAIM_KINDS, ("exposure",)):
        having = {source.kind for source in ledger.of_kind(*kinds) if "currency" in source.found}
        if not having:
            continue
        rows = " UNION ALL ".join(
            f"SELECT currency FROM {kind}_read WHERE set_aside IS NULL AND due" for kind in having
        )
        for (code,) in connection.execute(
            f"FROM ({rows}) WHERE currency IS NOT NULL GROUP BY currency "
            "ORDER BY count(*) DESC, currency LIMIT 1"
        ).fetchall():
            return str(code)
    return None


def _rates(connection: DuckDBPyConnection, kinds: list[str], rates_at: date) -> dict[str, Decimal]:
    """Make the table `exchange`: each currency in use, at its last rate on or before `rates_at`."""
    used = " UNION ".join(
        f"SELECT DISTINCT currency FROM {kind} WHERE dated <= valuation()"
        for kind in kinds
        if kind != "rates"
    )
    connection.execute(f"""
        CREATE TEMP TABLE exchange AS
        SELECT currency, if(currency = reporting_currency(), 1, rate)::DECIMAL(24, 12) AS rate,
               CASE WHEN currency <> reporting_currency() THEN quoted_on END AS quoted_on
        FROM ({used}) LEFT JOIN (
            SELECT currency, arg_max(rate, (dated, rate)) AS rate, max(dated) AS quoted_on
            FROM rates WHERE dated <= {day(rates_at)} AND rate > 0 AND rate < 1e12 GROUP BY ALL
        ) USING (currency)
        WHERE currency IS NOT NULL
    """)
    rates = dict(connection.execute("SELECT currency, rate FROM exchange ORDER BY ALL").fetchall())
    if lacking := [code for code, rate in rates.items() if rate is None]:
        faults = connection.execute(
            "SELECT place(source, source_file, source_line) || ': ' || reason FROM rates_quarantine "
            "ORDER BY row_id LIMIT 3"
        ).fetchall()
        problem = (
            f"There is no rate for {', '.join(lacking)} on or before {rates_at}. Add one to `currency.rates`."
        )
        raise DataError("\n  ".join([problem, *(fault for (fault,) in faults)]))
    return rates
