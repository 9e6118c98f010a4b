"""The check of a run's tables against their contracts, before anything is published."""

from collections.abc import Iterator, Mapping
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from reserveflow.data_contracts.contract import Rule, contracts
from reserveflow.data_contracts.findings import Finding, scan
from reserveflow.data_contracts.gate import judge
from reserveflow.schemas.checks import Check, ContractError
from reserveflow.schemas.table import Table
from reserveflow.schemas.tables import TABLES
from reserveflow.schemas.vocabulary import Severity


def check_outputs(tables: Mapping[str, pa.Table]) -> tuple[Check, ...]:
    """Check tables that are not yet stamped with a run, and raise a ContractError if any rule fails."""
    settings: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "temp_directory": "",
    }
    findings = []
    with duckdb.connect(config=settings) as connection:
        connection.execute("SET enable_progress_bar = false")
        # Equal to half a cent, or to the precision of float64 where the amounts are too large for that.
        connection.execute("""
            CREATE MACRO differ(a, b, size := 0) AS
            abs(a - b) > greatest(0.005, 1e-12 * greatest(abs(a), abs(b), size))
        """)
        sound = set()
        for name, rows in tables.items():
            connection.register(name, rows)
            if name in TABLES:
                findings.append(_wrong_columns(TABLES[name], rows))
                if findings[-1].rows:
                    continue
                findings += _wrong_values(connection, TABLES[name], rows)
            sound.add(name)
        for name, contract in contracts("outputs.yaml").items():
            if name in sound:
                findings += [scan(connection, rule) for rule in contract.rules_for(sound)]
    checks = judge(findings)
    failed = [f"  {check.rule}: {check.message}" for check in checks if check.blocks_run]
    if failed:
        raise ContractError("\n".join(["The results break their contracts:", *failed]), checks)
    return checks


def _wrong_columns(table: Table, rows: pa.Table) -> Finding:
    rule = Rule(f"{table.name}.columns", Severity.ERROR, "Every declared column is there, with its type.")
    given = {field.name: field.type for field in rows.schema}
    wrong = [field for field in table.body if given.get(field.name) != field.type]
    return Finding.of(rule, [f'There is no column "{field.name}" of type {field.type}.' for field in wrong])


def _wrong_values(connection: duckdb.DuckDBPyConnection, table: Table, rows: pa.Table) -> Iterator[Finding]:
    nulls = {field.name: rows[field.name].null_count for field in table.body if not field.nullable}
    yield _by_column(f"{table.name}.complete", "No required value is null.", nulls, "null")
    unbounded = {
        field.name: pc.sum(pc.invert(pc.is_finite(rows[field.name]))).as_py() or 0
        for field in table.body
        if pa.types.is_floating(field.type)
    }
    yield _by_column(f"{table.name}.finite", "No number is NaN or infinite.", unbounded, "NaN or infinite")
    names = [name for name in ("segment", *table.key) if name in table.body.names]
    key = ", ".join(f'"{name}"' for name in names)
    query = f"""
        SELECT concat_ws(', ', {key}) || ' has ' || count(*) || ' rows.' AS finding, NULL::DOUBLE AS amount
        FROM "{table.name}" GROUP BY {key} HAVING count(*) > 1
    """
    description = f"There is one row for each {', '.join(names)}."
    yield scan(connection, Rule(f"{table.name}.unique_key", Severity.ERROR, description, query=query))


def _by_column(name: str, description: str, counts: Mapping[str, int], fault: str) -> Finding:
    faults = [f'"{column}" is {fault} in {count:,} rows.' for column, count in counts.items() if count]
    rule = Rule(name, Severity.ERROR, description)
    return Finding(rule, sum(counts.values()), examples=tuple(faults))
