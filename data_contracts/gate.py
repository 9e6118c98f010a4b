"""The Great Expectations gate: every rule is an expectation on what the scan of all rows found."""

import logging
import os
import threading
from collections.abc import Sequence
from functools import cache
from types import ModuleType

from reserveflow.data_contracts.deferral import deferred
from reserveflow.data_contracts.findings import Finding
from reserveflow.schemas.checks import Check

# Great Expectations keeps its context in a global, and gives wrong results when threads share it.
_ONE_AT_A_TIME = threading.Lock()


@cache
def warm_up() -> None:
    """Start the slow import of Great Expectations, so that it overlaps the scan of the data."""
    # DuckDB and pyarrow look for pandas among the loaded modules, and must never find it half imported.
    import pandas  # noqa: F401

    threading.Thread(target=_import_in_turn, name="import great_expectations").start()


def _import_in_turn() -> None:
    with _ONE_AT_A_TIME:
        _great_expectations()


@cache
def _great_expectations() -> ModuleType:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # Or it tells a worker's console of every temporary folder that it makes.
    logging.getLogger("great_expectations.data_context.types.base").disabled = True
    # A third of its import goes on these, for the sake of expectations that no contract has.
    with deferred("scipy.stats", "altair"):
        import great_expectations

    return great_expectations


def judge(findings: Sequence[Finding]) -> tuple[Check, ...]:
    """Each finding as a check, which has passed only if its expectation succeeded."""
    if not findings:
        return ()
    with _ONE_AT_A_TIME:
        success = _validate(findings)
    return tuple(
        Check(
            found.rule.name,
            found.rule.severity,
            success[found.rule.name],
            found.rows,
            found.amount,
            found.message,
        )
        for found in findings
    )


def _validate(findings: Sequence[Finding]) -> dict[str, bool]:
    gx = _great_expectations()
    import pandas as pd

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("scan").add_dataframe_asset("findings")
    observed = pd.DataFrame({found.rule.name: [float(found.observed)] for found in findings})
    batch = asset.add_batch_definition_whole_dataframe("run").get_batch({"dataframe": observed})
    expectations = [
        gx.expectations.ExpectColumnMaxToBeBetween(
            column=found.rule.name,
            max_value=found.allowed,
            severity="critical" if found.rule.severity == "error" else "warning",
            description=found.rule.description,
        )
        for found in findings
    ]
    results = batch.validate(gx.ExpectationSuite(name="contracts", expectations=expectations)).results
    for result in results:
        # An error inside an expectation looks like an ordinary failure, but has no observed value.
        if "observed_value" not in result.result:
            raise RuntimeError(f"Great Expectations could not evaluate a rule: {result.exception_info}")
    return {result.expectation_config.kwargs["column"]: bool(result.success) for result in results}
