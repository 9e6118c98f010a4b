import numpy as np
import pytest

import reserveflow
from reserveflow.methods.counts.restatement import paid_at
from reserveflow.schemas.errors import ConfigError
from tests.grids import book_of
from tests.papers import paper_triangle

SIZE = 6
COUNTS = np.array([200, 240, 210, 300, 280, 330.0])[:, None]
COSTS = 1000 * 1.06 ** np.arange(SIZE)[:, None]
IS_NEW_PRACTICE = np.add.outer(range(SIZE), range(SIZE)) >= SIZE - 1
CURVES = {"exponential": lambda share: np.exp(3 * (share - 1)), "linear": lambda share: share}


def book(*, faster=False, stronger=False, curve="exponential"):
    """Every origin costs COUNTS × COSTS. On the latest diagonal claims close sooner, or reserves rise."""
    closed = np.where(
        IS_NEW_PRACTICE & faster, [0.3, 0.6, 0.8, 0.92, 0.98, 1], [0.2, 0.45, 0.7, 0.85, 0.95, 1]
    )
    paid = COUNTS * COSTS * CURVES[curve](closed)
    case = COUNTS * (1 - closed) * COSTS * np.where(IS_NEW_PRACTICE & stronger, 1.1, 0.7)
    return book_of(
        paid=paid, incurred=paid + case, closed_count=COUNTS * closed, reported_count=COUNTS * np.ones(SIZE)
    )


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({"faster": True}, {"measure": "paid"}),
        ({"faster": True, "curve": "linear"}, {"measure": "paid", "interpolation": "linear"}),
        ({"stronger": True}, {"measure": "incurred", "trend": 0.06}),
        ({"faster": True}, {"measure": "incurred", "adjust": "settlement_rate"}),
        ({"faster": True, "stronger": True}, {"measure": "incurred", "adjust": "both", "trend": 0.06}),
    ],
    ids=str,
)
def test_restating_gives_the_true_ultimates_where_the_chain_ladder_misses(change, options):
    triangle, truth = book(**change), (COUNTS * COSTS).ravel()
    assert reserveflow.fit(triangle, "berquist_sherman", **options).ultimates == pytest.approx(truth)
    plain = reserveflow.fit(triangle, "chain_ladder", measure=options["measure"])
    assert plain.ultimates != pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_an_unchanged_practice_gives_the_chain_ladder_with_its_selections(measure):
    shared = {"measure": measure, "tail": 1.04, "factors": {12: 1.9}, "latest_periods": 2}
    fit = reserveflow.fit(book(), "berquist_sherman", adjust="both", trend=0.06, **shared)
    assert fit.reserves == pytest.approx(reserveflow.fit(book(), "chain_ladder", **shared).reserves)
    assert fit.details["restated"].values == pytest.approx(book().of(measure).values, nan_ok=True)


def test_a_trend_far_from_that_of_the_payments_is_pointed_out():
    assert "+6.0% a year" in reserveflow.fit(book(), "berquist_sherman", measure="incurred").message


def test_payments_are_read_safely_beyond_the_ends_and_around_zero():
    closed, paid = np.array([10.0, 20, 21]), np.array([0.0, 100, 200])
    with np.errstate(all="ignore"):
        found = paid_at(np.array([15.0, 5, 44]), closed, paid, "exponential")
    assert found == pytest.approx([50, 0, 800])


def test_it_names_the_counts_that_it_lacks_and_refuses_case_adequacy_on_paid():
    fit = reserveflow.fit(paper_triangle("gitonga-2015"), "berquist_sherman")
    assert (fit.reason, fit.message) == ("missing_measure", "It needs reported_count and closed_count too.")
    with pytest.raises(ConfigError, match="measure: incurred"):
        reserveflow.fit(book(), "berquist_sherman", adjust="case_adequacy")


def test_a_restatement_that_multiplies_the_ultimate_is_declined():
    triangle = book_of(
        paid=[[400, 500], [450, 0]], closed_count=[[90, 100], [1, 0]], reported_count=[[100, 100], [100, 0]]
    )
    assert reserveflow.fit(triangle, "berquist_sherman", interpolation="linear").reason == "unstable"
