"""A run's headline figures, read from its tables, for the terminal, the report and the Prefect UI."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa

from reserveflow.schemas import close_tables, tables
from reserveflow.schemas.table import Table
from reserveflow.schemas.vocabulary import Status, Step
from reserveflow.store.manifest import MANIFEST, Manifest
from reserveflow.store.parquet import read_parquet, read_table

MONEY = ["paid", "case", "ibnr", "unpaid", "ultimate"]
LOW, HIGH = 0.05, 0.95


@dataclass(frozen=True)
class Digest:
    folder: Path
    staged: Manifest | None = None
    """The manifest so far of a run that is still writing its folder."""

    @cached_property
    def manifest(self) -> Manifest:
        return self.staged or Manifest.read(self.folder / MANIFEST)

    def table(self, table: Table) -> pa.Table:
        if self.staged:
            return read_parquet(self.folder / f"{table.name}.parquet")
        return read_table(self.folder, table)

    def frame(self, table: Table) -> pd.DataFrame:
        frame: pd.DataFrame = self.table(table).to_pandas()
        return frame

    @cached_property
    def reserves(self) -> pd.DataFrame:
        return self.frame(tables.RESERVES)

    @cached_property
    def by_segment(self) -> pd.DataFrame:
        """MONEY and the number of origins that need review, largest reserve first."""
        sums = self.reserves.groupby("segment")[[*MONEY, "needs_review"]].sum()
        return sums.sort_values("unpaid", key=abs, ascending=False, kind="stable")

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """The origins that need review, with the most at stake first.

        One with no estimate may book nothing, and be short by as much as its segment's others cost.
        """
        rows, has_fit = self.reserves, self.reserves["fit"].notna()
        usual = rows["ultimate"].abs().where(has_fit).groupby(rows["segment"]).transform("mean")
        stake = rows["unpaid"].abs().clip(lower=usual.mask(has_fit).fillna(0))
        return rows.loc[stake[rows["needs_review"]].sort_values(ascending=False, kind="stable").index]

    @cached_property
    def range(self) -> tuple[float, float] | None:
        """The whole book's quantiles at LOW and HIGH."""
        unpaid = self.frame(close_tables.BOOK).set_index("probability")["unpaid"]
        return (float(unpaid[LOW]), float(unpaid[HIGH])) if len(unpaid) else None

    @cached_property
    def movement(self) -> dict[Step, float]:
        amounts = self.frame(close_tables.MOVEMENTS).groupby("step")["amount"].sum()
        return {step: float(amounts.get(step.value, 0.0)) for step in Step}

    @cached_property
    def warnings(self) -> pd.DataFrame:
        checks = self.frame(tables.CHECKS)
        return checks[(checks["rows"] > 0) | ~checks["passed"]]

    @cached_property
    def unfitted(self) -> pd.DataFrame:
        fits = self.frame(tables.FITS)
        return fits[fits["status"] != Status.FITTED.value]
