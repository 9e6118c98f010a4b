from dataclasses import replace

import numpy as np
import pytest

from benchmarks.dirichlet import calibration
from reserveflow import fit
from reserveflow.schemas.errors import ConfigError
from tests.named_values import named
from tests.papers import paper_triangle

TRIANGLE = paper_triangle("sriram-shi-2019")


def quick(triangle=TRIANGLE, **options):
    return fit(triangle, "dirichlet_bayes", draws=2000, **options)


def intervals(result):
    return ((TRIANGLE.latest + np.quantile(result.draws, [0.025, 0.975], axis=0)) / TRIANGLE.premium)[:, -10:]


# The intervals of the paper's table 6 are not those of its model. These are from an independent sampler.
@pytest.mark.parametrize("constraint", [{}, {"min_tail_share": 0.19}])
@pytest.mark.parametrize(
    ("origins", "mean", "interval", "length"),
    [(10, 0.683, [0.650, 0.718], 0.025), (18, 0.647, [0.588, 0.713], 0.043)],
)
def test_the_papers_prior_with_or_without_the_tail_constraint(constraint, origins, mean, interval, length):
    result = fit(TRIANGLE, "dirichlet_bayes", origins=origins, shape_prior="flat", **constraint)
    assert result.ultimates[-1] / TRIANGLE.premium[-1] == pytest.approx(mean, abs=0.004)
    assert intervals(result)[:, -1] == pytest.approx(interval, abs=0.004)
    assert np.diff(intervals(result), axis=0).mean() == pytest.approx(length, abs=0.001)
    assert named(result, "max_r_hat") < 1.01


@pytest.mark.parametrize(("origins", "length"), [(10, 0.032), (18, 0.048)])
def test_the_default_prior_gives_wider_intervals(origins, length):
    result = fit(TRIANGLE, "dirichlet_bayes", origins=origins, min_tail_share=0.19)
    assert np.diff(intervals(result), axis=0).mean() == pytest.approx(length, abs=0.001)
    assert result.pattern.tail == 1
    assert "stops at the last age" in result.message


def test_both_bounds_add_a_tail_that_lies_between_them():
    result = quick(min_tail_share=0.19, max_tail_share=0.2)
    shares = result.details["traces"]["tail_share"]
    assert 0.19 <= shares.min() < shares.max() <= 0.2
    assert result.ultimates == pytest.approx(quick().ultimates / (1 - 0.195), rel=0.01)


def test_bounds_that_leave_no_room_are_refused():
    with pytest.raises(ConfigError, match="less than max_tail_share"):
        quick(min_tail_share=0.6)
    assert quick(max_tail_share=1e-5).reason == "unsuitable_tail"


def test_merged_ages_give_a_reserve_near_the_maximum_likelihood_one():
    increments = TRIANGLE.increments.copy()
    increments[10, 6] = 0
    result = quick(TRIANGLE.with_values(increments.cumsum(axis=1)), origins=10)
    assert result.reserve == pytest.approx(433_163, abs=result.std_error / 4)


def test_it_fits_without_premium_and_says_so():
    result = quick(replace(TRIANGLE, exposures={}))
    assert result.reserve == pytest.approx(398_260, abs=result.std_error)
    assert "Without premium" in result.message


def test_chains_that_fall_short_are_declined():
    assert quick(max_r_hat=1.00001, max_doublings=0).reason == "not_converged"


@pytest.mark.slow
@pytest.mark.parametrize("is_flat", [False, True])
def test_the_truths_ranks_are_uniform_on_data_from_the_prior(is_flat):
    result = calibration(is_flat, 100)
    assert result.replicates > 95
    assert result.is_uniform, result
