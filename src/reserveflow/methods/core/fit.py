"""A Fit: one method's outcome on one segment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from reserveflow.methods.core.distributions import Distribution
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.core.refusal import Reason
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas import tables
from reserveflow.schemas.rows import gather
from reserveflow.schemas.table import Table
from reserveflow.schemas.vocabulary import Measure, Status
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Total:
    """A fit's figures over the origins that have an estimate. NaN is an error that the method lacks."""

    latest: float
    ultimate: float
    reserve: float
    std_error: float
    process_error: float
    parameter_error: float
    one_year_error: float
    origins_missing: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """The numbers of a fit that was fitted, for accidents up to the valuation."""

    projection: Projection
    whole_period_reserve: Floats
    """The reserves before open origins were cut to their earned part."""
    std_error: Floats
    total: Total
    distribution: Distribution | None


@dataclass(frozen=True, eq=False)
class Fit:
    """The frames have the columns of the published tables, and are empty unless the fit was fitted."""

    name: str
    method: str
    measure: Measure | None
    triangle: Triangle = field(repr=False)
    status: Status
    reason: Reason | None = None
    message: str | None = None
    estimate: Estimate | None = None

    @property
    def reserves(self) -> Floats:
        """Ultimate less latest by origin; NaN where there is no estimate."""
        return self.estimate.projection.reserve if self.estimate else np.full(self.triangle.shape[0], np.nan)

    @property
    def ultimates(self) -> Floats:
        return self.triangle.latest + self.reserves

    @property
    def reserve(self) -> float:
        """The total reserve; NaN unless fitted."""
        return self.estimate.total.reserve if self.estimate else np.nan

    @property
    def std_error(self) -> float:
        """The total's standard error of prediction; NaN where there is none."""
        return self.estimate.total.std_error if self.estimate else np.nan

    @property
    def pattern(self) -> Pattern | None:
        return self.estimate.projection.pattern if self.estimate else None

    @property
    def draws(self) -> Floats | None:
        """(draws, origins) of the reserve, for methods that simulate. An origin with no estimate is NaN."""
        return self.estimate.projection.draws if self.estimate else None

    @property
    def one_year_draws(self) -> Floats | None:
        """(draws, origins) of the change in the ultimate over twelve months, where that is simulated."""
        return self.estimate.projection.one_year_draws if self.estimate else None

    @property
    def details(self) -> Mapping[str, Any]:
        """Results particular to the method; its page in the manual lists them."""
        return self.estimate.projection.details if self.estimate else {}

    @property
    def estimates(self) -> "pd.DataFrame":
        return self._frame(tables.ESTIMATES)

    @property
    def totals(self) -> "pd.DataFrame":
        return self._frame(tables.TOTALS)

    @property
    def quantiles(self) -> "pd.DataFrame":
        return self._frame(tables.QUANTILES)

    @property
    def factors(self) -> "pd.DataFrame":
        return self._frame(tables.FACTORS)

    @property
    def link_ratios(self) -> "pd.DataFrame":
        return self._frame(tables.LINK_RATIOS)

    @property
    def residuals(self) -> "pd.DataFrame":
        return self._frame(tables.RESIDUALS)

    @property
    def parameters(self) -> "pd.DataFrame":
        return self._frame(tables.PARAMETERS)

    @property
    def diagnostics(self) -> "pd.DataFrame":
        return self._frame(tables.DIAGNOSTICS)

    def slimmed(self, keep_draws: bool) -> "Fit":
        """A copy without the bulky parts that later steps do not read."""
        if self.estimate is None:
            return self
        projection = replace(
            self.estimate.projection,
            draws=self.draws if keep_draws else None,
            parameter_draws=None,
            one_year_draws=None,
            exact_total=None,
            details={},
        )
        return replace(self, estimate=replace(self.estimate, projection=projection, distribution=None))

    def _frame(self, table: Table) -> "pd.DataFrame":
        from reserveflow.methods.core.fit_rows import fit_blocks

        frame: pd.DataFrame = gather(table, fit_blocks(self, table)).to_pandas()
        return frame

    def _headline(self) -> str:
        reason = f" ({self.reason})" if self.reason else ""
        return f"{self.name} on {self.triangle.segment}: {self.status}{reason}. {self.message or ''}".strip()

    def _summary(self) -> "pd.DataFrame":
        columns = ["latest", "ultimate", "reserve", "std_error"]
        summary = self.estimates.set_index("origin")[columns]
        summary.loc["total"] = self.totals[columns].iloc[0]
        return summary.dropna(axis="columns", how="all")

    def __repr__(self) -> str:
        if self.estimate is None:
            return self._headline()
        return f"{self._headline()}\n{self._summary().to_string(na_rep='', float_format='{:,.0f}'.format)}"

    def _repr_html_(self) -> str:
        table = self._summary().to_html(na_rep="", float_format="{:,.0f}".format) if self.estimate else ""
        return f"<p><b>{escape(self._headline())}</b></p>{table}"
