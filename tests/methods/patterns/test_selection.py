from datetime import date

import numpy as np
import pytest

import reserveflow
from reserveflow import ConfigError
from tests.grids import triangle_of
from tests.papers import paper_triangle, published
from tests.steady_books import level_book

# The first link's ratios are 9, 1.2, 1.5, 1.1 and 1.4.
ROWS = [[100, 900, 990], [200, 240, 276], [100, 150, 180], [300, 330, 330], [100, 140], [50]]


def fit(rows=ROWS, latest_age=None, grain="year", **options):
    return reserveflow.fit(triangle_of(rows, latest_age=latest_age, grain=grain), "chain_ladder", **options)


def fates(result, column=0):
    ratios = result.link_ratios
    return ratios.loc[ratios["age"] == result.triangle.ages[column], "reason"].fillna("used").tolist()


def left_out(result):
    return [(row.origin.year, row.age) for row in result.link_ratios.itertuples() if not row.used]


@pytest.mark.parametrize(("average", "row"), [("volume", "volume_weighted"), ("simple", "simple_average")])
def test_averages_are_those_of_gitonga_tables_4_4_and_4_9(average, row):
    printed = published("gitonga-2015")
    result = reserveflow.fit(paper_triangle("gitonga-2015", "incurred"), "chain_ladder", average=average)
    ratios, by_origin = printed["table_4_4_age_to_age"], printed["table_4_9_chain_ladder"]["by_origin"]
    assert result.pattern.factors[:-1] == pytest.approx(ratios["by_age"][row], abs=0.00051)
    individual = np.concatenate(ratios["individual_by_origin"])
    assert result.link_ratios["ratio"].to_numpy() == pytest.approx(individual, abs=0.00051)
    assert result.pattern.to_ultimate[::-1] == pytest.approx(by_origin[f"cdf_{average}"], abs=0.00051)
    assert result.reserves == pytest.approx(by_origin[f"ibnr_{average}"], abs=0.6)


@pytest.mark.parametrize(
    ("average", "factor"), [("volume", 5 / 3), ("simple", 1.75), ("regression", 1.6), ("geometric", 3**0.5)]
)
def test_each_average_weighs_the_ratios_its_own_way(average, factor):
    assert fit([[1, 2], [2, 3], [5]], average=average).pattern.factors[0] == pytest.approx(factor)


def test_the_window_comes_before_the_trimming_and_each_fate_is_published():
    result = fit(latest_periods=4, drop_high=1, drop_low=1)
    assert fates(result) == ["outside_window", "used", "high", "low", "used"]
    assert result.pattern.factors[0] == pytest.approx(380 / 300)


def test_of_tied_ratios_exactly_the_number_asked_for_is_dropped():
    result = fit([[10, 20], [20, 40], [30, 60], [40, 80], [5]], drop_high=1, drop_low=2)
    assert fates(result) == ["low", "low", "used", "high"]


def test_trimming_never_takes_an_ages_last_ratio():
    result = fit(drop_high=2, drop_low=2)
    assert fates(result, 0).count("used") == 1
    assert fates(result, 1) == ["used"] * 4


@pytest.mark.parametrize(
    ("exclusion", "reason", "links"),
    [
        ({"origin": 2010, "age": 12}, "excluded_cell", [(2010, 12)]),
        ({"origin": "2011-07-04"}, "excluded_origin", [(2011, 12), (2011, 24)]),
        ({"diagonal": 2013}, "excluded_diagonal", [(2011, 24), (2012, 12)]),
        ({"diagonal": date(2013, 12, 31)}, "excluded_diagonal", [(2011, 24), (2012, 12)]),
    ],
)
def test_an_exclusion_takes_the_links_that_it_names(exclusion, reason, links):
    result = fit(exclude=[exclusion])
    assert left_out(result) == links
    assert set(result.link_ratios["reason"].dropna()) == {reason}


def test_an_exclusion_still_covers_its_months_when_the_ages_have_moved():
    assert left_out(fit(latest_age=5, exclude=[{"origin": 2011, "age": 12}])) == [(2011, 5), (2011, 17)]
    assert left_out(fit(latest_age=5, exclude=[{"diagonal": "2012-12-31"}])) == [(2011, 17), (2012, 5)]


def test_a_year_excludes_all_of_its_quarters():
    assert fates(fit(grain="quarter", exclude=[{"origin": 2010}])) == ["excluded_origin"] * 4 + ["used"]


@pytest.mark.parametrize("exclusion", [{"origin": 2001}, {"origin": 2014, "age": 24}, {"diagonal": 2010}])
def test_an_exclusion_that_matches_nothing_is_an_error(exclusion):
    with pytest.raises(ConfigError, match="matches no link ratio"):
        fit(exclude=[exclusion])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": [{"age": 12}]}, "give an origin"),
        ({"exclude": [{"origin": 12}]}, "write a year or a date"),
        ({"factors": {1: 2.0, 2: 1.5}}, "Key them by age in months"),
        ({"factors": {12: 0}}, "greater than 0"),
        ({"average": "median"}, "volume"),
        ({"latest_period": 3}, 'Did you mean "latest_periods"'),
    ],
)
def test_a_selection_that_makes_no_sense_says_how_to_mend_it(options, message):
    with pytest.raises(ConfigError, match=message):
        fit(**options)


def test_a_ratio_from_zero_is_left_out_of_a_simple_average_and_reported():
    result = fit([[0, 100], [50, 100], [10]], average="simple")
    assert result.pattern.factors[0] == 2
    assert fates(result) == ["not_positive", "used"]
    assert "not positive: 1" in result.message


@pytest.mark.parametrize("first_amounts", [(0, 0, 0), (0.1, 0.2, -0.3), (5, -9, 1)])
def test_a_factor_with_no_volume_is_undefined_and_its_origin_has_no_estimate(first_amounts):
    result = fit([*([amount, 10] for amount in first_amounts), [4]])
    assert np.isnan(result.pattern.factors[0])
    assert np.isnan(result.reserves[-1])
    assert result.estimate.total.origins_missing == 1


def test_a_typed_factor_replaces_only_its_own_age():
    assert fit(factors={12: 2.5}).pattern.factors.tolist() == [2.5, fit().pattern.factors[1], 1]


def test_typed_factors_beyond_the_last_age_become_the_tail_with_their_own_timing():
    result = fit(factors={36: 1.2, 48: 1.1}, tail=1.05)
    assert result.pattern.tail == pytest.approx(1.2 * 1.1 * 1.05)
    developed = result.pattern.developed_at([48, 60], result.triangle.calendar)
    assert developed == pytest.approx([1 / 1.1 / 1.05, 1 / 1.05])


def test_a_gap_between_the_triangle_and_a_typed_factor_is_reported():
    assert "No factor covers ages 36 to 60" in fit(factors={60: 1.1}).message


@pytest.mark.parametrize("month", range(1, 12))
def test_december_factors_serve_at_every_other_month_end(month):
    december = reserveflow.fit(level_book(12)[0], "chain_ladder").pattern
    typed = dict(zip(december.ages.tolist(), december.factors.tolist(), strict=True))
    triangle, unpaid = level_book(month)
    result = reserveflow.fit(triangle, "bornhuetter_ferguson", factors=typed)
    assert result.reserve == pytest.approx(unpaid, rel=0.015)


def test_a_fully_typed_pattern_needs_no_data_even_below_twelve_months():
    typed = {12: 2.0, 24: 1.2, 36: 1.1}
    empty = triangle_of([[0, 0, 0], [0, 0], [0]], latest_age=5, prior_ultimate=[1] * 3)
    pattern = reserveflow.fit(empty, "bornhuetter_ferguson", factors=typed).pattern
    assert pattern.factors == pytest.approx(fit(latest_age=5, factors=typed).pattern.factors)
    assert 0 < pattern.developed[0] < 5 / 12 / (2.0 * 1.2 * 1.1)
