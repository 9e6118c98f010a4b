"""The Triangle: one segment's measures and exposure on one regular grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.rows import Block, gather
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.tables import TRIANGLES
from reserveflow.schemas.vocabulary import WHOLE_BOOK, Basis, Grain, Layout, Measure
from reserveflow.triangles.arrays import Flags, Floats, Ints
from reserveflow.triangles.calendar import Calendar, first_day, month_of

if TYPE_CHECKING:
    import pandas as pd

EXPOSURE_COLUMNS = ("premium", "exposure", "prior_ultimate", "prior_loss_ratio", "prior_count")


@dataclass(frozen=True, eq=False)
class Triangle:
    """Cumulative cells by origin and age. NaN is an unknown or future cell; zero is a known zero.

    Origins are consecutive and ages are one origin period apart, counted back from the valuation.
    The grid need not be square. `values` and all that derives from it are those of `measure`.
    """

    cells: Mapping[Measure, Floats]
    """Every measure the segment has, each of shape (origins, ages)."""
    measure: Measure
    first_origin: int
    """The first month of the oldest origin, as `calendar.month_of` counts."""
    valuation: date
    calendar: Calendar = field(default_factory=Calendar)
    segment: str = WHOLE_BOOK
    segment_values: Mapping[str, str] = field(default_factory=dict)
    """The user's segment columns and this segment's value in each."""
    exposures: Mapping[str, Floats] = field(default_factory=dict)
    """Those of EXPOSURE_COLUMNS that were given, by origin and for its whole period. NaN is a gap."""
    earned_by_exposure: Floats | None = None
    """The earned share of each origin according to monthly exposure, where that was given."""
    partial_first_origin: bool = False
    """The ledger starts in the middle of the oldest origin, which distorts its first link."""
    origins_without_opening: int = 0
    """How many of the oldest origins count only from the ledger's start, for want of a balance then."""
    payment_moments: Floats | None = None
    """(3, ages), from a ledger of claims: the number, sum and sum of squares of their positive payments.

    A claim's payments within one cell count as one.
    """

    @classmethod
    def from_frame(
        cls,
        frame: "pd.DataFrame | pd.Series",
        *,
        cumulative: bool,
        measure: Measure | str | None = None,
        columns: Mapping[str, str] | None = None,
        layout: Layout = "long",
        exposure: "pd.DataFrame | pd.Series | None" = None,
        valuation: date | str | None = None,
        grain: Grain | str = Grain.YEAR,
        basis: Basis | str = Basis.ACCIDENT,
        year_end: int = 12,
        policy_months: int = 12,
        segment: object = WHOLE_BOOK,
    ) -> "Triangle":
        """Build a triangle from a frame with `origin`, `age` or `evaluation_date`, and measures.

        measure: the one that `reserveflow.fit` takes unless told otherwise, and what a wide frame holds.
        columns: our names to those of either frame, as in `{"paid": "amount"}`.
        layout: `wide` has origins down, and ages in months or evaluation dates across.
        exposure: `origin` and any of premium, exposure, prior_ultimate, prior_loss_ratio and prior_count.
        valuation: later cells are left out. By default, the frame's last evaluation.
        segment: a label, a tuple of values such as `groupby` gives, or a mapping of columns to values.
        """
        from reserveflow.triangles.frames import triangle_from_frame

        triangle = triangle_from_frame(
            frame,
            exposure,
            valuation,
            {
                "cumulative": cumulative,
                "measure": measure,
                "columns": columns or {},
                "layout": layout,
                "grain": grain,
            },
            {"basis": basis, "year_end": year_end, "policy_months": policy_months},
        )
        return triangle.labelled(segment)

    def labelled(self, segment: object) -> "Triangle":
        """A copy for the segment with this label, tuple of values, or mapping of columns to values."""
        if isinstance(segment, Mapping):
            values = {str(column): str(value) for column, value in segment.items()}
            return replace(self, segment="/".join(values.values()) or WHOLE_BOOK, segment_values=values)
        return replace(self, segment="/".join(map(str, segment if isinstance(segment, tuple) else [segment])))

    def of(self, measure: Measure | str) -> "Triangle":
        """The same triangle seen through another of its measures."""
        if measure == self.measure:
            return self
        if measure not in self.cells:
            raise ConfigError(f'The triangle has no measure "{measure}". {suggestion(measure, self.cells)}')
        return replace(self, measure=Measure(measure))

    def with_values(self, values: Floats) -> "Triangle":
        """A copy whose current measure has other cumulative cells."""
        return replace(self, cells={**self.cells, self.measure: values})

    @property
    def values(self) -> Floats:
        return self.cells[self.measure]

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @cached_property
    def origin_months(self) -> Ints:
        return self.first_origin + self.calendar.step * np.arange(self.shape[0], dtype=np.int64)

    @cached_property
    def origins(self) -> tuple[date, ...]:
        return tuple(first_day(int(month)) for month in self.origin_months)

    @cached_property
    def origin_dates(self) -> NDArray[np.datetime64]:
        return (self.origin_months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")

    @cached_property
    def ages(self) -> Ints:
        return self.calendar.ages(self.first_origin, month_of(self.valuation))[: self.shape[1]]

    @cached_property
    def current_ages(self) -> Ints:
        """Each origin's age at the valuation. In a trapezoid it can exceed the last of `ages`."""
        return month_of(self.valuation) - self.origin_months + 1

    @cached_property
    def latest_index(self) -> Ints:
        """The column of each origin's latest cell."""
        return np.minimum((self.current_ages - 1) // self.calendar.step, self.shape[1] - 1)

    @cached_property
    def future(self) -> Flags:
        return np.arange(self.shape[1]) > self.latest_index[:, None]

    @cached_property
    def observed(self) -> Flags:
        return ~np.isnan(self.values)

    @cached_property
    def has_unknown_cells(self) -> bool:
        """Whether any cell up to the valuation is unknown."""
        return bool((~self.observed & ~self.future).any())

    @cached_property
    def latest(self) -> Floats:
        """Each origin's amount to date."""
        return self.values[np.arange(self.shape[0]), self.latest_index]

    @cached_property
    def increments(self) -> Floats:
        """Movements by cell. One that follows an unknown cell is unknown too."""
        return np.diff(self.values, axis=1, prepend=0.0)

    @cached_property
    def earned(self) -> Floats:
        """The share of each origin's accidents that fall on or before the valuation."""
        if self.earned_by_exposure is not None:
            return self.earned_by_exposure
        return self.calendar.earned_share(self.current_ages)

    def exposure(self, column: str) -> Floats:
        """One of EXPOSURE_COLUMNS by origin; all NaN where it was not given."""
        return self.exposures.get(column, np.full(self.shape[0], np.nan))

    @property
    def premium(self) -> Floats:
        return self.exposure("premium")

    def describe_cell(self, origin: int, age: int) -> str:
        """A cell's place, from its row and column, for a message."""
        return f"origin {self.origins[origin]} at age {self.ages[age]}"

    def describe_origins(self, chosen: Flags) -> str:
        """The chosen origins, for a message."""
        names = [str(self.origins[row]) for row in np.flatnonzero(chosen)]
        if len(names) > 3:
            return f"{len(names)} origins from {names[0]} to {names[-1]}"
        return f"origin{'s' * (len(names) > 1)} {', '.join(names)}"

    def blocks(self) -> list[Block]:
        """The known cells of every measure, as rows of the `triangles` table."""
        blocks: list[Block] = []
        for measure in self.cells:
            view = self.of(measure)
            rows, columns = np.nonzero(view.observed)
            next_month = self.origin_dates[rows].astype("datetime64[M]") + self.ages[columns]
            blocks.append(
                {
                    "segment": self.segment,
                    "measure": measure.value,
                    "origin": self.origin_dates[rows],
                    "age": self.ages[columns],
                    "evaluation_date": next_month.astype("datetime64[D]") - 1,
                    "incremental": view.increments[rows, columns],
                    "cumulative": view.values[rows, columns],
                }
            )
        return blocks

    def to_frame(self) -> "pd.DataFrame":
        """Every measure's known cells in long form, as in the published `triangles` table."""
        frame: pd.DataFrame = gather(TRIANGLES, self.blocks()).to_pandas()
        return frame

    def wide(self) -> "pd.DataFrame":
        """The current measure with origins down and ages across."""
        import pandas as pd

        return pd.DataFrame(
            self.values, pd.Index(self.origins, name="origin"), pd.Index(self.ages, name="age"), copy=True
        )

    def _title(self) -> str:
        return f"Cumulative {self.measure} of {self.segment} at {self.valuation}"

    def _shown(self, amount: float) -> str:
        """Whole units, unless the triangle is in millions or ratios and they would hide its cells."""
        return f"{amount:,.{2 if self._is_small else 0}f}"

    @cached_property
    def _is_small(self) -> bool:
        known = self.values[self.observed]
        return bool((np.abs(known) < 1000).all() and (known % 1).any())

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.wide().to_string(na_rep='', float_format=self._shown)}"

    def _repr_html_(self) -> str:
        table = self.wide().to_html(na_rep="", float_format=self._shown)
        return f"<p><b>{escape(self._title())}</b></p>{table}"
