"""The classical methods against chainladder-python, on its sample triangles.

docs/methods/differences.md lists where the two differ by design.
"""

from datetime import date

import chainladder as cl
import numpy as np
import pytest

import reserveflow
from tests.chainladder_samples import by_origin, sample, with_exposure
from tests.named_values import named
from tests.steady_books import SteadyBook

pytestmark = pytest.mark.filterwarnings("ignore")

SAMPLES = [
    "raa",
    "genins",
    "mw2008",
    "mw2014",
    "ukmotor",
    "abc",
    "m3ir5",
    "usaa/paid",
    "usaa/incurred",
    "mcl/paid",
]
# One sample of each test is quick, and the rest are slow.
EACH = [SAMPLES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in SAMPLES[1:])]
DECAYING = [SAMPLES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in ("genins", "mw2008", "abc"))]


def developed(theirs, **options):
    return cl.Development(**{"sigma_interpolation": "mack", **options}).fit_transform(theirs)


def assert_same_mack(fit, theirs, process_only=False):
    model = cl.MackChainladder().fit(theirs)
    assert fit.ultimates == pytest.approx(by_origin(model.ultimate_), rel=1e-9)
    by_ours = fit.estimate.std_error
    if process_only:
        by_ours = np.sqrt(fit.estimate.projection.process_covariance.diagonal())
    assert by_ours == pytest.approx(by_origin(model.mack_std_err_), rel=1e-7, abs=1e-6)
    assert fit.std_error == pytest.approx(model.total_mack_std_err_.to_numpy().item(), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "options", "figures"),
    [
        ("raa", {}, {"reserve": 52_135.23, "std_error": 26_909.01}),
        ("raa", {"last_sigma": "log_linear"}, {"std_error": 26_880.74}),
        ("genins", {}, {"reserve": 18_680_855.61, "std_error": 2_447_094.86}),
        ("mw2008", {}, {"reserve": 2_237_826.11, "one_year_error": 81_080.55}),
    ],
)
def test_the_well_known_triangles_give_their_published_figures(name, options, figures):
    totals = reserveflow.fit(sample(name)[0], "mack", **options).totals
    assert totals.loc[0, list(figures)].to_dict() == pytest.approx(figures, abs=0.005)


@pytest.mark.parametrize("name", EACH)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"average": "simple"}, {"average": "simple"}),
        ({"average": "regression"}, {"average": "regression"}),
        ({"last_sigma": "log_linear"}, {"sigma_interpolation": "log-linear"}),
        ({"latest_periods": 4}, {"n_periods": 4}),
    ],
)
def test_mack_agrees(name, ours, theirs):
    triangle, other = sample(name)
    # On this sample its errors by origin lack the parameter error, which its total still has.
    process_only = name == "usaa/incurred"
    assert_same_mack(reserveflow.fit(triangle, "mack", **ours), developed(other, **theirs), process_only)


@pytest.mark.parametrize("name", EACH)
def test_selections_agree(name):
    triangle, other = sample(name)
    year = triangle.origins[2].year
    for ours, theirs in [
        ({"average": "geometric"}, {"average": "geometric"}),
        ({"drop_high": 1}, {"drop_high": 1}),
        ({"drop_low": 2}, {"drop_low": 2}),
        (
            {"latest_periods": 5, "drop_high": 1, "drop_low": 1},
            {"n_periods": 5, "drop_high": 1, "drop_low": 1},
        ),
        ({"exclude": [{"origin": year, "age": 24}]}, {"drop": (str(year), 24)}),
        ({"exclude": [{"diagonal": year + 1}]}, {"drop_valuation": str(year)}),
    ]:
        factors = reserveflow.fit(triangle, "chain_ladder", **ours).pattern.factors[:-1]
        assert factors == pytest.approx(developed(other, **theirs).ldf_.values.ravel(), rel=1e-9), ours


@pytest.mark.parametrize("name", EACH)
def test_typed_factors_agree(name):
    triangle, other = sample(name)
    typed = {int(age): 1 + 6 / age for age in triangle.ages[:-1]}
    model = cl.Chainladder().fit(cl.DevelopmentConstant(patterns=typed, style="ldf").fit_transform(other))
    assert reserveflow.fit(triangle, "chain_ladder", factors=typed).ultimates == pytest.approx(
        by_origin(model.ultimate_)
    )


@pytest.mark.parametrize("name", DECAYING)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (1.05, cl.TailConstant(1.05)),
        ("exponential", cl.TailCurve("exponential")),
        ("inverse_power", cl.TailCurve("inverse_power")),
        ("weibull", cl.TailCurve("weibull")),
        ("bondy", cl.TailBondy()),
        (
            {"curve": "exponential", "fit_from": 36, "horizon_years": 5},
            cl.TailCurve(fit_period=(36, None), extrap_periods=5),
        ),
    ],
)
def test_tails_and_their_errors_agree(name, ours, theirs):
    triangle, other = sample(name)
    assert_same_mack(reserveflow.fit(triangle, "mack", tail=ours), theirs.fit_transform(developed(other)))


@pytest.mark.parametrize("name", DECAYING)
def test_a_tail_from_an_earlier_age_and_bondys_fitted_decay_agree(name):
    triangle, other = sample(name)
    for ours, theirs in [
        ({"curve": "exponential", "age": 72}, cl.TailCurve(attachment_age=72)),
        ({"factor": 1.1, "age": 72}, cl.TailConstant(1.1, attachment_age=72)),
    ]:
        to_ultimate = reserveflow.fit(triangle, "chain_ladder", tail=ours).pattern.to_ultimate
        assert to_ultimate[:6] == pytest.approx(
            theirs.fit(developed(other)).cdf_.values.ravel()[:6], rel=1e-9
        )
    pattern = reserveflow.fit(triangle, "chain_ladder", tail={"curve": "bondy", "fit_from": 24}).pattern
    decay = np.log(pattern.tail_to_ultimate[0]) / np.log(pattern.tail)
    assert decay == pytest.approx(cl.TailBondy(earliest_age=24).fit(other).b_.to_numpy().item(), rel=1e-3)


# The amounts of m3ir5 fall by more than half, where Benktander's rounds diverge and we give no estimate.
@pytest.mark.parametrize("name", [name for name in EACH if getattr(name, "values", None) != ("m3ir5",)])
def test_exposure_methods_agree(name):
    triangle, other, weight = with_exposure(name, "premium")
    prior = {"prior_loss_ratio": 0.7}
    for method, options, model, tolerance in [
        ("expected_loss", prior, cl.ExpectedLoss(apriori=0.7), 1e-9),
        ("bornhuetter_ferguson", prior, cl.BornhuetterFerguson(apriori=0.7), 1e-9),
        ("benktander", {**prior, "iterations": 3}, cl.Benktander(apriori=0.7, n_iters=3), 1e-9),
        ("cape_cod", {"decay": 0.8}, cl.CapeCod(decay=0.8), 1e-9),
        # It counts the trend's years in days, and we count them in months.
        ("cape_cod", {"trend": 0.05, "decay": 0.8}, cl.CapeCod(trend=0.05, decay=0.8), 1e-4),
    ]:
        expected = by_origin(model.fit(other, sample_weight=weight).ultimate_)
        assert reserveflow.fit(triangle, method, **options).ultimates == pytest.approx(
            expected, rel=tolerance
        ), method


@pytest.mark.parametrize("name", DECAYING)
def test_the_additive_pattern_agrees(name):
    triangle, other, weight = with_exposure(name, "prior_ultimate")
    square = cl.IncrementalAdditive().fit(other, sample_weight=weight).incremental_.values[0, 0]
    fit = reserveflow.fit(triangle, "bornhuetter_ferguson", development="additive")
    assert fit.ultimates == pytest.approx(np.nansum(square, axis=1))


@pytest.mark.parametrize("name", DECAYING)
def test_macks_tests_agree(name):
    triangle, other = sample(name)
    found = reserveflow.fit(triangle, "mack")
    calendar, correlation = other.valuation_correlation(total=True), other.development_correlation()
    for ours, theirs in [
        ("calendar_year_statistic", calendar.z),
        ("calendar_year_expected", calendar.z_expectation),
        ("calendar_year_variance", calendar.z_variance),
        ("factor_correlation", correlation.t_expectation),
        ("factor_correlation_variance", correlation.t_variance),
    ]:
        assert named(found, ours) == pytest.approx(np.ravel(theirs)), ours


@pytest.mark.parametrize("column", ["paid", "incurred"])
def test_annual_origins_with_quarterly_ages_agree_but_for_the_accidents_still_to_happen(column):
    triangle, quarterly = sample(f"quarterly/{column}")
    model = cl.MackChainladder().fit(developed(quarterly.grain("OYDY")))
    fit = reserveflow.fit(triangle, "mack")
    assert triangle.ages[:3].tolist() == [3, 15, 27]
    assert fit.ultimates == pytest.approx(by_origin(model.ultimate_) * [*[1] * 11, 3 / 12], rel=1e-9)
    assert fit.estimate.std_error[:-1] == pytest.approx(by_origin(model.mack_std_err_)[:-1], rel=1e-7)


@pytest.mark.parametrize("grain", ["quarter", "month"])
def test_short_origins_agree(grain):
    ours = SteadyBook(2022, settled_by=30).triangle(date(2024, 12, 31), grain, ("paid",))
    noise = np.random.default_rng(4).gamma(20, 1 / 20, ours.shape)
    ours = ours.with_values(((ours.increments + 1) * noise).cumsum(axis=1))
    cells = ours.to_frame().astype({"origin": "datetime64[ns]", "evaluation_date": "datetime64[ns]"})
    theirs = cl.Triangle(cells, "origin", "evaluation_date", "cumulative", cumulative=True)
    assert_same_mack(reserveflow.fit(ours, "mack"), developed(theirs))
    latest = reserveflow.fit(ours, "mack", latest_periods=4)
    assert_same_mack(latest, developed(theirs, n_periods=4))
