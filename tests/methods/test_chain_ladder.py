import pytest

import reserveflow
from tests.grids import triangle_of
from tests.papers import paper_triangle


def test_the_reserve_is_that_of_gitonga_table_4_9():
    fit = reserveflow.fit(paper_triangle("gitonga-2015", "incurred"), "chain_ladder")
    assert fit.reserve == pytest.approx(3125.28, abs=0.005)


def test_a_link_from_zero_counts_in_the_volume_weighted_factor():
    fit = reserveflow.fit(triangle_of([[0, 100], [50, 100], [10]]), "chain_ladder")
    assert fit.pattern.factors[0] == 4
