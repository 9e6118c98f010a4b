from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from benchmarks.ensemble import missed_targets
from benchmarks.ensemble_learning import FOLDS, books, learn
from benchmarks.ensemble_rows import Scorer, ensemble_forecasts
from reserveflow import Triangle, fit
from reserveflow.methods.combination.calibration import LEARNED
from reserveflow.methods.combination.evidence import MEMBERS
from reserveflow.methods.combination.shape import GAndH
from reserveflow.methods.core.plan import plan_fits
from reserveflow.schemas.config import MethodEntry
from reserveflow.schemas.vocabulary import Grain, Measure
from reserveflow.triangles.calendar import Calendar, last_day
from tests.grids import triangle_of
from tests.named_values import named
from tests.steady_books import SteadyBook

DECEMBER, MAY = date(2021, 12, 31), date(2021, 5, 31)
NAMES = [f"{member}_{measure}" for measure in ("paid", "incurred") for member in MEMBERS]
SLOW_TO_SETTLE = SteadyBook(growth=0, settled_by=200)


def ensemble(triangle, draws=200, **options):
    return fit(triangle, "ensemble", draws=draws, **options)


def noisy(triangle, seed=1, paid=0.15, case=0.15):
    """Each payment and each case reserve is multiplied by its own noise, of mean one."""
    rng = np.random.default_rng(seed)
    payments = (triangle.increments * rng.gamma(paid**-2, paid**2, triangle.shape)).cumsum(axis=1)
    cells = {Measure.PAID: payments}
    if Measure.INCURRED in triangle.cells:
        cases = triangle.cells[Measure.INCURRED] - triangle.values
        cells[Measure.INCURRED] = payments + cases * rng.gamma(case**-2, case**2, triangle.shape)
    return replace(triangle, cells=cells)


def with_incurred(paid, incurred, **exposures):
    triangle = triangle_of(paid, **exposures)
    return replace(triangle, cells={**triangle.cells, **triangle_of(incurred, "incurred").cells})


@pytest.fixture(scope="module")
def book():
    return noisy(SLOW_TO_SETTLE.triangle(DECEMBER))


def test_it_leads_the_default_set_and_adds_the_fits_it_needs(book):
    assert plan_fits(None, [book]).preference[0] == "ensemble"
    alone = plan_fits([MethodEntry(method="ensemble")], [book])
    assert alone.spec("ensemble").upstream == ("chain_ladder_paid", "chain_ladder_incurred")


def test_the_published_weights_and_members_rebuild_the_reserve(book):
    found = ensemble(book)
    weights = np.array([named(found, f"weight_{name}") for name in NAMES])
    members = np.array([named(found, f"reserve_{name}") for name in NAMES])
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(axis=0), 1)
    np.testing.assert_allclose((weights * members).sum(axis=0), found.reserves)


def test_the_chain_ladder_members_are_the_chain_ladder_fits(book):
    paid, incurred = (fit(book, "chain_ladder", measure=measure) for measure in ("paid", "incurred"))
    np.testing.assert_allclose(named(ensemble(book, tail="none"), "reserve_chain_ladder_paid"), paid.reserves)
    unpaid = incurred.ultimates - book.latest
    np.testing.assert_allclose(named(ensemble(book), "reserve_chain_ladder_incurred"), unpaid)


def test_the_draws_have_the_published_mean_and_error(book):
    found = ensemble(book, draws=10_000)
    np.testing.assert_allclose(found.draws.mean(axis=0), found.reserves)
    assert found.draws.sum(axis=1).std() == pytest.approx(found.std_error, rel=0.01)
    np.testing.assert_allclose(found.draws.std(axis=0), found.estimates["std_error"], rtol=0.06)
    assert np.linalg.norm(named(found, "std_error")) == pytest.approx(found.std_error)


@pytest.mark.parametrize(("power", "moment"), [(1, 0), (2, 1)])
def test_the_shape_has_mean_zero_and_variance_one(power, moment):
    shape = GAndH(LEARNED.skew, LEARNED.tail_weight)
    assert quad(lambda z: shape.at(z) ** power * norm.pdf(z), -15, 15)[0] == pytest.approx(moment, abs=1e-8)


@pytest.mark.parametrize("grain", ["year", "quarter", "month"])
@pytest.mark.parametrize("complete", [True, False], ids=["incurred and premium", "paid alone"])
def test_a_steady_book_is_reserved_at_its_true_unpaid_all_through_the_year(grain, complete):
    steady, measures = SteadyBook(), ("paid", "incurred") if complete else ("paid",)
    for month in (10, 11, 12, 13, 16):
        valuation = last_day(2020 * 12 + month)
        found = ensemble(steady.triangle(valuation, grain, measures, premium=complete), draws=100)
        # An open year is taken to earn evenly, which a book that grows 5% a year does not quite do.
        assert found.reserve == pytest.approx(steady.unpaid(valuation), rel=0.004)


def test_case_reserves_open_at_the_last_age_are_paid_later_at_every_month_end():
    for month in range(2019 * 12, 2021 * 12):
        found = ensemble(SLOW_TO_SETTLE.triangle(last_day(month)), draws=100)
        assert found.reserve == pytest.approx(SLOW_TO_SETTLE.unpaid(last_day(month)))


def test_without_premium_a_noisy_growing_book_is_not_under_reserved():
    growing = SteadyBook(growth=0.08)
    triangle = growing.triangle(MAY, "quarter", ("paid",), premium=False)
    reserves = [ensemble(noisy(triangle, seed, paid=0.7), draws=100).reserve for seed in range(40)]
    assert np.mean(reserves) == pytest.approx(growing.unpaid(MAY), rel=0.03)


def test_tail_none_stops_at_the_last_age():
    triangle = SLOW_TO_SETTLE.triangle(DECEMBER)
    found = ensemble(triangle, tail="none")
    np.testing.assert_allclose(found.ultimates, triangle.latest[0])
    assert found.pattern.tail == 1
    assert not found.draws[:, 0].any()


@pytest.mark.parametrize("tail", [1.05, "exponential", {"factor": 1.3, "age": 96}])
@pytest.mark.parametrize("valuation", [DECEMBER, MAY])
def test_a_configured_tail_works_as_it_does_on_the_paid_chain_ladder(tail, valuation):
    triangle = SLOW_TO_SETTLE.triangle(valuation)
    found, ladder = ensemble(triangle, tail=tail), fit(triangle, "chain_ladder", tail=tail)
    np.testing.assert_allclose(found.reserves, ladder.reserves)
    np.testing.assert_allclose(found.pattern.developed, ladder.pattern.developed)


def test_a_tail_that_cannot_be_fitted_gives_way_to_the_open_case_reserves(book):
    found = ensemble(book, tail={"curve": "exponential", "max_factor": 1})
    assert found.reserve == ensemble(book).reserve
    assert "The tail is left out" in found.message


def test_the_pattern_is_the_true_share_paid():
    triangle = SLOW_TO_SETTLE.triangle(DECEMBER)
    np.testing.assert_allclose(ensemble(triangle).pattern.developed, triangle.values[0] / 12_000)


def test_a_chosen_pattern_replaces_the_triangles_own(book):
    typed = fit(book, "chain_ladder", name="typed", factors={12: 5.0})
    found = ensemble(book, tail="none", paid_pattern=typed)
    for member in MEMBERS[:2]:
        np.testing.assert_allclose(named(found, f"reserve_{member}_paid"), typed.reserves)


def test_the_steadier_measure_counts_for_more():
    def on_incurred(**noise):
        found = ensemble(noisy(SteadyBook().triangle(DECEMBER), **noise))
        return sum(named(found, f"weight_{name}")[-1] for name in NAMES[3:])

    assert on_incurred(paid=0.02, case=0.4) < 0.5 < on_incurred(paid=0.02, case=0.001)


def test_an_origins_own_amount_gains_weight_as_it_matures(book):
    assert (np.diff(named(ensemble(book), "weight_cape_cod_paid")) > 0).all()


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_scaling_money_scales_every_draw(book, factor):
    scaled = replace(book, cells={measure: cells * factor for measure, cells in book.cells.items()})
    np.testing.assert_allclose(ensemble(scaled).draws / factor, ensemble(book).draws, atol=1e-3)


def test_the_message_says_when_the_book_is_outside_what_was_validated(book):
    assert ensemble(book).message is None
    message = ensemble(SteadyBook().triangle(MAY, "quarter", ("paid",), premium=False)).message
    assert "outside those conditions: origins of a quarter, no premium, no case reserves." in message


def test_an_origin_with_nothing_yet_takes_its_neighbours_rate_and_is_flagged():
    rows = [[0, 60, 100], [0, 120, 200], [0, 60], [0]]
    found = ensemble(triangle_of(rows, premium=[200, 400, 200, 600]))
    np.testing.assert_allclose(found.ultimates, [100, 200, 100, 300])
    assert found.diagnostics.query("name == 'extrapolated'")["index"].tolist() == ["2013-01-01"]
    assert found.estimates["std_error"].iloc[-1] > 0


def test_an_origin_with_no_premium_row_yet_is_still_reserved():
    found = ensemble(triangle_of([[0, 60, 100], [0, 60], [0]], premium=[200, 200, np.nan]))
    assert found.reserves[-1] == pytest.approx(100)
    assert "taken from the neighbours" in found.message


def test_a_book_that_has_stopped_gets_no_reserve_for_the_years_since():
    rows = [[50, 80, 100, 100, 100], [50, 80, 100, 100], [50, 80, 100], [0, 0], [0]]
    found = ensemble(triangle_of(rows))
    assert found.reserve == 0
    assert "No business is assumed for origins 2013-01-01, 2014-01-01" in found.message


def test_a_tiny_first_origin_does_not_multiply_the_rest():
    triangle = triangle_of([[1, 1, 1, 50], [500, 900, 1000], [500, 900], [500]])
    assert fit(triangle, "chain_ladder").reserve > 100_000
    found = ensemble(triangle)
    assert 600 < found.reserve < 2_000
    assert "damped" in found.message


def test_a_few_stray_claims_are_not_grossed_up_without_limit():
    rows = [[0, 0, 0, 100], [0, 0, 0], [0, 0], [0]]
    found = ensemble(triangle_of(rows, premium=[1, 500, 500, 500]))
    assert found.reserve < 1_500
    assert "rests on very little" in found.message


def test_a_pattern_that_the_newest_origins_contradict_does_not_set_their_prior():
    rows = [[0, 0, 0, 50], [0, 0, 50], [0, 50], [50]]
    found = ensemble(triangle_of(rows, premium=[100] * 4))
    # No origin has passed a loss ratio of a half, so no prior passes one.
    assert 0 < found.reserves.max() <= 100


def test_a_chosen_pattern_may_gross_a_young_book_up_further():
    triangle = triangle_of([[0, 0, 0], [0, 10], [5]], premium=[0, 100, 100])
    typed = fit(triangle, "chain_ladder", name="typed", factors={12: 2.0, 24: 4.0})
    assert ensemble(triangle, paid_pattern=typed).ultimates[1:] == pytest.approx(40)


@pytest.mark.parametrize("row", [2, 5, 9])
def test_one_very_large_case_reserve_is_booked_in_full(book, row):
    claim, incurred = 3 * book.latest[0], book.cells[Measure.INCURRED].copy()
    incurred[row, book.latest_index[row]] += claim
    found = ensemble(replace(book, cells={**book.cells, Measure.INCURRED: incurred}))
    # It may develop like other incurred amounts, and no further.
    furthest = fit(book, "chain_ladder", measure="incurred").pattern.to_ultimate.max()
    rise = (found.reserves - ensemble(book).reserves)[row]
    assert 0.98 * claim < rise < furthest * claim


@pytest.mark.parametrize("measures", [["paid"], ["paid", "incurred"]])
def test_a_book_of_recoveries_is_the_mirror_image_of_a_book_of_claims(book, measures):
    claims, recoveries = (
        ensemble(replace(book, cells={Measure(name): sign * book.cells[Measure(name)] for name in measures}))
        for sign in (1, -1)
    )
    np.testing.assert_allclose(recoveries.draws, -claims.draws)
    np.testing.assert_allclose(
        named(recoveries, "reserve_cape_cod_paid"), -named(claims, "reserve_cape_cod_paid")
    )
    assert recoveries.reserve == pytest.approx(-claims.reserve)
    assert "check the signs" in recoveries.message


def test_one_early_large_payment_is_not_multiplied_up():
    rows = [[1, 500, 1000], [0, 520, 1000], [2, 480, 1000], [0, 500], [300]]
    assert 1_000 < ensemble(triangle_of(rows)).ultimates[-1] < 2_000


def test_falling_case_estimates_do_not_make_a_closed_origin_negative():
    paid, incurred = [[50, 80, 100], [60, 90], [50]], [[150, 130, 100], [140, 90], [150]]
    assert ensemble(with_incurred(paid, incurred)).reserves[1] >= 0


def test_a_book_with_nothing_has_no_reserve_and_flags_the_origins_with_premium():
    found = ensemble(triangle_of([[0, 0], [0]], premium=[0, 100]))
    assert (found.reserve, found.std_error) == (0, 0)
    assert found.diagnostics.query("name == 'extrapolated'")["index"].tolist() == ["2011-01-01"]


def test_a_book_that_has_paid_nothing_reserves_its_developed_case_estimates():
    found = ensemble(with_incurred([[0, 0, 0], [0, 0], [0]], [[50, 100, 100], [50, 100], [50]]))
    np.testing.assert_allclose(found.reserves, 100)


@pytest.mark.parametrize("age", [5, 12])
def test_a_single_origin_reserves_its_case_estimates(age):
    paid = triangle_of([[30]], latest_age=age)
    found = ensemble(replace(paid, cells={**paid.cells, Measure.INCURRED: np.array([[100.0]])}))
    assert found.reserve == pytest.approx(70)
    assert found.std_error > 0


def test_unknown_cells_leave_a_steady_book_unbiased():
    triangle = SLOW_TO_SETTLE.triangle(DECEMBER)
    before_the_ledger = np.add.outer(np.arange(10), np.arange(10)) < 4
    cells = {
        measure: np.where(before_the_ledger, np.nan, values) for measure, values in triangle.cells.items()
    }
    assert ensemble(replace(triangle, cells=cells)).reserve == pytest.approx(SLOW_TO_SETTLE.unpaid(DECEMBER))


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 12), st.sampled_from([None, "none", "bondy"]))
def test_it_answers_for_every_origin_of_any_ragged_book(seed, size, age, tail):
    rng = np.random.default_rng(seed)

    def amounts(*shape):
        signs = rng.choice([-1, 0, 1], shape, p=rng.dirichlet([0.3, 1, 2]))
        return signs * rng.lognormal(3, 2, shape).round()

    paid, case = amounts(size, size).cumsum(axis=1), amounts(size, size)
    rows = [[list(row[: size - at]) for at, row in enumerate(cells)] for cells in (paid, paid + case)]
    found = ensemble(with_incurred(*rows, latest_age=age, premium=amounts(size)), draws=100, tail=tail)
    assert np.isfinite(found.draws).all()
    assert np.isfinite(found.estimates["std_error"]).all()


def listing(path, accident, payment, amount, valuation, calendar, first_origin, keep=None):
    rows = pd.read_csv(path, parse_dates=[accident, payment])
    rows = rows.query(keep) if keep else rows
    origin, paid_in = ((rows[name].dt.year * 12 + rows[name].dt.month - 1) for name in (accident, payment))
    now = valuation.year * 12 + valuation.month - 1
    starts, ages = np.arange(first_origin, now + 1, 12), calendar.ages(first_origin, now)
    cells = [
        [
            rows[amount][origin.between(start, start + 11) & (paid_in < start + age)].sum()
            if start + age <= now + 1
            else np.nan
            for age in ages
        ]
        for start in starts
    ]
    return Triangle({Measure.PAID: np.array(cells)}, Measure.PAID, first_origin, valuation, calendar)


@pytest.mark.parametrize(("valuation", "row"), [(date(2017, 12, 31), 9), (date(2016, 5, 31), 7)])
def test_a_home_year_with_nothing_paid_costs_what_mature_years_did(public_data, valuation, row):
    columns = ("AccidentDate", "PaymentDate", "Paid")
    found = ensemble(
        listing(public_data / "prism.csv", *columns, valuation, Calendar(), 2008 * 12, "Line == 'Home'")
    )
    assert found.triangle.latest[row] == 0
    assert found.ultimates[row] == pytest.approx(140e6, rel=0.05)
    assert (
        str(found.triangle.origins[row])
        in found.diagnostics.query("name == 'extrapolated'")["index"].tolist()
    )


def test_on_the_australian_claims_it_is_near_the_chain_ladder_and_no_surer(public_data):
    path, calendar = public_data / "australian-motor-injury.csv", Calendar(Grain.YEAR, year_end=6)
    found = ensemble(
        listing(path, "AccDate", "FinDate", "AggClaim", date(1998, 6, 30), calendar, 1993 * 12 + 6)
    )
    assert found.reserve == pytest.approx(528_627_489.89, rel=0.1)
    assert found.std_error > 94_745_198.98


@pytest.mark.slow
def test_out_of_fold_it_meets_every_target_with_the_constants_in_use(public_data):
    assert learn() == LEARNED
    forecasts = ensemble_forecasts(books(), {fold: learn(fold) for fold in range(FOLDS)})
    assert missed_targets(Scorer.at(1997).scores(forecasts)) == []
