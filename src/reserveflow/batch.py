"""One method on many segments, as `reserveflow.fit_many` returns it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from reserveflow.methods.classical.stacked import fit_stack, stack_key
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.fit_rows import fit_blocks
from reserveflow.methods.core.plan import FitSpec, Plan
from reserveflow.schemas import tables
from reserveflow.schemas.rows import Block, gather
from reserveflow.schemas.table import Table
from reserveflow.triangles.triangle import Triangle

_CELLS_PER_STACK = 200_000
"""Keeps a stack's working arrays to a few tens of megabytes, however many triangles there are."""


@dataclass(frozen=True)
class Request:
    """The fit that was asked for, the fits that it waits for, and those that the caller supplied."""

    plan: Plan
    surroundings: Surroundings
    given: Mapping[str, Fit]

    @property
    def spec(self) -> FitSpec:
        return self.plan.spec(self.plan.preference[0])

    def fit(self, triangle: Triangle) -> Fit:
        fits = dict(self.given)
        for spec in self.plan.fits:
            fits[spec.name] = run_fit(spec, triangle, fits, self.surroundings, raise_bugs=True)
        return fits[self.plan.preference[0]]


class Batch(Mapping[str, Fit]):
    """Each segment's Fit by its label, and their rows as frames. Each is worked out on first use."""

    def __init__(self, request: Request, triangles: Sequence[Triangle]) -> None:
        self._request = request
        self._triangles = {triangle.segment: triangle for triangle in triangles}
        self._fits: dict[str, Fit] = {}

    def __getitem__(self, segment: str) -> Fit:
        if segment not in self._fits:
            self._fits[segment] = self._request.fit(self._triangles[segment])
        return self._fits[segment]

    def __iter__(self) -> Iterator[str]:
        return iter(self._triangles)

    def __len__(self) -> int:
        return len(self._triangles)

    def __repr__(self) -> str:
        return f"Batch of {self._request.spec.name} on {len(self):,} segments"

    @property
    def fits(self) -> pd.DataFrame:
        """Every segment's status, with the reason and the message."""
        return self._frame(
            tables.FITS, [block for fit in self.values() for block in fit_blocks(fit, tables.FITS)]
        )

    @property
    def totals(self) -> pd.DataFrame:
        """A row for each segment that was fitted."""
        return self._figures(tables.TOTALS)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each origin of each segment that was fitted."""
        return self._figures(tables.ESTIMATES)

    @cached_property
    def _stacked(self) -> tuple[list[dict[str, Block]], list[str]]:
        """The rows of each stack by table, and the segments that must be fitted alone."""
        spec = self._request.spec
        groups: dict[Hashable, list[Triangle]] = {}
        for triangle in self._triangles.values():
            view = triangle.of(spec.measure) if spec.measure and spec.measure in triangle.cells else triangle
            groups.setdefault(stack_key(spec, view), []).append(view)
        alone = [triangle.segment for triangle in groups.pop(None, [])]
        stacks = []
        for group in groups.values():
            size = max(_CELLS_PER_STACK // (group[0].shape[0] * max(group[0].shape)), 1)
            for start in range(0, len(group), size):
                stacks.append(fit_stack(spec.name, spec.usual.options, group[start : start + size]))
        return stacks, alone

    def _figures(self, table: Table) -> pd.DataFrame:
        stacks, alone = self._stacked
        blocks = [block for segment in alone for block in fit_blocks(self[segment], table)]
        return self._frame(table, [*(stack[table.name] for stack in stacks), *blocks])

    def _frame(self, table: Table, blocks: Sequence[Block]) -> pd.DataFrame:
        """In the order in which the triangles were given."""
        frame: pd.DataFrame = gather(table, blocks).to_pandas()
        places = pd.Index(list(self)).get_indexer(pd.Index(frame["segment"]))
        return frame.take(places.argsort(kind="stable")).reset_index(drop=True)
