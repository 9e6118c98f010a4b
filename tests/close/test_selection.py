from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from reserveflow import ConfigError, ReserveflowError
from reserveflow.close.emergence import Emergence
from reserveflow.methods import chain_ladder as chain_ladder_module
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.cells import with_derived_measures
from tests.close.bookings import booking_of, reserves_of
from tests.grids import triangle_of

# Paid factors are 2 and 1, so the newest origin's chain ladder reserve equals what it has paid.
PAID = [[100, 200, 200], [100, 200], [150]]
LADDER = {"method": "chain_ladder", "measure": "paid", "name": "ladder"}
PRIOR = {"method": "bornhuetter_ferguson", "measure": "paid", "name": "prior", "prior_loss_ratio": 0.5}
BACKWARDS = {"starts": "2012-12-31", "expires": "2012-06-30"}


def book(paid=PAID, incurred=None):
    triangle = triangle_of(paid, premium=[400] * len(paid))
    cells = {**triangle.cells, **(triangle_of(incurred, "incurred").cells if incurred else {})}
    return replace(triangle, cells=with_derived_measures(cells))


@pytest.mark.parametrize(("methods", "unpaid"), [([LADDER, PRIOR], 150), ([PRIOR, LADDER], 100)])
def test_the_first_fit_is_booked(methods, unpaid):
    reserves = reserves_of(book(), methods)
    assert reserves.unpaid.tolist() == [0, 0, unpaid]
    assert set(reserves.fit) == {methods[0]["name"]}


def test_an_origin_without_an_estimate_falls_back_and_is_flagged():
    reserves = reserves_of(book([[100, 200, 200], [100, 200], [0]]), [LADDER, PRIOR])
    assert reserves.fit.tolist() == ["ladder", "ladder", "prior"]
    assert reserves.needs_review.tolist() == [False, False, True]
    assert reserves.unpaid[2] == 100
    assert "no estimate from ladder" in reserves.note[2]


def test_with_no_estimate_at_all_only_case_is_booked_and_flagged():
    triangle = book([[100, 200, 200], [100, 200], [0]], [[200, 200, 200], [200, 200], [70]])
    row = reserves_of(triangle, [LADDER]).iloc[2]
    assert (row.unpaid, row.ibnr, row.needs_review) == (70, 0, True)


def test_a_fit_on_incurred_books_its_ibnr_on_top_of_case():
    triangle = book(incurred=[[200, 220, 220], [200, 220], [300]])
    reserves = reserves_of(triangle, [{"method": "chain_ladder", "measure": "incurred"}])
    assert reserves.ibnr.tolist() == pytest.approx([0, 0, 30])
    assert reserves.unpaid.tolist() == pytest.approx([20, 20, 180])


def test_a_paid_method_with_no_tail_never_releases_case_at_the_last_age():
    triangle = book(incurred=[[200, 220, 220], [200, 200], [300]])
    assert reserves_of(triangle, [LADDER]).unpaid[0] == 20
    assert reserves_of(triangle, [{**LADDER, "tail": 1.25}]).unpaid[0] == pytest.approx(50)


def test_counts_are_never_booked():
    triangle = book()
    triangle = replace(triangle, cells={**triangle.cells, Measure.REPORTED_COUNT: triangle.values / 10})
    methods = [{"method": "chain_ladder", "measure": "reported_count"}, LADDER]
    assert reserves_of(triangle, methods).unpaid[2] == 150
    with pytest.raises(ConfigError, match="not a fit on paid or incurred"):
        reserves_of(triangle, methods, rules=[{"fit": "chain_ladder_reported_count"}])


def test_the_first_rule_that_covers_an_age_holds():
    rules = [{"max_age": 12, "mix": {"ladder": 0.25, "prior": 0.75}}, {"min_age": 36, "fit": "prior"}]
    reserves = reserves_of(book(), [LADDER, PRIOR], rules=rules)
    assert reserves.fit.tolist() == ["prior", "ladder", "prior + ladder"]
    assert reserves.unpaid[2] == 0.25 * 150 + 0.75 * 100


def test_a_mix_with_a_gap_rests_on_the_rest_and_is_flagged():
    rules = [{"mix": {"ladder": 0.5, "prior": 0.5}}]
    row = reserves_of(book([[100, 200, 200], [100, 200], [0]]), [LADDER, PRIOR], rules=rules).iloc[2]
    assert (row.unpaid, row.fit, row.needs_review) == (100, "prior", True)


def test_a_rule_can_give_its_own_order():
    assert reserves_of(book(), [LADDER, PRIOR], rules=[{"order": ["prior", "ladder"]}]).unpaid[2] == 100


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"rules": [{"fit": "laddre"}]}, 'Did you mean "ladder"'),
        ({"rules": [{"fit": "ladder", "segment": "home/*"}]}, "matches no segment"),
        ({"rules": [{"mix": {"ladder": 0.5, "prior": 0.2}}]}, "sum to 0.7"),
        ({"rules": [{"fit": "ladder", "order": ["prior"]}]}, "exactly one"),
        ({"range": "mack_paid"}, "selection.range"),
        ({"overrides": [{"origin": 2012, "ultimate": 1}]}, "reason: this key is required"),
        ({"overrides": [{"origin": 2012, "ultimate": 1, "reason": " "}]}, "reason"),
        ({"overrides": [{"origin": 2015, "ultimate": 1, "reason": "r"}]}, "and not 2015-01-01"),
        ({"overrides": [{"origin": 2012, "segment": "home", "ultimate": 1, "reason": "r"}]}, "no segment"),
        ({"overrides": [{"origin": 2012, "ultimate": 1, "reason": "r"}] * 2}, "already overrides"),
        ({"overrides": [{"origin": 2012, "ultimate": 1, "reason": "r", **BACKWARDS}]}, "before it starts"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(selection, message):
    with pytest.raises(ConfigError, match=message):
        reserves_of(book(), [LADDER, PRIOR], **selection)


def test_an_override_sets_the_ultimate_and_its_reason_is_published():
    override = {"origin": date(2012, 7, 9), "ultimate": 500, "reason": "A fire"}
    row = reserves_of(book(), [LADDER], overrides=[override]).iloc[2]
    assert (row.ultimate, row.unpaid, row.note) == (500, 350, "Overridden: A fire.")


@pytest.mark.parametrize(
    ("dates", "unpaid", "flagged"),
    [
        ({"expires": date(2012, 12, 31)}, 350, False),
        ({"expires": date(2012, 11, 30)}, 150, True),
        ({"starts": date(2013, 1, 31)}, 150, False),
    ],
)
def test_an_override_holds_only_between_its_dates(dates, unpaid, flagged):
    override = {"origin": 2012, "ultimate": 500, "reason": "A fire", **dates}
    row = reserves_of(book(), [LADDER], overrides=[override]).iloc[2]
    assert (row.unpaid, row.needs_review) == (unpaid, flagged)


@pytest.mark.parametrize(("threshold", "flagged"), [(0.16, True), (0.17, False), (None, False)])
def test_disagreement_is_flagged_past_its_share_of_the_ultimate(threshold, flagged):
    # The ultimates are 300 and 250.
    assert reserves_of(book(), [LADDER, PRIOR], review={"disagreement": threshold}).needs_review[2] == flagged


@pytest.mark.parametrize(("review", "flagged"), [({}, True), ({"materiality": 100}, False)])
def test_negative_ibnr_is_flagged_unless_it_is_immaterial(review, flagged):
    row = reserves_of(book(incurred=[[200, 200, 200], [200, 200], [400]]), [LADDER], review=review).iloc[2]
    assert (row.ibnr, row.needs_review) == (-100, flagged)


@pytest.mark.parametrize(("incurred", "note"), [(3.05, None), (3.4, "IBNR is negative: -0.4.")])
def test_negative_ibnr_is_flagged_past_a_fiftieth_of_the_ultimate_and_a_small_one_is_legible(incurred, note):
    triangle = book([[1, 3, 3], [1, 3], [1]], incurred=[[3, 3, 3], [3, 3], [incurred]])
    assert reserves_of(triangle, [LADDER]).note.dropna().tolist() == ([note] if note else [])


@pytest.mark.parametrize(("actual", "flagged"), [(26, True), (24, False), (-6, True)])
def test_emergence_is_flagged_past_a_twentieth_of_the_ultimate(actual, flagged):
    triangle = book()
    amounts = np.array([0, 0, actual]), np.array([0, 0, 10])
    moved = Emergence(Measure.PAID, date(2012, 11, 30), triangle.calendar, triangle.origins, *amounts)
    assert reserves_of(triangle, [LADDER], [moved]).needs_review.tolist() == [False, False, flagged]


@pytest.mark.parametrize(("actual", "flagged"), [(20, False), (26, True)])
def test_an_open_origins_emergence_is_set_against_its_whole_period(actual, flagged):
    triangle = triangle_of([[10, 300, 300], [10, 300], [10]], latest_age=1)
    amounts = np.array([0, 0, actual]), np.array([0, 0, 10])
    moved = Emergence(Measure.PAID, date(2011, 12, 31), triangle.calendar, triangle.origins, *amounts)
    assert reserves_of(triangle, [LADDER], [moved]).needs_review.tolist() == [False, False, flagged]


@pytest.mark.parametrize("paid", [[[100]], [[100, 200], [100]]])
def test_a_history_that_ends_before_development_does_is_flagged(paid):
    assert "may need a tail" in reserves_of(book(paid), [LADDER]).note[0]
    assert not reserves_of(book(paid), [{**LADDER, "tail": 1.2}]).needs_review.any()


def test_a_book_with_no_payments_says_that_its_unpaid_is_overstated():
    reserves = reserves_of(triangle_of(PAID, "incurred"), ["chain_ladder"])
    assert reserves.ibnr.tolist() == [0, 0, 150]
    assert reserves.needs_review.all()


def test_a_failed_fit_stops_the_selection_only_if_it_is_needed(monkeypatch):
    monkeypatch.setattr(chain_ladder_module, "estimate_pattern", lambda *_: 1 / 0)
    expected = {"method": "expected_loss", "measure": "paid", "prior_loss_ratio": 0.75}
    assert booking_of(book(), [expected, LADDER]).unpaid.tolist() == [100, 100, 150]
    with pytest.raises(ReserveflowError, match="ladder failed on segment all"):
        booking_of(book(), [LADDER, expected])
    with pytest.raises(ReserveflowError, match="ladder failed on segment all"):
        booking_of(book(), [{**PRIOR, "pattern": "ladder"}, LADDER, expected])


@pytest.mark.parametrize(("first_cell", "flagged"), [(1, True), (100, False)])
def test_a_reserve_out_of_all_scale_with_its_book_is_flagged(first_cell, flagged):
    reserves = reserves_of(book([[first_cell, 200, 200], [first_cell, 200], [150]]), [LADDER])
    assert reserves.needs_review.tolist() == [False, False, flagged]
