"""The one-year view of a Bayesian model, by least squares on its simulated futures."""

import numpy as np

from reserveflow.methods.core.sums import cross_products
from reserveflow.triangles.arrays import Floats


def one_year_covariance(news: Floats, outcomes: Floats) -> Floats:
    """The covariance of next year's estimates of `outcomes`, once `news` has been seen.

    Both are (quantities, draws) from one joint simulation. Next year's estimate is the mean of an outcome
    given the news, for which its regression on the news stands in. Reweighting the draws by the news
    would need no such approximation, but with a cell for every origin nearly all the weight falls on
    the draw that made the news, and the result is the ultimate risk over again.
    """
    count = outcomes.shape[1]
    news = news[np.ptp(news, axis=1) > 0]
    if not len(news):
        return np.zeros((len(outcomes), len(outcomes)))
    news = (news - news.mean(axis=1, keepdims=True)) / news.std(axis=1, keepdims=True)
    varies = np.ptp(outcomes, axis=1) > 0
    outcomes = outcomes - outcomes.mean(axis=1, keepdims=True)
    sizes, directions = np.linalg.eigh(cross_products(news, news))
    distinct = sizes > 1e-10 * sizes[-1]
    loadings = cross_products(outcomes, news) @ (directions[:, distinct] / np.sqrt(sizes[distinct]))
    explained = cross_products(loadings, loadings)
    # Even irrelevant news explains its share of the rest by chance.
    by_chance = (
        (cross_products(outcomes, outcomes) - explained) * distinct.sum() / (count - 1 - distinct.sum())
    )
    sizes, directions = np.linalg.eigh((explained - by_chance) / (count - 1))
    return np.asarray((directions * np.maximum(sizes, 0)) @ directions.T * np.outer(varies, varies))
