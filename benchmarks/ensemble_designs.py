"""The designs that the ensemble was preferred to, each learned and scored out of fold as it is."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri, softmax

from benchmarks.ensemble_learning import Book, books, learn, training_books
from benchmarks.ensemble_rows import Forecasts, ensemble_forecasts, method_forecasts
from reserveflow.backtest.scoring import LEVELS, quantiles_of
from reserveflow.methods.combination.calibration import Calibration
from reserveflow.methods.combination.shape import GAndH
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats

_LEFT_OUT = {
    "No disagreement term": {"disagreement": 0.0},
    "No systemic term": {"systemic": 0.0},
    "A normal shape": {"skew": 1e-3, "tail_weight": 0.0},
}
_ALL_OR_NOTHING = {"Cape Cod members only": 1e-6, "Chain ladder members only": 1e3}


def other_designs(by_fold: Mapping[int, Calibration]) -> Iterator[tuple[str, Forecasts]]:
    paid, incurred = (method_forecasts("mack", measure) for measure in (Measure.PAID, Measure.INCURRED))
    means = (paid.means + incurred.means) / 2
    mixed = quantiles_of(np.hstack([paid.quantiles, incurred.quantiles]).T)
    yield "Mack on paid and incurred, mixed", Forecasts(means, mixed)
    yield "The same, quantiles averaged", Forecasts(means, (paid.quantiles + incurred.quantiles) / 2)
    yield "Constant weights, stacked on CRPS", _stacked(by_fold)
    for title, prior_error in _ALL_OR_NOTHING.items():
        relearned = {fold: learn(fold, grid=[(prior_error, c.incurred_odds)]) for fold, c in by_fold.items()}
        yield title, ensemble_forecasts(books(), relearned)
    for title, fixed in _LEFT_OUT.items():
        relearned = {
            fold: learn(fold, fixed, [(c.prior_error, c.incurred_odds)]) for fold, c in by_fold.items()
        }
        yield title, ensemble_forecasts(books(), relearned)


def _stacked(by_fold: Mapping[int, Calibration]) -> Forecasts:
    """The ensemble's range around a mean whose six weights are the same for every book and origin."""
    panel = books()
    means, quantiles = np.empty(len(panel)), np.empty((len(panel), len(LEVELS)))
    for fold, calibration in by_fold.items():
        shape = GAndH(calibration.skew, calibration.tail_weight).at(ndtri(LEVELS))
        weights = _best_weights([book for book in training_books() if book.fold != fold], calibration, shape)
        rows = [row for row, book in enumerate(panel) if book.fold == fold]
        members, deviations = _members([panel[row] for row in rows], calibration)
        means[rows] = members @ weights
        quantiles[rows] = means[rows, None] + deviations[:, None] * shape
    return Forecasts(means, quantiles)


def _best_weights(training: Sequence[Book], calibration: Calibration, shape: Floats) -> Floats:
    members, deviations = _members(training, calibration)
    actual, premium = np.array([(book.actual, book.premium) for book in training]).T
    offsets, levels = deviations[:, None] * shape[10::20], LEVELS[10::20]

    def loss(logits: Floats) -> float:
        excess = (actual - members @ softmax(logits))[:, None] - offsets
        return float(((excess * (levels - (excess < 0))).mean(axis=1) / premium).sum())

    return np.asarray(softmax(minimize(loss, np.zeros(members.shape[1]), method="L-BFGS-B").x))


def _members(panel: Sequence[Book], calibration: Calibration) -> tuple[Floats, Floats]:
    """Each book's six member totals, the paid ones twice where it has no case reserves, and its error."""
    blends = [book.blended(calibration) for book in panel]
    members = [np.resize(each.reserves.sum(axis=1), 6) for each in blends]
    variances = [sum(part.sum() for part in each.covariances(calibration).values()) for each in blends]
    return np.array(members), np.sqrt(variances)
