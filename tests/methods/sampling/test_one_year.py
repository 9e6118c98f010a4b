import numpy as np
import pytest

from reserveflow.methods.sampling.one_year import one_year_covariance


def test_only_what_the_news_explains_is_counted_however_much_news_there_is():
    rng = np.random.default_rng(1)
    news, later = rng.standard_normal((200, 4000)), rng.standard_normal(4000)
    outcomes = np.array([news[0] + 3 * later, np.full(4000, 7.1)])
    # Left uncorrected, the 199 irrelevant items would add 0.45.
    covariance = one_year_covariance(np.vstack([news, news[:1], np.zeros((1, 4000))]), outcomes)
    assert covariance[0, 0] == pytest.approx(1, abs=0.2)
    assert not covariance[1].any()


def test_no_news_changes_nothing():
    assert not one_year_covariance(np.empty((0, 50)), np.arange(50.0)[None]).any()
