"""Keeping a very large ledger within memory.

DuckDB spills the rows of a large grouping, but not its index of them, which takes several bytes a row.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from math import ceil
from typing import Concatenate, ParamSpec, TypeVar

from duckdb import OutOfMemoryException

from reserveflow.ingest.ledger import Ledger
from reserveflow.ingest.screening import Screened

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ROWS_AT_ONCE = 25_000_000
logger = logging.getLogger(__name__)


def create_in_turns(book: Screened, table: str, query: Callable[[str], str]) -> int:
    """Fill a table for a share of the claims at a time, which `query` gets as a condition. Count its rows."""
    turns = ceil(sum(file.rows for file in book.ledger.inputs) / ROWS_AT_ONCE)
    first, *others = [f"hash(claim) % {turns} = {turn}" for turn in range(turns)] if turns > 1 else ["true"]
    statements = [f"CREATE OR REPLACE TEMP TABLE {table} AS {query(first)}"]
    statements += [f"INSERT INTO {table} {query(share)}" for share in others]
    return sum(book.rows(statement)[0][0] for statement in statements)


def with_more_memory_if_needed(
    step: Callable[Concatenate[Ledger, Arguments], Result],
) -> Callable[Concatenate[Ledger, Arguments], Result]:
    """For a step that changes nothing in the ledger, and so can start again."""

    @wraps(step)
    def attempt(ledger: Ledger, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return step(ledger, *args, **kwargs)
        except OutOfMemoryException:
            logger.warning("The ledger needs more memory than is usually allowed. Trying again with more.")
        return step(replace(ledger, is_memory_capped=False), *args, **kwargs)

    return attempt
