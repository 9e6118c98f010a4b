from datetime import date

import numpy as np
import pandas as pd

from reserveflow.backtest.ranking import standings


def ranked(years_observed=1, **scores):
    rows = [
        ("all", date(2000 + at, 12, 31), date(2000 + at + years_observed, 12, 31), name, score)
        for name, series in scores.items()
        for at, score in enumerate(series)
        if not np.isnan(score)
    ]
    found = standings(pd.DataFrame(rows, columns=["segment", "as_of", "observed_to", "fit", "crps"]))
    return {row.fit: (row.rank, row.verdict) for row in found.itertuples()}


GOOD, POOR = [1, 2, 1, 2, 1, 2], [5, 7, 6, 6, 5, 7]


def test_a_clear_winner_is_named():
    assert ranked(good=GOOD, poor=POOR) == {"good": (1, "best"), "poor": (2, "worse")}


def test_a_lead_that_luck_explains_is_too_close():
    found = ranked(good=GOOD, rival=[2, 1, 2, 1, 2, 2], poor=POOR)
    assert found == {"good": (1, "too_close"), "rival": (2, "too_close"), "poor": (3, "worse")}


def test_one_wild_miss_does_not_hide_that_a_fit_is_always_worse():
    assert ranked(good=GOOD, poor=[*POOR[:-1], 1e6])["poor"] == (2, "worse")


def test_four_outcomes_are_too_few():
    assert ranked(good=GOOD[:4], poor=POOR[:4])["good"] == (1, "too_few_outcomes")


def test_outcomes_that_overlap_count_once():
    assert ranked(years_observed=3, good=GOOD, poor=POOR)["poor"] == (2, "too_few_outcomes")


def test_a_fit_gains_nothing_by_declining_the_hard_valuations():
    found = ranked(good=[1, 1, 50], usual=[2, 2, 90], shy=[3, 3, np.nan])
    assert [found[name][0] for name in ("good", "usual", "shy")] == [1, 2, 3]


def test_a_fit_gains_nothing_from_anothers_wild_miss():
    found = ranked(good=[1, 1, np.nan], usual=[2, 2, 2], wild=[3, 3, 1e6])
    assert [found[name][0] for name in ("good", "usual", "wild")] == [1, 2, 3]


def test_equal_fits_share_a_rank():
    assert ranked(one=[0] * 6, other=[0] * 6) == {"one": (1, "too_close"), "other": (1, "too_close")}


def test_among_equally_good_fits_one_is_seldom_called_worse():
    rng = np.random.default_rng(3)
    contests = [ranked(**dict(zip("abcd", rng.exponential(1, (4, 6)), strict=True))) for _ in range(100)]
    assert np.mean([verdict == "worse" for found in contests for _, verdict in found.values()]) < 0.05
