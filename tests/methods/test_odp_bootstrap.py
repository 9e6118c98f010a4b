import numpy as np
import pytest

import reserveflow
from reserveflow.schemas.errors import ConfigError
from tests.grids import triangle_of
from tests.named_values import named
from tests.papers import paper_triangle, published

INCURRED = paper_triangle("gitonga-2015", "incurred")
PAID = INCURRED.of("paid")


def bootstrap(triangle, **options):
    return reserveflow.fit(triangle, "odp_bootstrap", **options)


def summary(fit):
    return np.array(
        [fit.reserve, fit.std_error, *fit.estimate.distribution.quantiles(np.array([0.75, 0.95]))]
    )


def poisson_book(size, grain="year", seed=3):
    """Increments that are 10 times a Poisson count, and large enough for first-order formulas to hold."""
    counts = np.random.default_rng(seed).poisson(3000 * 0.75 ** np.arange(size), (size, size))
    return triangle_of([10.0 * row.cumsum()[: size - w] for w, row in enumerate(counts)], grain=grain)


@pytest.mark.parametrize("recentre", [True, False])
@pytest.mark.parametrize(
    ("family", "table", "long_run"),
    [("gamma", "gamma", (3112, 1008, 3734, 4881)), ("poisson", "odp", (3112, 1012, 3737, 4885))],
)
def test_the_total_is_that_of_gitonga_table_4_12(family, table, long_run, recentre):
    total = published("gitonga-2015")[f"table_4_12_bootstrap_{table}"]["total"]
    printed = [total[key] for key in ("mean_ibnr", "sd_ibnr", "ibnr_q75", "ibnr_q95")]
    found = summary(bootstrap(INCURRED, family=family, recentre=recentre))
    assert (np.abs(found - printed) <= (100, 80, 150, 270)).all()
    assert (np.abs(found - long_run) <= (40, 35, 60, 110)).all()


@pytest.mark.parametrize("table", ["table_4_6_bootstrap_gamma", "table_4_12_bootstrap_gamma"])
def test_each_origin_is_within_the_noise_of_the_999_replicates_that_gitonga_printed(table):
    printed = published("gitonga-2015")[table]["by_origin"]
    runs = bootstrap(INCURRED, recentre=False, draws=99_900).draws.reshape(100, 999, 10)
    statistics = {
        "mean_ibnr": runs.mean(axis=1),
        "sd_ibnr": runs.std(axis=1),
        "ibnr_q75": np.quantile(runs, 0.75, axis=1),
        "ibnr_q95": np.quantile(runs, 0.95, axis=1),
    }
    for name, by_run in statistics.items():
        assert (np.abs(printed[name] - by_run.mean(axis=0)) <= 3 * by_run.std(axis=0) + 0.5).all(), name


def test_the_dispersion_and_the_parameter_error_are_the_independently_computed_ones():
    fit = bootstrap(INCURRED)
    assert fit.parameters["value"].item() == pytest.approx(143.041, abs=0.0005)
    assert fit.estimate.total.parameter_error == pytest.approx(732, abs=25)


def test_the_reserve_is_the_chain_ladders_and_the_mean_of_the_draws():
    fit = bootstrap(INCURRED, draws=500)
    assert fit.reserves.tolist() == reserveflow.fit(INCURRED, "chain_ladder").reserves.tolist()
    assert fit.draws.mean(axis=0) == pytest.approx(fit.reserves)


def test_odp_process_error_comes_in_multiples_of_the_dispersion():
    fit = bootstrap(PAID, family="poisson", recentre=False, draws=200)
    counts = fit.draws / fit.parameters["value"].item()
    assert counts == pytest.approx(counts.round(), abs=1e-9)
    assert counts.any()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"average": "simple"},
        {"average": "regression"},
        {"latest_periods": 3},
        {"drop_high": 1, "exclude": [{"diagonal": 2014}]},
        {"factors": {12: 2.0}},
        {"tail": {"factor": 1.1, "std_error": 0.004}},
    ],
    ids=str,
)
def test_the_error_follows_the_selection_as_the_models_own_formula_does(options):
    triangle = poisson_book(8)
    fit = bootstrap(triangle, draws=20_000, **options)
    pattern, dispersion = fit.pattern, fit.parameters["value"].item()
    # The ultimates of origins that have a link ahead move in proportion to its factor.
    exposed = np.array([fit.ultimates[triangle.latest_index <= age].sum() for age in range(8)])
    of_factors = ((exposed * pattern.std_error / pattern.factors) ** 2).sum()
    of_latest = dispersion * (fit.reserves**2 / triangle.latest).sum()
    total = fit.estimate.total
    assert fit.reserve == reserveflow.fit(triangle, "chain_ladder", **options).reserve
    assert total.parameter_error == pytest.approx(np.sqrt(of_factors + of_latest), rel=0.02)
    assert total.process_error == pytest.approx(np.sqrt(dispersion * fit.reserve), rel=0.04)


def test_the_size_of_an_excluded_outlier_does_not_reach_the_cells_before_it():
    def early_means(outlier):
        values = PAID.values.copy()
        values[2, 3:] += outlier
        fit = bootstrap(PAID.with_values(values), exclude=[{"origin": 1990, "age": 36}], draws=100)
        return fit.estimate.projection.residuals.fitted[2, :3]

    assert early_means(5000) == pytest.approx(early_means(0))
    assert early_means(5000).sum() == pytest.approx(PAID.values[2, 2])


@pytest.mark.parametrize(
    ("grain", "steps", "window"), [("year", 1, None), ("year", 1, 3), ("quarter", 4, None), ("half", 2, 4)]
)
def test_the_one_year_error_is_that_of_refitting_simulated_triangles(grain, steps, window):
    size, draws, rng = 9, 6000, np.random.default_rng(5)
    triangle = poisson_book(size, grain)
    fit = bootstrap(triangle, latest_periods=window)
    dispersion, diagonal = fit.parameters["value"].item(), np.add.outer(range(size), range(size))

    def ultimates(cumulative, last):
        factors = np.ones((len(cumulative), size))
        for age in range(size - 1):
            rows = np.flatnonzero(diagonal[:, age + 1] <= last)[-(window or size) :]
            factors[:, age] = cumulative[:, rows, age + 1].sum(axis=1) / cumulative[:, rows, age].sum(axis=1)
        at = np.minimum(last - np.arange(size), size - 1)
        to_ultimate = factors[:, ::-1].cumprod(axis=1)[:, ::-1]
        return cumulative[:, np.arange(size), at] * to_ultimate[:, at], 1 / to_ultimate

    def noisy(means):
        return means + np.sqrt(dispersion * means) * rng.standard_normal((draws, size, size))

    # Refit a pseudo-triangle, draw the coming year from it, add that to the real triangle, and refit.
    fitted = np.outer(fit.ultimates, np.diff(fit.pattern.developed, prepend=0))
    levels, developed = ultimates(noisy(fitted).cumsum(axis=2), size - 1)
    coming = noisy(levels[:, :, None] * np.diff(developed, prepend=0)[:, None, :])
    later, _ = ultimates(
        np.where(triangle.future, coming, triangle.increments).cumsum(axis=2), size - 1 + steps
    )
    assert fit.estimate.total.one_year_error == pytest.approx(later.sum(axis=1).std(), rel=0.04)
    assert fit.one_year_draws.std(axis=0) == pytest.approx(later.std(axis=0), rel=0.04, abs=1e-6)


def test_a_book_that_runs_off_within_the_year_has_its_whole_error_in_that_year():
    total = bootstrap(poisson_book(12, "month"), draws=500).estimate.total
    assert total.one_year_error == pytest.approx(total.std_error)


THIN_START = [[5, 100, 150, 160, 165], [30, 90, 170, 175], [8, 130, 160], [25, 80], [20]]


def test_wild_replicates_are_counted_reported_and_kept_out_of_the_draws():
    fits = [bootstrap(triangle_of(THIN_START), seed=seed) for seed in range(4)]
    wild = named(fits[0], "wild_replicates").item()
    assert 0 < wild < 1000
    assert f"{wild:.0f} of {10_000 + wild:.0f} replicates had a wild factor" in fits[0].message
    assert len(fits[0].draws) == 10_000
    assert len({fit.reserve for fit in fits}) == 1
    errors = [fit.std_error for fit in fits]
    assert max(errors) < 1.1 * min(errors)


def test_too_many_wild_replicates_decline_the_fit_and_name_the_age():
    fit = bootstrap(triangle_of([[1, 900, 905, 910], [2, 10, 800], [1, 500], [3]]))
    assert fit.reason == "unstable"
    assert "age 12" in fit.message


def test_ages_at_which_nothing_moves_do_not_dilute_the_dispersion():
    rows = [[100, 180, 200], [120, 190, 225], [90, 185, 195], [110, 170], [105]]
    short = bootstrap(triangle_of(rows), draws=100)
    padded = [row + row[-1:] * (5 - w - len(row)) for w, row in enumerate(rows)]
    assert bootstrap(triangle_of(padded), draws=100).parameters.equals(short.parameters)


def test_a_zero_cumulative_cell_is_reported_and_counts_in_its_factor():
    values = PAID.values.copy()
    values[3, 0] = 0
    fit = bootstrap(PAID.with_values(values), draws=200)
    assert fit.reserve == reserveflow.fit(PAID.with_values(values), "chain_ladder").reserve
    assert "Cumulative cells of zero" in fit.message


def test_the_seed_alone_decides_the_draws():
    assert np.array_equal(bootstrap(PAID, draws=200).draws, bootstrap(PAID, draws=200).draws)
    assert not np.array_equal(bootstrap(PAID, draws=200).draws, bootstrap(PAID, draws=200, seed=2).draws)


def test_draws_that_would_not_fit_in_memory_are_declined():
    assert bootstrap(PAID, draws=10_000_000).reason == "too_large"


def test_a_tail_sigma_is_refused_since_it_would_be_ignored():
    with pytest.raises(ConfigError, match="sigma has no effect"):
        bootstrap(PAID, tail={"factor": 1.05, "sigma": 1})
