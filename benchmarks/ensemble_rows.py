"""Forecasts of the Schedule P books by the ensemble and the other methods, and their rows of scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.ensemble_learning import Book, books
from reserveflow import ConfigError, Triangle
from reserveflow.backtest.forecasts import forecast_of
from reserveflow.backtest.scoring import LEVELS, crps, ks_distance, percentile, quantiles_of
from reserveflow.backtest.trials import refit, without_tails
from reserveflow.methods.combination.calibration import Calibration
from reserveflow.methods.core.engine import Surroundings, random_stream
from reserveflow.methods.core.method import Context
from reserveflow.methods.core.plan import plan_fits
from reserveflow.methods.core.registry import find_method
from reserveflow.methods.ensemble import EnsembleOptions, project
from reserveflow.schemas.config import MethodEntry, Simulation
from reserveflow.schemas.vocabulary import Measure, Status
from reserveflow.triangles.arrays import Flags, Floats

HEADINGS = (
    "Books",
    "90% range holds",
    "Below 0.5%",
    "Above 99.5%",
    "KS",
    "CRPS, means",
    "CRPS, geometric",
    "Error",
)
_DRAWS = 2000
_PRIOR_LOSS_RATIO = 0.7
_LEAST_CRPS = 0.25
"""Amounts are whole thousands, so a smaller score is luck in rounding. It keeps the ratios finite."""


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Of each book's total paid by the last age. NaN is no answer; a fit with no range has flat quantiles."""

    means: Floats
    quantiles: Floats

    @property
    def has_range(self) -> bool:
        return bool((self.quantiles[:, -1] > self.quantiles[:, 0]).any())


def ensemble_draws(triangle: Triangle, calibration: Calibration) -> Floats:
    context = Context(random_stream(1, triangle.segment, "ensemble"), draws=_DRAWS)
    with np.errstate(all="ignore"):
        draws = project(triangle, EnsembleOptions(tail="none"), context, calibration).draws
    assert draws is not None
    return draws


def ensemble_forecasts(
    panel: Sequence[Book], by_fold: Mapping[int, Calibration], without: str = ""
) -> Forecasts:
    """Each book under the calibration that never saw its company. `without` hides premium or incurred."""
    totals = []
    for book in panel:
        triangle = book.triangle
        if without == "premium":
            triangle = replace(triangle, exposures={})
        if without == "incurred":
            triangle = replace(triangle, cells={Measure.PAID: triangle.values})
        totals.append(ensemble_draws(triangle, by_fold[book.fold]).sum(axis=1))
    return Forecasts(np.mean(totals, axis=1), quantiles_of(np.transpose(totals)))


def method_forecasts(method: str, measure: Measure, year: int = 1997, cache: Path | None = None) -> Forecasts:
    """A fit on incurred forecasts payments as its ultimate less paid to date."""
    saved = cache / f"{method}-{measure}-{year}.npz" if cache else None
    if saved and saved.exists():
        return Forecasts(**np.load(saved))
    panel = books(year)
    means, quantiles = np.full(len(panel), np.nan), np.full((len(panel), len(LEVELS)), np.nan)
    entry: dict[str, object] = {
        "method": method,
        "measure": measure if find_method(method).measures else None,
    }
    if "prior" in find_method(method).needs:
        entry["prior_loss_ratio"] = _PRIOR_LOSS_RATIO
    if method == "cit":
        # A book on which it never converges would otherwise take half a minute.
        entry["max_doublings"] = 1
    try:
        plan = without_tails(
            plan_fits([MethodEntry.model_validate(entry)], [book.triangle for book in panel])
        )
    except ConfigError:
        return Forecasts(means, quantiles)
    for row, book in enumerate(panel):
        (fit,) = refit(plan, book.triangle, Surroundings(Simulation(draws=_DRAWS)))
        if fit.status is Status.FITTED:
            forecast = forecast_of(fit, book.outcome.target_index, book.outcome.scored)
            case = (fit.triangle.latest - book.triangle.latest)[forecast.origins].sum()
            means[row] = case + forecast.expected.sum()
            quantiles[row] = (
                means[row] if forecast.total_quantiles is None else case + forecast.total_quantiles
            )
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        np.savez(saved, means=means, quantiles=quantiles)
    return Forecasts(means, quantiles)


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores on one panel, against paid Mack and the paid chain ladder on the books that both answer."""

    panel: Sequence[Book]
    mack: Forecasts
    chain_ladder: Forecasts

    @classmethod
    def at(cls, year: int) -> "Scorer":
        return cls(
            books(year), *(method_forecasts(name, Measure.PAID, year) for name in ("mack", "chain_ladder"))
        )

    def scores(self, forecasts: Forecasts, among: Flags | bool = True) -> dict[str, float]:
        """By HEADINGS."""
        actual, premium = np.array([(book.actual, book.premium) for book in self.panel]).T
        answered = among & ~np.isnan(forecasts.means)
        placed = percentile(forecasts.quantiles, actual)[answered]
        placed = placed[~np.isnan(placed)] if forecasts.has_range else np.array([np.nan])
        shares = [np.abs(placed - 0.5) <= 0.45, placed < 0.005, placed > 0.995]
        both = answered & ~np.isnan(self.mack.means)
        own, macks = (crps(each.quantiles, actual)[both] for each in (forecasts, self.mack))
        pair = answered & ~np.isnan(self.chain_ladder.means)
        errors = [
            (np.abs(each.means - actual) / premium)[pair].mean() for each in (forecasts, self.chain_ladder)
        ]
        figures = (
            answered.sum(),
            *(share.mean() if forecasts.has_range else np.nan for share in shares),
            ks_distance(placed),
            (own / premium[both]).mean() / (macks / premium[both]).mean(),
            np.exp(np.log(own.clip(_LEAST_CRPS) / macks.clip(_LEAST_CRPS)).mean()),
            errors[0] / errors[1],
        )
        return dict(zip(HEADINGS, map(float, figures), strict=True))

    def row(self, title: str, forecasts: Forecasts, among: Flags | bool = True) -> str:
        if np.isnan(forecasts.means).all():
            return table_row(title, "0", *[""] * (len(HEADINGS) - 1))
        formats = (".0f", ".1%", ".1%", ".1%", ".3f", ".2f", ".2f", ".2f")
        figures = zip(self.scores(forecasts, among).values(), formats, strict=True)
        return table_row(
            title, *("" if np.isnan(figure) else format(figure, spec) for figure, spec in figures)
        )


def table_row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def table_head(*headings: object) -> str:
    return f"\n{table_row(*headings)}\n|---|{'---:|' * (len(headings) - 1)}"
