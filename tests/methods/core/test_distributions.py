import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import reserveflow
from reserveflow.methods.core.distributions import PROBABILITIES, Discrete, Lognormal, Normal
from tests.papers import paper_triangle


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Normal(-5, 2), stats.norm(-5, 2)),
        (Lognormal(10, 5), stats.lognorm(np.log(1.25) ** 0.5, scale=10 / 1.25**0.5)),
    ],
)
def test_closed_forms_agree_with_numerical_integration(ours, theirs):
    levels = np.array([0.01, 0.75, 0.995])
    assert ours.quantiles(levels) == pytest.approx(theirs.ppf(levels))
    beyond = [theirs.expect(lb=theirs.ppf(level), conditional=True) for level in levels]
    assert ours.tail_means(levels) == pytest.approx(beyond)


@given(st.lists(st.integers(-5, 20), min_size=1, max_size=200))
def test_value_at_risk_and_tail_mean_follow_their_definitions_even_with_ties(values):
    draws = np.array(values, dtype=float)
    distribution = Discrete.from_draws(draws)
    levels = np.rint(PROBABILITIES * 1000)
    at_risk = np.array(
        [min(x for x in values if 1000 * (draws <= x).sum() >= p * len(draws)) for p in levels]
    )
    excess = (draws - at_risk[:, None]).clip(0).mean(axis=1)
    assert distribution.quantiles(PROBABILITIES).tolist() == at_risk.tolist()
    assert distribution.tail_means(PROBABILITIES) == pytest.approx(at_risk + excess / (1 - PROBABILITIES))


def test_risk_measures_come_from_the_total_and_not_from_adding_origins():
    fit = reserveflow.fit(paper_triangle("gitonga-2015"), "bayesian_chain_ladder")
    row, totals = fit.quantiles.set_index("probability").loc[0.99], np.sort(fit.draws.sum(axis=1))
    assert (row["reserve"], row["tail_mean"]) == pytest.approx((totals[9899], totals[9900:].mean()))
    assert row["reserve"] < np.quantile(fit.draws, 0.99, axis=0).sum()
