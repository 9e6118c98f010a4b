"""With the variances and γ held fixed the log cells are jointly normal, so there are closed forms."""

import numpy as np
import pytest

from reserveflow import fit
from reserveflow.methods.meyers.collapsed_setup import Cells
from tests.papers import paper_triangle

PAID = paper_triangle("gitonga-2015")
STEP = 0.002


def log_covariance(gamma):
    """The prior covariance of all 100 log cells, row by row."""
    origin, age = np.divmod(np.arange(100), 10)
    by_age = np.eye(10)[age, :-1] * (1 - gamma) ** origin[:, None]
    design = np.column_stack([np.ones(100), np.eye(10)[origin, 1:], by_age])
    return 10 * design @ design.T + np.diag(STEP * (10 - age))


def explained(covariance, seen):
    return covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])


@pytest.mark.parametrize(
    ("method", "options"), [("lcl", {}), ("csr", {"gamma_mean": 0.06, "gamma_sd": 1e-6})]
)
@pytest.mark.parametrize("unknown", [[], [11, 40]], ids=["staircase", "gaps"])
def test_the_mean_and_both_errors_are_those_of_the_normal_posterior(method, options, unknown):
    values = PAID.values.copy()
    values.flat[unknown] = np.nan
    triangle = PAID.with_values(values)
    result = fit(
        triangle, method, variance_floor=STEP, variance_ceiling=STEP * 1.0001, draws=20_000, **options
    )

    prior, prior_mean = (
        log_covariance(options.get("gamma_mean", 0)),
        np.repeat(np.log(PAID.premium) - 0.4, 10),
    )
    diagonal = np.add.outer(np.arange(10), np.arange(10)).ravel()
    seen, last = ~np.isnan(values.ravel()), np.arange(19, 100, 10)
    surprises = np.log(PAID.values.ravel()[seen]) - prior_mean[seen]
    mean = prior_mean + prior[:, seen] @ np.linalg.solve(prior[np.ix_(seen, seen)], surprises)
    posterior = prior - explained(prior, seen)
    ultimates = np.exp(mean + posterior.diagonal() / 2)[last]

    def error(covariance):
        return np.sqrt(ultimates @ np.expm1(covariance[np.ix_(last, last)]) @ ultimates)

    total = result.estimate.total
    assert result.ultimates[1:] == pytest.approx(ultimates, rel=0.005)
    assert total.std_error == pytest.approx(error(posterior), rel=0.02)
    assert total.parameter_error == pytest.approx(error(posterior - STEP * np.eye(100)), rel=0.02)
    assert total.one_year_error == pytest.approx(error(explained(posterior, diagonal == 10)), rel=0.03)


def test_the_shortcut_for_a_staircase_gives_the_chains_of_the_full_elimination(monkeypatch):
    def chains():
        return fit(PAID, "csr", draws=2000, warmup=200, max_r_hat=1.1, min_ess=50).details["traces"]

    by_shortcut, cells_of = chains(), Cells.of
    monkeypatch.setattr(Cells, "of", lambda *given: cells_of(*given)._replace(is_staircase=False))
    for name, in_full in chains().items():
        np.testing.assert_allclose(by_shortcut[name], in_full, rtol=1e-6, atol=1e-7)
