from datetime import date

import pytest

from reserveflow.methods.core.plan import plan_fits
from tests.steady_books import SteadyBook

LEADERS = [
    "ensemble",
    "chain_ladder",
    "chain_ladder",
    "bornhuetter_ferguson",
    "bornhuetter_ferguson",
    "cape_cod",
]


@pytest.mark.parametrize(("grain", "has_samplers"), [("year", True), ("quarter", False)])
def test_the_default_set_leads_with_the_ensemble_and_samples_only_small_triangles(grain, has_samplers):
    triangles = [SteadyBook().triangle(date(2024, 12, 31), grain)]
    plan = plan_fits(None, triangles)
    assert [plan.spec(name).method for name in plan.preference[:6]] == LEADERS
    assert plan.preference[1:3] == ("chain_ladder_incurred", "chain_ladder_paid")
    assert ("csr_paid" in plan.preference) is has_samplers
    assert "csr_paid" in plan_fits("all", triangles).preference
