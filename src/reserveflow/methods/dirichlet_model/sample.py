"""From a triangle to the maximum-likelihood shapes, declining data that the model cannot take."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import Options
from reserveflow.methods.core.projection import Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import products_from
from reserveflow.methods.dirichlet_model.likelihood import observed_cells
from reserveflow.methods.dirichlet_model.merging import Layout, ages_to_keep
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

# The reserve's variance is not finite unless the youngest origin's c exceeds this.
SMALLEST_SHAPE = 2
_FEWEST_AGES = 3
_FEWEST_SPARE_CELLS = 10
_MOST_FLOORING = 0.1
# Below these, reserves on real triangles fall well short of the chain ladder's.
_COMFORTABLE_SHAPE = 10
_COMFORTABLE_AGES = 5


class SampleOptions(Options):
    origins: int | None = Field(None, ge=3)
    """Fit to this many of the latest origins. Older ones are still projected. By default, all."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The origins that can be projected. Arrays run over those alone."""

    triangle: Triangle
    usable: Flags
    """Which of the triangle's origins they are."""
    amounts: Floats
    """Increments, and zero in the future. They are over premium if every origin has it."""
    layout: Layout
    shapes: Floats
    """The maximum-likelihood estimate."""
    notes: tuple[str, ...] = ()

    @cached_property
    def latest(self) -> Floats:
        return self.triangle.latest[self.usable]

    @cached_property
    def premium(self) -> Floats:
        return self.triangle.premium[self.usable]

    @cached_property
    def origins(self) -> list[date]:
        return [self.triangle.origins[row] for row in np.flatnonzero(self.usable)]

    @property
    def diagnostics(self) -> tuple[Value, ...]:
        kept = np.isin(np.arange(self.layout.ages), self.layout.kept)
        return (
            Value("origins_fitted", int(self.layout.fitted.sum())),
            *indexed("age_kept", self.triangle.ages, kept.astype(float)),
        )

    def among_all_origins(self, chosen: Flags) -> Flags:
        return np.isin(np.arange(len(self.usable)), np.flatnonzero(self.usable)[chosen])

    def on_all_origins(self, values: Floats, has_tail: bool) -> Floats:
        """Reserves on the triangle's own axis. An origin left out has none, unless it is finished."""
        finished = ~self.triangle.future.any(axis=1) & (not has_tail)
        placed = np.tile(np.where(finished, 0.0, np.nan), (*values.shape[:-1], 1))
        placed[..., self.usable] = values
        return placed


def fit_sample(triangle: Triangle, options: SampleOptions, eligible: Flags) -> Sample:
    """`eligible` are the origins whose premium, if it matters, allows them in."""
    usable = eligible & (triangle.latest > 0)
    fitted = _in_window(triangle, options) & usable
    if not fitted.any():
        raise Declined(Reason.NOT_POSITIVE, "No origin to fit has a positive amount to date and premium.")
    lengths = triangle.latest_index[usable] + 1
    observed = observed_cells(lengths, triangle.shape[1])
    if not observed[:, -1].any():
        raise Declined(
            Reason.UNDEFINED_FACTOR,
            f"No origin with a positive amount and premium has reached age {triangle.ages[-1]}. "
            "Set calendar.first_origin to start where the business does.",
        )
    premium, fitted = triangle.premium[usable], fitted[usable]
    exposure = np.ones(len(premium)) if np.isnan(premium).any() else premium
    amounts = np.where(observed, triangle.increments[usable] / exposure[:, None], 0.0)
    # Ages that no fitted origin has reached take their factors from the older origins.
    links = observed[:, 1:] & (fitted[:, None] | ~observed[fitted, 1:].any(axis=0))
    layout = Layout(lengths, fitted, links, ages_to_keep(amounts[fitted], lengths[fitted]))
    _require_enough_cells(triangle, usable, layout)
    _require_rising_factors(triangle, amounts, layout)
    sample = Sample(triangle, usable, amounts, layout, layout.fit(amounts[None])[0])
    _require_sound_shapes(sample)
    return replace(sample, notes=_notes(sample))


def _in_window(triangle: Triangle, options: SampleOptions) -> Flags:
    rows = np.arange(triangle.shape[0])
    first = max(len(rows) - (options.origins or len(rows)), int(triangle.partial_first_origin))
    return rows >= first


def _require_enough_cells(triangle: Triangle, usable: Flags, layout: Layout) -> None:
    kept = len(layout.kept)
    spare = int(layout.block_lengths.sum()) - len(layout.block_lengths) - (kept - 1)
    if kept >= _FEWEST_AGES and spare >= _FEWEST_SPARE_CELLS:
        return
    fitted = usable.copy()
    fitted[usable] = layout.fitted
    flat = np.argwhere((triangle.increments <= 0) & fitted[:, None])
    cause = (
        f" Ages are merged where an increment is not positive, first for {triangle.describe_cell(*flat[0])}."
        if len(flat)
        else ""
    )
    raise Declined(
        Reason.TOO_LITTLE_DATA,
        f"The model needs {_FEWEST_AGES} ages that rise and {_FEWEST_SPARE_CELLS} more cells than "
        f"parameters; it has {kept} and {max(spare, 0)}.{cause}",
    )


def _require_rising_factors(triangle: Triangle, amounts: Floats, layout: Layout) -> None:
    cumulative = amounts.cumsum(axis=1)
    earlier, later = (
        (cumulative[:, :-1] * layout.links).sum(axis=0),
        (cumulative[:, 1:] * layout.links).sum(axis=0),
    )
    factors = np.append(np.divide(later, earlier, out=np.ones_like(later), where=earlier > 0), 1.0)
    plain, floored = (
        cumulative[:, -1] @ (products_from(chosen)[layout.lengths - 1] - 1)
        for chosen in (factors, np.maximum(factors, 1))
    )
    if abs(floored - plain) > _MOST_FLOORING * abs(plain):
        raise Declined(
            Reason.NEGATIVE_INCREMENT,
            f"The factor from age {triangle.ages[factors.argmin()]} is {factors.min():.4f}. The model cannot "
            f"fall, and ignoring the falls would move the reserve by over {_MOST_FLOORING:.0%}. "
            "Try mack or odp_bootstrap.",
        )


def _youngest_shape(sample: Sample) -> float:
    """The youngest origin's c: a1, unless the book is in run-off."""
    return float(sample.shapes[: sample.layout.lengths.min()].sum())


def _require_sound_shapes(sample: Sample) -> None:
    if not np.isfinite(sample.shapes).all():
        raise Declined(
            Reason.NOT_CONVERGED,
            "The likelihood has no maximum, as when every origin develops in the same proportions. "
            "Use chain_ladder.",
        )
    if (shape := _youngest_shape(sample)) <= SMALLEST_SHAPE:
        age = sample.triangle.ages[sample.layout.lengths.min() - 1]
        raise Declined(
            Reason.UNSTABLE,
            f"Amounts at age {age} say too little about the ultimate: their shape is {shape:.2f}, and the "
            f"model needs more than {SMALLEST_SHAPE}. Try bornhuetter_ferguson or cape_cod.",
        )


def _notes(sample: Sample) -> tuple[str, ...]:
    triangle, layout = sample.triangle, sample.layout
    notes = []
    if not sample.usable.all():
        left_out = triangle.describe_origins(~sample.usable)
        notes.append(f"Left out for want of a positive amount to date or premium: {left_out}.")
    if triangle.partial_first_origin:
        notes.append("The ledger starts in the middle of the first origin, so it is left out of the fit.")
    reach = int(layout.lengths[layout.fitted].max())
    if dropped := reach - len(layout.kept):
        first = triangle.ages[np.setdiff1d(np.arange(reach), layout.kept)[0]]
        notes.append(
            f"Increments that are not positive drop {dropped} of {reach} ages from the fit, "
            f"first age {first}; the chain ladder's shares stand in for them."
        )
    if reach < layout.ages:
        notes.append(f"Development after age {triangle.ages[reach - 1]} follows the older origins' factors.")
    if _youngest_shape(sample) < _COMFORTABLE_SHAPE or len(layout.kept) < _COMFORTABLE_AGES:
        notes.append("The triangle is volatile or keeps few ages, so the reserve may well be too low.")
    return tuple(notes)
