"""The run's tables arranged for reading. Nothing is calculated here but sums, differences and ratios."""

import numpy as np
import pandas as pd

from reserveflow.report.columns import heading
from reserveflow.schemas import close_tables, tables
from reserveflow.schemas.table import STAMP, Table
from reserveflow.schemas.vocabulary import Status, Step
from reserveflow.store.digest import HIGH, LOW, MONEY, Digest

PERCENTILES = (LOW, 0.25, 0.5, 0.75, 0.9, HIGH, 0.99, 0.995)
RANGE_ENDS = {f"unpaid_at_{probability:.0%}": probability for probability in (LOW, HIGH)}
_STEPS = [step.value for step in Step]


def unstamped(digest: Digest, table: Table) -> pd.DataFrame:
    frame: pd.DataFrame = digest.table(table).drop_columns([field.name for field in STAMP]).to_pandas()
    return frame


def segments(digest: Digest) -> pd.DataFrame:
    """Largest reserve first. A segment that has left the book stays for the month in which it is released."""
    rows = digest.by_segment[MONEY]
    if digest.manifest.compared_with:
        opening = movements(digest, ["segment"]).set_index("segment")[Step.OPENING.value]
        rows = rows.reindex(rows.index.union(opening.index, sort=False), fill_value=0.0)
        rows = rows.assign(change_in_unpaid=rows["unpaid"] - opening.reindex(rows.index, fill_value=0.0))
    ranges = digest.frame(close_tables.RANGES).set_index("segment")
    if len(ranges):
        for name, probability in RANGE_ENDS.items():
            rows[name] = ranges["unpaid"][ranges["probability"] == probability]
    rows["to_review"] = digest.by_segment["needs_review"].reindex(rows.index, fill_value=0).astype(int)
    return rows.reset_index()


def basis(digest: Digest) -> pd.DataFrame:
    """What the booked reserve rests on, largest first. An override takes its whole origin from the fit."""
    in_force = digest.frame(close_tables.OVERRIDES).query("in_force")[["segment", "origin"]]
    rows = digest.reserves.merge(in_force.assign(is_overridden=True), how="left")
    booked_by = rows["fit"].fillna("Case reserves only").mask(rows["is_overridden"].notna(), "Overrides")
    sums = rows.groupby(booked_by.rename("booked_by")).agg(
        origins=("origin", "size"), ibnr=("ibnr", "sum"), unpaid=("unpaid", "sum")
    )
    return sums.sort_values("unpaid", key=abs, ascending=False, kind="stable").reset_index()


def counts(digest: Digest, keys: list[str]) -> pd.DataFrame:
    """For a book with no amounts, which books no reserve."""
    return (
        digest.frame(tables.TOTALS)
        .groupby(keys, sort=False, as_index=False)
        .agg(
            to_date=("latest", "sum"),
            to_come=("reserve", "sum"),
            ultimate=("ultimate", "sum"),
            segments_fitted=("segment", "size"),
            origins_missing=("origins_missing", "sum"),
        )
    )


def origins(digest: Digest) -> pd.DataFrame:
    by_origin = digest.reserves.groupby("origin")
    rows = by_origin[MONEY].sum()
    # A loss ratio over some of the segments' premium would look right and be wrong.
    premium = by_origin["premium"].sum(skipna=False)
    if premium.notna().any():
        rows.insert(0, "premium", premium)
        rows["loss_ratio"] = rows["ultimate"] / premium.where(premium > 0)
    return rows.reset_index()


def movements(digest: Digest, keys: list[str]) -> pd.DataFrame:
    """A column for each step."""
    amounts = digest.frame(close_tables.MOVEMENTS).groupby([*keys, "step"])["amount"].sum()
    rows = amounts.unstack("step", fill_value=0).reindex(columns=_STEPS, fill_value=0.0)
    return rows.assign(closing=rows.sum(axis="columns")).reset_index()


def emergence(digest: Digest) -> pd.DataFrame:
    """Actual is set against expected only where there was an expectation. The rest is shown apart."""
    rows = digest.frame(close_tables.EMERGENCE)
    compared = rows["actual"].where(rows["expected"].notna())
    sums = (
        rows.assign(actual=compared, difference=compared - rows["expected"])
        .assign(with_no_expectation=rows["actual"].where(rows["expected"].isna()))
        .groupby("measure", sort=False)[["actual", "expected", "difference", "with_no_expectation"]]
        .sum(min_count=1)
    )
    return sums.dropna(axis="columns", how="all").rename(index=heading).reset_index()


def largest_claims(digest: Digest, most: int) -> pd.DataFrame:
    rows = unstamped(digest, close_tables.CLAIM_MOVEMENTS)
    return rows.sort_values(["incurred", "paid"], key=abs, ascending=False).head(most)


def percentiles(digest: Digest) -> pd.DataFrame:
    rows = unstamped(digest, close_tables.BOOK).drop(columns="segment")
    return rows if rows["diversification"].any() else rows.drop(columns=["undiversified", "diversification"])


def payments(digest: Digest, keys: list[str]) -> pd.DataFrame:
    """By year after the valuation: year 1 is the next twelve months."""
    rows, valuation = digest.table(close_tables.CASHFLOWS), digest.manifest.valuation_date
    frame: pd.DataFrame = rows.select([*keys, "payment", "discounted"]).to_pandas()
    months = rows["month"].to_numpy().astype("datetime64[M]") - np.datetime64(valuation, "M")
    frame["year"] = (months.astype(int) + 11) // 12
    return frame.groupby([*keys, "year"], as_index=False).sum()


def reconciliation(digest: Digest) -> pd.DataFrame:
    rows = digest.frame(tables.RECONCILIATION)
    sums = rows.groupby(["source", "column", "destination"], as_index=False)[["rows", "amount"]].sum()
    return sums.assign(destination=sums["destination"].map(heading))


def fits(digest: Digest) -> pd.DataFrame:
    """How many segments each fit ended each way on, and what it rests on."""
    endings = digest.frame(tables.FITS).groupby(["fit", "status"]).size().to_dict()
    return pd.DataFrame(
        {
            "fit": fit.name,
            **{status.value: endings.get((fit.name, status.value), 0) for status in Status},
            "rests_on": ", ".join([*fit.upstream, *fit.files]),
        }
        for fit in digest.manifest.fits
    )


def inputs(digest: Digest) -> pd.DataFrame:
    return pd.DataFrame(file.model_dump(exclude={"columns"}) for file in digest.manifest.inputs)


def provenance(digest: Digest) -> dict[str, str]:
    manifest = digest.manifest
    facts = {
        "Run": manifest.run_id,
        "Started": f"{manifest.started_at:%Y-%m-%d %H:%M %Z}",
        "Compared with": manifest.compared_with,
        "Supersedes": manifest.supersedes,
        "Reason": manifest.reason,
        "Prefect flow run": manifest.prefect_flow_run_id,
        "Seed": str(manifest.seed),
        "Configuration SHA-256": manifest.config_sha256,
        "Code SHA-256": manifest.code_sha256,
        "Versions": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
    }
    return {name: fact for name, fact in facts.items() if fact}
