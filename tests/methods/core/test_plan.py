from dataclasses import replace

import pytest

from reserveflow import ConfigError
from reserveflow.methods.core.plan import plan_fits
from reserveflow.schemas.config import MethodEntry
from tests.grids import triangle_of
from tests.papers import paper_triangle

BOOK = [replace(paper_triangle("gitonga-2015"), segment=label) for label in ("motor/n", "motor/s", "home/n")]


def plan(*entries, book=BOOK):
    return plan_fits([MethodEntry.model_validate(entry) for entry in entries], book)


def borrowing(name, pattern):
    return {"method": "cape_cod", "measure": "paid", "name": name, "pattern": pattern}


def test_a_bare_name_runs_on_each_measure_that_suits_it():
    assert plan("mack").preference == ("mack_incurred", "mack_paid")


def test_a_fit_comes_after_the_one_that_it_waits_for_whatever_the_order_of_preference():
    result = plan(borrowing("first", "mack_paid"), {"method": "mack", "measure": "paid"})
    assert result.preference == ("first", "mack_paid")
    assert [spec.name for spec in result.fits] == ["mack_paid", "first"]


def test_a_chain_ladder_is_shared_only_when_its_selection_is_the_same():
    ladder = {"method": "chain_ladder", "tail": 1.05}
    assert plan(ladder, {"method": "cape_cod", "tail": 1.05}).spec("cape_cod_paid").upstream == (
        "chain_ladder_paid",
    )
    assert plan(ladder, "cape_cod").spec("cape_cod_paid").upstream == ()
    varied = {**ladder, "by_segment": {"home/n": {"tail": "none"}}}
    assert plan(varied, {"method": "cape_cod", "tail": 1.05}).spec("cape_cod_paid").upstream == ()


def test_a_segments_own_options_win_over_a_pattern_and_both_over_the_entrys():
    by_segment = {"motor/s": {"latest_periods": 3}, "motor/*": {"latest_periods": 5, "drop_low": 1}}
    spec = plan({"method": "mack", "drop_high": 2, "by_segment": by_segment}).spec("mack_paid")
    chosen = [spec.variant(triangle.segment).options for triangle in BOOK]
    found = [(options.latest_periods, options.drop_low, options.drop_high) for options in chosen]
    assert found == [(5, 1, 2), (3, 1, 2), (None, 0, 2)]


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (["mak"], 'Did you mean "mack"'),
        (["mack", "mack"], 'two fits are named "mack_incurred"'),
        ([{"method": "mack", "measure": "case"}], "mack cannot fit case"),
        ([{"method": "mack", "measure": "closed_count"}], "the claims give only"),
        ([{"method": "mack", "tale": 1.1}], 'unknown key "tale"'),
        ([{"method": "mack", "by_segment": {"motr/n": {}}}], 'Did you mean "motor/n"'),
        ([{"method": "mack", "by_segment": {"home/n": {"drop_high": -1}}}], "drop_high"),
        ([{"method": "mack", "by_segment": {"home/n": {"exclude": [{"origin": 1970}]}}}], "matches no link"),
        (["mack", borrowing("a", "mack_piad")], 'Did you mean "mack_paid"'),
        ([borrowing("a", "b"), borrowing("b", "a")], "wait for each other"),
        ([borrowing("a", "a")], "wait for each other"),
    ],
)
def test_a_plan_that_cannot_run_says_why(entries, message):
    with pytest.raises(ConfigError, match=message):
        plan(*entries)


def test_an_exclusion_need_match_only_one_of_its_segments():
    late_line = replace(triangle_of([[1, 2], [1]], first_year=1996), segment="late")
    entry = {"method": "mack", "measure": "paid", "exclude": [{"origin": 1988}]}
    assert plan(entry, book=[late_line, *BOOK]).preference == ("mack_paid",)
