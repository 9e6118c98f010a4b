from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reserveflow import fit
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.plan import plan_fits
from reserveflow.schemas.config import MethodEntry
from reserveflow.schemas.errors import ConfigError, DataError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import EXAMPLES, paper_triangle, published

PAPER = published("clark-2016")
TRIANGLE = paper_triangle("clark-2016")
FILE = EXAMPLES / "clark-2016" / "benchmarks.csv"
LIBRARY = pd.read_csv(FILE)
MEDIUM = LIBRARY[LIBRARY["pattern"] == "medium"]
ROWS = [[30, 70, 81], [45, 66], [21]]


def blend(triangle=TRIANGLE, benchmarks=LIBRARY, **options):
    return fit(triangle, "benchmark_blend", benchmarks=benchmarks, **{"dispersion": 1000, **options})


def table(factors, step=12, **columns):
    return pd.DataFrame({"age": step * np.arange(1, len(factors) + 1), "ldf": factors, **columns})


@pytest.fixture(scope="module")
def medium():
    return blend(only="medium", strength=4, draws=100_000)


@pytest.fixture(scope="module")
def mixture():
    return blend(benchmarks=FILE, strength=10, draws=100_000)


@pytest.mark.parametrize("row", range(4))
def test_table_1(row):
    printed = {name: column[row] for name, column in PAPER["table1"].items()}
    result = blend(
        dispersion=None, expected_loss=printed["aggregate_loss"], gamma_shape=printed["gamma_shape"]
    )
    assert named(result, "insurance_charge") == pytest.approx(
        printed["insurance_charge_at_entry_ratio_1"], abs=5e-4
    )
    assert named(result, "dispersion") == pytest.approx(printed["implied_phi"], abs=0.5)


def test_tables_2_and_3(medium):
    update = medium.details["blend"]
    assert update.earlier.tolist() == [*PAPER["table2"]["col1"], 0]
    assert update.later.tolist() == [*PAPER["table2"]["col2"], 0]
    assert update.later[:-1] / update.earlier[:-1] == pytest.approx(PAPER["table2"]["link_ratios"], abs=5e-4)
    ratios = np.concatenate(list(PAPER["table3_link_ratios_by_origin"].values()))
    assert medium.link_ratios["ratio"].to_numpy() == pytest.approx(ratios, abs=5e-4)


def test_table_4(medium):
    printed = PAPER["table4"]
    assert named(medium, "benchmark_factor") == pytest.approx(printed["link_ratios"], abs=5e-4)
    assert named(medium, "prior_alpha") == pytest.approx(printed["alpha"], abs=0.005)
    assert named(medium, "prior_beta") == pytest.approx(printed["beta"], abs=0.005)
    assert 1000 * named(medium, "prior_beta") == pytest.approx(printed["col1"], abs=0.5)


def test_table_5(medium):
    printed, alpha, beta = PAPER["table5"], named(medium, "posterior_alpha"), named(medium, "posterior_beta")
    assert 1000 * beta == pytest.approx(printed["blended_col1"], abs=0.5)
    assert 1000 * (alpha + beta) == pytest.approx(printed["blended_col2"], abs=0.5)
    assert medium.pattern.factors == pytest.approx(printed["blended_link_ratios"], abs=5e-4)


def test_table_7():
    printed, fast = PAPER["table7"], blend(only="fast", strength=10)
    assert named(fast, "benchmark_factor") == pytest.approx(printed["link_ratios"], abs=5e-4)
    assert named(fast, "prior_alpha") == pytest.approx(printed["alpha"], abs=0.05)
    assert named(fast, "prior_beta") == pytest.approx(printed["beta"], abs=0.05)
    assert named(fast, "step_log_likelihood") == pytest.approx(printed["log_likelihood_by_age"], abs=1e-4)


def test_table_8(mixture):
    assert named(mixture, "log_likelihood") == pytest.approx(PAPER["table8"]["log_likelihood"], abs=0.005)
    assert named(mixture, "posterior_weight") == pytest.approx(PAPER["table8"]["posterior_weights"], abs=1e-4)
    assert "benchmarks.csv: fast, medium, slow" in mixture.message


def test_reserves_and_exact_deviations(medium, mixture):
    assert (medium.reserve, mixture.reserve) == pytest.approx((7397.4, 8949.1), abs=0.1)
    assert (medium.std_error, mixture.std_error) == pytest.approx((11_421, 13_476), abs=1)
    assert named(mixture, "benchmark_reserve") == pytest.approx([5148.4, 8767.2, 17_454.1], abs=0.1)
    assert mixture.pattern.tail == pytest.approx(1.2961, abs=1e-4)


@pytest.mark.parametrize(("name", "quantiles"), [("medium", [4345, 23_400]), ("mixture", [5200, 28_900])])
def test_simulated_reserves(name, quantiles, request):
    result = request.getfixturevalue(name)
    totals = result.draws.sum(axis=1)
    assert np.quantile(totals, [0.5, 0.95]) == pytest.approx(quantiles, rel=0.03)
    assert totals.mean() == pytest.approx(result.reserve, rel=0.02)


@pytest.mark.parametrize("posterior", ["centred", "literal"])
def test_with_light_tails_the_draws_have_the_exact_errors(posterior):
    result = blend(strength=60, dispersion=100, posterior=posterior, draws=100_000)
    assert result.draws.std(axis=0) == pytest.approx(result.estimate.std_error, rel=0.025)
    expected = result.estimate.projection.parameter_draws.sum(axis=1)
    assert expected.std() == pytest.approx(result.estimate.total.parameter_error, rel=0.02)


def test_the_literal_posterior_runs_above_the_reserve_and_says_so(medium):
    literal = blend(only="medium", strength=4, posterior="literal", draws=100_000)
    assert literal.reserve == medium.reserve
    assert literal.draws.sum(axis=1).mean() == pytest.approx(13_003, rel=0.03)
    assert "literal posterior" in literal.message


@pytest.mark.parametrize(("strength", "reserve"), [(0, 3705.1), (1e-9, 3705.1), (1e12, 10_543.4)])
def test_the_limits_of_strength(strength, reserve):
    assert blend(only="medium", strength=strength).reserve == pytest.approx(reserve, abs=0.1)


def test_blending_with_no_strength_is_the_chain_ladder():
    chain_ladder = fit(TRIANGLE, "chain_ladder")
    without_tail = MEDIUM.assign(ldf=MEDIUM["ldf"] / 1.315)
    assert blend(benchmarks=without_tail, strength=0).reserves == pytest.approx(chain_ladder.reserves)
    assert blend(benchmarks=None, source="haldane").reserves == pytest.approx(chain_ladder.reserves)
    recent = blend(benchmarks=without_tail, strength=0, latest_periods=3)
    assert recent.reserves == pytest.approx(fit(TRIANGLE, "chain_ladder", latest_periods=3).reserves)


def test_a_step_with_no_finite_variance_leaves_the_reserve_without_a_range():
    result = blend(only="medium", strength=1)
    assert np.isnan(result.std_error)
    assert "link ratio from age 96" in result.message


def test_the_dispersion_is_estimated_unless_given_and_scales_with_money():
    result = blend(only="medium", strength=4, dispersion=None)
    assert named(result, "dispersion") == pytest.approx(45.59, abs=0.005)
    assert result.reserve == pytest.approx(4112, abs=0.5)
    assert "estimated from the triangle" in result.message
    scaled = blend(TRIANGLE.with_values(1000 * TRIANGLE.values), only="medium", strength=4, dispersion=None)
    assert (scaled.reserve, scaled.std_error) == pytest.approx(
        (1000 * result.reserve, 1000 * result.std_error)
    )


def test_the_blend_is_a_credibility_average_and_its_shares_add_up(medium):
    weight, own = named(medium, "credibility_weight"), fit(TRIANGLE, "chain_ladder").pattern.factors
    assert medium.pattern.factors == pytest.approx(
        weight * own + (1 - weight) * named(medium, "benchmark_factor")
    )
    assert named(medium, "share").sum() == pytest.approx(1)
    assert named(medium, "share")[0] == pytest.approx(1 / medium.pattern.factors.prod())


def test_prior_and_posterior_have_beta_densities(medium):
    update, shares = medium.details["blend"], np.array([0.2, 0.5])
    assert update.prior.density(shares)[0, 0] == pytest.approx(stats.beta.pdf(shares, 1.419, 2.581), rel=1e-3)
    assert update.posterior.density(shares)[0, 0] == pytest.approx(
        stats.beta.pdf(shares, 2.523, 3.87), rel=1e-3
    )


@pytest.mark.parametrize(("source", "mass"), [("laplace", 1), ("perks", 1 / 8)])
def test_vague_priors_give_every_share_the_same_mass(source, mass):
    result = blend(benchmarks=None, source=source)
    assert named(result, "prior_alpha") == pytest.approx([*[mass] * 7, 0])
    assert named(result, "prior_beta") == pytest.approx(mass * np.arange(1, 9))


def test_a_plain_dirichlet_has_masses_in_proportion_to_the_benchmarks_shares():
    result = blend(only="medium", total_strength=100)
    assert named(result, "prior_alpha") == pytest.approx(100 * np.diff(1 / MEDIUM["ldf"], append=1))


def test_strength_can_differ_by_age():
    result = blend(only="medium", strength_by_age={24: 4, 48: 10})
    assert named(result, "prior_alpha") + named(result, "prior_beta") == pytest.approx([4, 4, 7, *[10] * 5])


def test_prior_weights_multiply_the_likelihoods(mixture):
    weights = LIBRARY["pattern"].map({"fast": 1, "medium": 3, "slow": 0})
    result = blend(benchmarks=LIBRARY.assign(weight=weights).sample(frac=1, random_state=1))
    expected = named(mixture, "posterior_weight")[:2] * [1, 3]
    assert named(result, "posterior_weight") == pytest.approx(expected / expected.sum())


def test_a_step_where_one_benchmark_is_flat_counts_for_none():
    library = pd.concat([table([3, 1.2, 1.2], pattern="flat"), table([3, 1.5, 1.1], pattern="rising")])
    result = blend(triangle_of(ROWS), library, dispersion=5)
    assert named(result, "log_likelihood") == pytest.approx(result.details["blend"].log_likelihoods[:, 0])
    assert "weights leave out the step from age 24" in result.message


def test_a_falling_step_is_applied_without_randomness():
    result = blend(triangle_of([[30, 70, 56], [45, 66], [21]]), table([2, 1, 1]), dispersion=1)
    assert result.reserves[1] == pytest.approx(66 * (66 / 80 - 1))
    assert result.draws[:, 1] == pytest.approx(np.full(10_000, result.reserves[1]))
    assert "falls in the step from age 24" in result.message


def test_a_step_without_volume_takes_the_benchmarks_ratio():
    result = blend(triangle_of([[0, 0, 0], [45, 66], [21]]), table([3, 1.5, 1.2]))
    assert result.pattern.factors[1] == pytest.approx(1.25)
    assert np.isnan(result.reserves).tolist() == [True, False, False]


def test_origins_before_a_step_with_no_positive_blend_have_no_estimate():
    result = blend(triangle_of([[-90, 70, 81], [45, 66], [21]]), table([3, 1.5, 1.2]), dispersion=1)
    assert np.isnan(result.reserves).tolist() == [False, False, True]
    assert "not positive: the step from age 12" in result.message


def test_a_negative_total_to_date_is_projected_and_not_simulated():
    result = blend(triangle_of([*ROWS[:2], [-4]]), table([3, 1.5, 1.2]), dispersion=1)
    assert result.reserves[2] < 0
    assert (result.draws[:, 2] == result.reserves[2]).all()
    assert "leaves out origin 2012-01-01" in result.message


def test_a_longer_benchmark_shapes_the_tail_and_a_shorter_one_is_declined():
    longer = blend(triangle_of(ROWS), MEDIUM)
    assert longer.pattern.tail == pytest.approx(3.946)
    assert longer.pattern.developed_at([60], TRIANGLE.calendar) == pytest.approx(1 / 1.842)
    assert blend(benchmarks=MEDIUM[:7]).reason == "missing_benchmark"
    assert blend(benchmarks=table([3, 1.5, 1])).pattern.tail == 1


def test_month_end_ages_are_interpolated_unless_that_is_turned_off():
    may = triangle_of([[row[0] / 5, *row[1:]] for row in ROWS], latest_age=5)
    result = blend(may, table([3, 1.5]), strength=1e12)
    developed = result.pattern.developed
    assert 0 < developed[0] < 1 / 3 < developed[1] < 1 / 1.5 < developed[2] < 1
    assert result.ultimates[2] == pytest.approx(5 / 12 * may.latest[2] / developed[0])
    assert "interpolated" in result.message
    assert "no age 5" in blend(may, interpolate=False).message


def test_an_annual_benchmark_meets_quarterly_origins_at_the_same_mean_accident_age():
    quarters = triangle_of(ROWS, grain="quarter")
    # Accidents of a quarter are 7.5 months old on average at age 9, as are those of a year at age 13.5.
    year = blend(triangle_of(ROWS), MEDIUM, strength=1e12).pattern.developed_at([13.5], TRIANGLE.calendar)
    assert blend(quarters, MEDIUM, benchmark_origin="year").pattern.developed[2] == pytest.approx(
        year, rel=1e-6
    )
    assert "set `benchmark_origin`" in blend(quarters, MEDIUM).message


@pytest.mark.parametrize(
    ("line", "measure", "tail"), [("7", "paid", 1.1), ("7", "incurred", 1.2), ("8", "paid", 1.3)]
)
def test_rows_are_matched_by_segment_and_measure_and_blanks_serve_the_rest(tmp_path, line, measure, tail):
    path = tmp_path / "patterns.csv"
    path.write_text("line,measure,age,ldf\n7,paid,36,1.1\n7,,36,1.2\n,,36,1.3\n9,,36,1.4\n")
    triangle = replace(triangle_of(ROWS, measure), segment=line, segment_values={"line": line})
    assert blend(triangle, path).pattern.tail == pytest.approx(tail)
    assert blend(triangle, pd.read_csv(path)).pattern.tail == pytest.approx(tail)


@pytest.mark.parametrize(
    ("benchmarks", "fault"),
    [
        (pd.concat([MEDIUM, MEDIUM]), "age 12 twice"),
        (table([3, 0, 1]), "at age 24"),
        (table([3, None, 1]), "at age 24"),
        (table([3, "x", 1]), "must be numbers"),
        (table([3, 2, 1], step=0.5), "whole months"),
        (table([3, 2, 1], weight=[1, 2, 1]), "one weight"),
        (table([3, 2, 1], measure="payd"), '"paid"'),
        (LIBRARY.assign(weight=LIBRARY["pattern"].map({"fast": 1})), '"medium" has no weight'),
    ],
)
def test_a_faulty_table_is_an_error_that_names_the_place(benchmarks, fault):
    with pytest.raises(DataError, match=fault):
        blend(benchmarks=benchmarks)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"benchmarks": None}, "missing_option"),
        ({"only": "medum"}, "missing_benchmark"),
        ({"benchmarks": MEDIUM.assign(measure="incurred")}, "missing_benchmark"),
        ({"benchmarks": None, "source": "pooled_segments"}, "missing_benchmark"),
        ({"benchmarks": None, "source": "previous_run"}, "missing_benchmark"),
        ({"triangle": triangle_of([[1, 2], [3]]), "dispersion": None}, "too_little_data"),
    ],
)
def test_what_is_missing_is_declined(options, reason):
    assert blend(**options).reason == reason


@pytest.mark.parametrize(
    "options", [{"source": "previous_run"}, {"strength": 1, "total_strength": 1}, {"gamma_shape": 1}]
)
def test_options_that_conflict_are_refused(options):
    with pytest.raises(ConfigError, match=list(options)[-1]):
        blend(**options)


class TestOtherSources:
    own = replace(triangle_of(ROWS), segment="motor/own")
    peers = (
        own,
        replace(
            triangle_of([[10, 20, 30, 33], [10, 20, 30], [10, 20], [10]], first_year=2009), segment="motor/a"
        ),
        replace(triangle_of([[10, 40, 50], [10, 40], [10]]), segment="motor/b"),
        replace(triangle_of([[10, 50], [10]], first_year=2011), segment="new"),
    )

    def test_pooled_segments_are_one_benchmark_without_the_segment_itself(self):
        result = blend(self.own, None, source="pooled_segments", peers=self.peers, only="motor/*")
        assert named(result, "benchmark_factor") == pytest.approx([140 / 50, 110 / 80, 1.1])
        assert "other segments together: motor/a, motor/b." in result.message

    def test_other_segments_are_a_library_of_those_that_cover_the_ages(self):
        result = blend(self.own, None, source="other_segments", peers=self.peers)
        assert named(result, "benchmark_factor") == pytest.approx([2, 1.5, 1.1, 4, 1.25, 1])
        assert "not positive: new." in result.message

    def test_the_last_published_pattern_is_carried_to_the_new_ages(self):
        december = fit(triangle_of(ROWS), "chain_ladder", tail=1.05).pattern
        january = triangle_of([[1, *row] for row in (*ROWS, [])], latest_age=1)
        entry = MethodEntry(method="benchmark_blend", source="previous_run", strength=1e12, dispersion=1)
        around = Surroundings(previous_patterns={"all": {"chain_ladder_paid": december}})
        result = run_fit(plan_fits([entry], [january]).fits[0], january, {}, around, raise_bugs=True)
        assert result.pattern.developed == pytest.approx(
            december.developed_at([1, 13, 25, 37], january.calendar)
        )
        assert "last published valuation: chain_ladder_paid" in result.message


@pytest.mark.parametrize("method", ["bornhuetter_ferguson", "cape_cod", "edf_credibility"])
def test_the_blended_pattern_feeds_exposure_methods(medium, method):
    triangle = replace(
        TRIANGLE, exposures={"premium": np.full(8, 2000.0), "prior_ultimate": np.full(8, 1500.0)}
    )
    result = fit(triangle, method, pattern=medium)
    assert result.pattern.factors == pytest.approx(medium.pattern.factors)
    assert result.reserves[0] > 0
