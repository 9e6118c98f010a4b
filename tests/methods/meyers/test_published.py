"""Commercial auto group 353, against Gitonga (2015) and Meyers (2019)."""

import numpy as np
import pytest

from reserveflow import fit
from tests.papers import paper_triangle, published

TRIANGLE = paper_triangle("gitonga-2015")
TABLE_4_14 = published("gitonga-2015")["table_4_14_levelled_chain_ladder"]
MEYERS = published("gitonga-2015")["meyers_2019"]


def test_lcl_reproduces_table_4_14():
    result = fit(TRIANGLE, "lcl", measure="incurred", variance_floor=1e-6)
    total, by_origin = TABLE_4_14["total_1989_to_1997"], TABLE_4_14["by_origin"]
    assert result.ultimates[1:].sum() == pytest.approx(total["lcl_ultimate"], rel=0.01)
    assert result.std_error == pytest.approx(total["lcl_standard_error"], rel=0.1)
    # The table redraws 1988, which is already at the last age, and leaves it out of its total.
    errors = np.array(by_origin["lcl_standard_error"][1:])
    assert (np.abs(result.ultimates[1:] - by_origin["lcl_ultimate"][1:]) < errors / 4).all()
    assert result.estimate.std_error[1:] == pytest.approx(errors, rel=0.2)
    assert (result.reserves[0], result.estimate.std_error[0]) == (0, 0)


def test_mack_reproduces_the_other_half_of_table_4_14():
    result, total = fit(TRIANGLE, "mack", measure="incurred"), TABLE_4_14["total_1989_to_1997"]
    assert result.ultimates[1:].sum() == pytest.approx(total["mack_ultimate"], abs=0.5)
    assert result.std_error == pytest.approx(total["mack_standard_error"], abs=0.5)


@pytest.mark.parametrize(
    ("method", "measure", "extra", "tolerance"),
    [("lcl", "incurred", None, None), ("ccl", "incurred", "rho", 0.02), ("csr", "paid", "gamma", 0.003)],
)
def test_each_model_reproduces_meyers_2019(method, measure, extra, tolerance):
    result, printed = fit(TRIANGLE, method, measure=measure), MEYERS[f"{method}_{measure}"]
    outcomes = {
        "paid": MEYERS["actual_ultimate_paid"],
        "incurred": TABLE_4_14["by_origin"]["actual_ultimate"],
    }
    percentile = 100 * ((result.draws + result.triangle.latest).sum(axis=1) <= sum(outcomes[measure])).mean()
    assert result.ultimates.sum() == pytest.approx(printed["total"]["ultimate"], rel=0.005)
    assert result.std_error == pytest.approx(printed["total"]["standard_error"], rel=0.1)
    assert percentile == pytest.approx(printed["total"]["outcome_percentile"], abs=3)
    assert result.ultimates == pytest.approx(printed["by_origin"]["ultimate"], rel=0.02)
    assert result.estimate.std_error == pytest.approx(printed["by_origin"]["standard_error"], rel=0.2)
    if extra:
        parameters = result.parameters.set_index("name")["value"]
        assert parameters[extra] == pytest.approx(printed[f"{extra}_mean"], abs=tolerance)
        assert parameters[f"{extra}_std_error"] == pytest.approx(printed[f"{extra}_sd"], rel=0.1)
