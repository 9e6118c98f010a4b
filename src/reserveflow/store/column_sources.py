"""Which of the user's columns each published column comes from."""

from collections.abc import Sequence

import pyarrow as pa

from reserveflow.store.manifest import Input

_ORIGIN = ("origin", "accident_date", "policy_date", "report_date")
_EVALUATION = ("age", "evaluation_date", "transaction_date")
_CASE = ("case_change", "case_balance", "case", "incurred")
_PAID = ("paid", "recovery")
_COUNTS = ("claim_id", "report_date", "close_date", "status", "reported_count", "closed_count")
_EXCHANGE = ("currency", "rate")

_DIRECT = {
    "origin": _ORIGIN,
    "age": (*_ORIGIN, *_EVALUATION),
    "evaluation_date": _EVALUATION,
    "premium": ("premium", *_EXCHANGE),
    "paid": (*_PAID, *_EXCHANGE),
    "case": (*_CASE, *_EXCHANGE),
    **dict.fromkeys(("incremental", "cumulative", "actual"), (*_PAID, *_CASE, *_COUNTS, *_EXCHANGE)),
}
_FROM_CONFIGURATION = ("probability", "confidence", "weight")


def source_columns(table: str, column: pa.Field, inputs: Sequence[Input]) -> list[tuple[str, str]]:
    """Each input's path and its own name for the column. A fitted figure can depend on any of them."""
    read = [(file, ours, theirs) for file in inputs for ours, theirs in file.columns.items()]
    if column.name == "segment" or (table == "segments" and column.name not in ("run_id", "valuation_date")):
        chosen = [(file, theirs) for file, ours, theirs in read if ours.startswith("segment_")]
    elif column.name in _DIRECT:
        ledger = [entry for entry in read if entry[0].role != "yield_curve"]
        chosen = [(file, theirs) for file, ours, theirs in ledger if ours in _DIRECT[column.name]]
    elif pa.types.is_floating(column.type) and column.name not in _FROM_CONFIGURATION:
        chosen = [(file, theirs) for file, ours, theirs in read if ours != "transaction_id"]
    else:
        chosen = []
    return list(dict.fromkeys((file.path, theirs) for file, theirs in chosen))
