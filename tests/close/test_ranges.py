from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import reserveflow
from reserveflow import ConfigError
from reserveflow.close.booked_rows import range_blocks
from reserveflow.close.discounting import Curve
from reserveflow.close.liabilities import Schedule, liabilities_block
from reserveflow.close.spread import Spread
from reserveflow.close.whole_book import combine
from reserveflow.methods.core.distributions import PROBABILITIES, Discrete, Lognormal, Normal
from reserveflow.schemas.closing import Risk
from tests.close.bookings import booking_of
from tests.grids import triangle_of
from tests.papers import paper_triangle

MACK = {"method": "mack", "measure": "incurred"}
LADDER = {"method": "chain_ladder", "measure": "incurred"}


@pytest.fixture(scope="module")
def triangle():
    return paper_triangle("gitonga-2015", "incurred")


@pytest.mark.parametrize(
    ("distribution", "deviation"),
    [(Normal(5, 2), 2), (Lognormal(10, 3), 3), (Discrete(np.array([0, 10.0]), np.array([0.9, 0.1])), 3)],
)
def test_the_slices_keep_the_mean_and_the_deviation(distribution, deviation):
    strata = Spread.of(distribution).strata
    assert strata.mean() == pytest.approx(0, abs=1e-9)
    assert strata.std() == pytest.approx(deviation, rel=1e-3)


def test_the_booked_range_is_the_fits_own_with_case_added(triangle):
    [block] = range_blocks(booking_of(triangle, [MACK]))
    own = reserveflow.fit(triangle, "mack").quantiles.reserve
    assert block["unpaid"] == pytest.approx(own + triangle.of("case").latest.sum())


def test_an_override_moves_the_range_with_the_booked_figure(triangle):
    plain = booking_of(triangle, [MACK])
    raised = {"origin": 1997, "ultimate": plain.ultimate[-1] + 1000, "reason": "A large loss"}
    [before], [after] = range_blocks(plain), range_blocks(booking_of(triangle, [MACK], overrides=[raised]))
    assert after["unpaid"] == pytest.approx(before["unpaid"] + 1000)


@pytest.mark.parametrize(("tail", "admitted"), [(0.8, False), (1.0, True), (1.5, False)])
def test_a_borrowed_spread_grows_with_the_booked_figure_and_never_shrinks(triangle, tail, admitted):
    own = booking_of(triangle, [MACK])
    booked = booking_of(triangle, [{**LADDER, "tail": tail}, MACK])
    growth = max(booked.unpaid.sum() / own.unpaid.sum(), 1)
    assert booked.range.spread.quantiles == pytest.approx(growth * own.range.spread.quantiles)
    assert booked.range.admits_booked == admitted


def test_a_spread_borrowed_from_a_tiny_reserve_grows_by_no_more_than_the_gap():
    noisy = triangle_of([[100, 110, 110, 110], [100, 90, 90], [100, 100.1], [100]], "paid")
    fits = [{"method": "chain_ladder", "tail": 1.1}, {"method": "mack", "distribution": "normal"}]
    own, booked = booking_of(noisy, fits[1:]), booking_of(noisy, fits)
    gap = booked.unpaid.sum() - own.unpaid.sum()
    assert booked.range.spread.strata.var() == pytest.approx(own.range.spread.strata.var() + gap**2)


@pytest.mark.parametrize(
    ("methods", "selection", "source"),
    [
        ([LADDER, MACK], {}, "mack_incurred"),
        ([LADDER], {}, "ensemble"),
        (["mack"], {"range": "mack_paid"}, "mack_paid"),
    ],
)
def test_a_booked_fit_with_no_error_borrows_a_spread(triangle, methods, selection, source):
    assert booking_of(triangle, methods, **selection).range.fit == source


@pytest.mark.parametrize(
    ("risk", "correlation"),
    [
        ({"correlation": 0}, 0),
        ({}, 0.25),
        ({"correlation": 1}, 1),
        ({"pairs": [{"between": ["a", "b*"], "correlation": -0.5}]}, -0.5),
    ],
)
def test_normal_segments_combine_as_their_covariance_says(risk, correlation):
    spreads = {"a": Spread.of(Normal(100, 30)), "b": Spread.of(Normal(50, 40))}
    book = combine(spreads, ["a", "b"], Risk.model_validate(risk), seed=1)
    deviation = np.sqrt(30**2 + 40**2 + 2 * correlation * 30 * 40)
    # Four standard errors of the 1% quantile of 40,000 scenarios.
    central = (PROBABILITIES >= 0.01) & (PROBABILITIES <= 0.99)
    expected = stats.norm.ppf(PROBABILITIES, scale=deviation)
    assert book.together.quantiles[central] == pytest.approx(expected[central], abs=0.075 * deviation)
    assert book.undiversified == pytest.approx(stats.norm.ppf(PROBABILITIES, scale=70), abs=1e-9)


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ({"between": ["*", "*"], "correlation": -0.9}, "cannot all hold"),
        ({"between": ["a", "z"], "correlation": 0}, "no segment"),
    ],
)
def test_impossible_correlations_are_refused(pair, message):
    spreads = dict.fromkeys("abc", Spread.of(Normal(0, 1)))
    with pytest.raises(ConfigError, match=message):
        combine(spreads, list("abc"), Risk.model_validate({"pairs": [pair]}), seed=1)


def test_the_risk_adjustment_is_the_discounted_margin_and_adds_up_to_the_books(triangle):
    methods = [{**MACK, "distribution": "normal"}]
    bookings = [booking_of(replace(triangle, segment=label), methods) for label in "ab"]
    schedules = [Schedule(booking, Curve.flat(0.05), 12) for booking in bookings]
    spreads = {booking.triangle.segment: booking.range.spread for booking in bookings}
    block = liabilities_block(
        bookings, schedules, spreads, combine(spreads, ["a", "b"], Risk(correlation=0), 1), 0.9
    )
    alone = stats.norm.ppf(0.9) * 1056.70 * block["discounted"][0] / block["unpaid"][0]
    assert block["standalone_adjustment"] == pytest.approx([alone, alone], rel=1e-3)
    assert block["risk_adjustment"].sum() == pytest.approx(np.sqrt(2) * alone, rel=0.03)
