"""Choosing each origin's booked figure from the fits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reserveflow.close.segment_fits import SegmentFits
from reserveflow.methods.core.fit import Fit
from reserveflow.methods.core.plan import Plan, matching_labels
from reserveflow.schemas.closing import Rule, Selection
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True)
class Choice:
    """How one origin was booked."""

    unpaid: float
    weights: Mapping[str, float]
    """Empty where no fit had an estimate, and only case reserves are booked."""
    passed_over: tuple[str, ...] = ()
    """The preferred fits that had no estimate."""
    keeps_case: bool = False
    """A paid method stopped at the last age, so the case reserves still open there are booked."""


@dataclass(frozen=True, eq=False)
class Selected:
    """A segment's figures by origin, before overrides."""

    triangle: Triangle
    paid: Floats
    case: Floats
    choices: tuple[Choice, ...]

    @property
    def unpaid(self) -> Floats:
        return np.array([choice.unpaid for choice in self.choices])

    @property
    def leading_fits(self) -> list[str]:
        """The booked fits, from the one that carries most of the reserve."""
        carried: dict[str, float] = {}
        for choice in self.choices:
            for name, weight in choice.weights.items():
                carried[name] = carried.get(name, 0) + weight * abs(choice.unpaid)
        return sorted(carried, key=lambda name: -carried[name])


def has_money(triangle: Triangle) -> bool:
    return Measure.PAID in triangle.cells or Measure.INCURRED in triangle.cells


def to_date(triangle: Triangle, measure: Measure) -> Floats:
    """Each origin's last known amount, or zero."""
    rows = np.arange(triangle.shape[0])
    if measure not in triangle.cells:
        return np.zeros(len(rows))
    values = triangle.cells[measure]
    last_known = values.shape[1] - 1 - (~np.isnan(values))[:, ::-1].argmax(axis=1)
    return np.asarray(np.nan_to_num(values[rows, last_known]))


def select(fits: SegmentFits, rules: Sequence[Rule]) -> Selected:
    """`rules` are those of this segment."""
    triangle = fits.triangle
    paid = to_date(triangle, Measure.PAID)
    case = to_date(triangle, Measure.CASE if Measure.PAID in triangle.cells else Measure.INCURRED)
    choices = []
    for row, age in enumerate(triangle.current_ages.tolist()):
        rule = next((rule for rule in rules if rule.covers(age)), None)
        mixes = [*(rule.choices if rule else ()), *({name: 1.0} for name in fits.bookable)]
        choices.append(_choose(fits, mixes, row, float(paid[row]), float(case[row])))
    return Selected(triangle, paid, case, tuple(choices))


def _choose(
    fits: SegmentFits, mixes: Sequence[Mapping[str, float]], row: int, paid: float, case: float
) -> Choice:
    passed_over: dict[str, None] = {}
    for mix in mixes:
        answering = [name for name in mix if not np.isnan(fits.needed(name).reserves[row])]
        passed_over |= dict.fromkeys(name for name in mix if name not in answering)
        if not answering:
            continue
        weights = {name: mix[name] / sum(mix[other] for other in answering) for name in answering}
        stopped = [name for name in answering if case != 0 and _stops_here(fits[name], row)]
        unpaid = sum(
            weight
            * (
                case
                if name in stopped
                else fits[name].reserves[row] + (fits[name].triangle.latest[row] - paid)
            )
            for name, weight in weights.items()
        )
        return Choice(float(unpaid), weights, tuple(passed_over), bool(stopped))
    return Choice(case, {}, tuple(passed_over))


def _stops_here(fit: Fit, row: int) -> bool:
    """Whether the fit is on paid and expects nothing more only because the triangle ends."""
    at_last_age = not fit.triangle.future[row].any()
    negligible = abs(fit.reserves[row]) <= 1e-9 * abs(fit.triangle.latest[row])
    return bool(fit.triangle.measure is Measure.PAID and at_last_age and negligible)


def rules_by_segment(rules: Sequence[Rule], labels: Sequence[str]) -> dict[str, list[Rule]]:
    applying: dict[str, list[Rule]] = {label: [] for label in labels}
    for rule in rules:
        for label in matching_labels(rule.segment, labels):
            applying[label].append(rule)
    return applying


def check_fit_names(selection: Selection, plan: Plan) -> None:
    on_money = [spec.name for spec in plan.fits if spec.is_on_money]
    for place, name in _named_fits(selection):
        if name not in on_money:
            raise ConfigError(
                f'selection.{place}: "{name}" is not a fit on paid or incurred in `methods`. '
                f"{suggestion(name, on_money)}"
            )


def check_rule_segments(rules: Sequence[Rule], labels: Sequence[str]) -> None:
    for number, rule in enumerate(rules, 1):
        if not matching_labels(rule.segment, labels):
            raise ConfigError(
                f'selection.rules, entry {number}: "{rule.segment}" matches no segment. '
                f"{suggestion(rule.segment, labels)}"
            )


def _named_fits(selection: Selection) -> Iterator[tuple[str, str]]:
    for number, rule in enumerate(selection.rules, 1):
        yield from ((f"rules, entry {number}", name) for mix in rule.choices for name in mix)
    if selection.range is not None:
        yield "range", selection.range
