"""How a method is declared, and what it is given."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import getmodule
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from reserveflow.methods.core.distributions import Shape
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.schemas.columns import Column
from reserveflow.schemas.settings import Settings
from reserveflow.schemas.sources import Source
from reserveflow.schemas.vocabulary import Measure, Status
from reserveflow.triangles.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd

    from reserveflow.methods.core.fit import Fit
    from reserveflow.methods.patterns.pattern import Pattern

MONEY = (Measure.INCURRED, Measure.PAID)
COUNTS = (Measure.REPORTED_COUNT, Measure.CLOSED_COUNT)
ANY_MONEY = (*MONEY, Measure.PAID_GROSS)
ANY_MEASURE = (*ANY_MONEY, *COUNTS)


@dataclass(frozen=True)
class FitRequest:
    """A fit that another needs. An equal one in the configuration serves; otherwise it is added."""

    method: str
    measure: Measure
    options: Mapping[str, object] = field(default_factory=dict)
    only_if_configured: bool = False


@dataclass(frozen=True)
class TableRequest:
    """A table of the user's that a method needs. Segment columns are read too, where it has them."""

    source: Source
    columns: tuple[Column, ...]

    @property
    def key(self) -> str:
        return repr(self)


class Options(Settings):
    """A method's options. Its hooks tell the DAG what a fit with these options needs."""

    def inputs(
        self, measure: Measure | None, available: Collection[Measure]
    ) -> Mapping[str, str | FitRequest]:
        """The fits to wait for, by role: a configured fit's name, or a request. They become edges."""
        return {}

    def tables(self) -> Mapping[str, TableRequest]:
        """The tables to read beforehand, keyed by the option that names each."""
        return {}

    def needs_peers(self) -> bool:
        """Whether the fit reads the book's other segments."""
        return False

    def needs_previous_run(self) -> bool:
        """Whether the fit reads the patterns of the last published valuation."""
        return False

    def check(self, triangles: Sequence[Triangle]) -> None:
        """Raise ConfigError if the options make no sense for these, the segments that they apply to."""


class DistributionOptions(Options):
    """For a method that gives only the mean and standard error of its reserve."""

    distribution: Shape = "lognormal"
    """The shape of the total reserve's range: lognormal or normal."""


@dataclass(frozen=True)
class Context:
    """All that a method is given beside its triangle and options."""

    rng: np.random.Generator
    draws: int
    inputs: Mapping[str, "Fit"] = field(default_factory=dict)
    """This segment's upstream fits by role, whether or not they were fitted."""
    tables: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    peers: Mapping[str, Triangle] = field(default_factory=dict)
    """The other segments by label."""
    previous_patterns: Mapping[str, "Pattern"] = field(default_factory=dict)
    """This segment's patterns in the last published valuation, by fit name."""

    def fitted_input(self, role: str) -> "Fit":
        fit = self.inputs[role]
        if fit.status is not Status.FITTED:
            raise Declined(Reason.INPUT_NOT_FITTED, f"It needs {fit.name}, which {fit.status}: {fit.message}")
        return fit


@dataclass(frozen=True)
class Method:
    """A reserving method. The function named like its module in `reserveflow.methods` declares it."""

    name: str
    description: str
    project: Callable[[Triangle, Any, Context], Projection]
    options: type[Options]
    needs: str
    measures: tuple[Measure, ...]
    usual_measures: tuple[Measure, ...]
    multiplicative: bool
    accepts_unknown_cells: bool
    default_rank: int | None
    is_costly: bool

    @property
    def summary(self) -> str:
        return self.description.partition("\n")[0]


OptionsT = TypeVar("OptionsT", bound=Options)


def method(
    options: type[OptionsT],
    *,
    needs: str,
    measures: tuple[Measure, ...] = ANY_MEASURE,
    usual_measures: tuple[Measure, ...] = MONEY,
    multiplicative: bool = False,
    accepts_unknown_cells: bool = False,
    default_rank: int | None = None,
    is_costly: bool = False,
) -> Callable[[Callable[[Triangle, OptionsT, Context], Projection]], Method]:
    """Declare a method. Its module's docstring is its description.

    needs: what it asks of the data, for `reserveflow methods`.
    measures: those it can fit. A method with none takes no measure, and its `latest` is paid.
    usual_measures: those that a bare name runs on, in order of preference.
    multiplicative: it scales the amount to date, so an open origin with nothing has no estimate.
    accepts_unknown_cells: it copes with NaN before the latest diagonal; otherwise such data are declined.
    default_rank: its place in the default set, lowest first; None leaves it out.
    is_costly: it is slow on large triangles, so the default set has it only for a book of small ones.
    """

    def declare(project: Callable[[Triangle, OptionsT, Context], Projection]) -> Method:
        description = (getmodule(project).__doc__ or "").strip()
        usual = tuple(measure for measure in usual_measures if measure in measures)
        return Method(
            project.__name__,
            description,
            project,
            options,
            needs,
            measures,
            usual,
            multiplicative,
            accepts_unknown_cells,
            default_rank,
            is_costly,
        )

    return declare
