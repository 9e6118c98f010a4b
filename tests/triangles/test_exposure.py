from dataclasses import replace

import numpy as np
import pytest

from reserveflow.schemas.vocabulary import Basis
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.exposure import with_exposure
from tests.grids import triangle_of

IN_MARCH = triangle_of([[1, 2], [1]], latest_age=3)


def attached(months, triangle=IN_MARCH, runs_to=None, **columns):
    columns = {name: np.array(values, float) for name, values in columns.items()}
    end = None if runs_to is None else triangle.first_origin + runs_to
    return with_exposure(triangle, triangle.first_origin + np.array(months), columns, runs_to=end)


def test_a_row_for_the_open_origin_covers_its_whole_period():
    triangle = attached([-12, 6, 23, 24], premium=[9, 100, 120, 9])
    assert (triangle.premium.tolist(), triangle.earned.tolist()) == ([100, 120], [1, 0.25])


def test_a_row_to_date_is_extended_but_not_once_a_later_origin_has_begun():
    assert attached([0, 12], runs_to=14, premium=[100, 30]).premium.tolist() == [100, 120]
    assert attached([0, 12], runs_to=17, premium=[100, 60]).premium.tolist() == [100, 120]
    assert attached([0, 12, 24], runs_to=14, premium=[100, 120, 5]).premium.tolist() == [100, 120]


def test_monthly_exposure_gives_the_earned_share():
    triangle = attached(range(24), premium=[10] * 24, exposure=([2] * 3 + [1] * 9) * 2)
    assert triangle.premium.tolist() == [120, 120]
    assert triangle.earned[1] == pytest.approx(6 / 15)


@pytest.mark.parametrize(("months", "each"), [(range(15), 10), (range(13), 10), (range(2, 15, 3), 30)])
def test_rows_that_stop_within_the_open_origin_are_extended_at_their_rate(months, each):
    triangle = attached(months, premium=[each] * len(months))
    assert (triangle.premium.tolist(), triangle.earned.tolist()) == ([120, 120], [1, 0.25])


def test_premium_written_in_january_is_nearly_earned_by_december():
    triangle = replace(triangle_of([[1]]), calendar=Calendar(basis=Basis.UNDERWRITING))
    assert attached(range(12), triangle, premium=[1] + [0] * 11).earned[0] == pytest.approx(11.5 / 12)


def test_loss_ratios_are_weighted_by_premium_and_a_gap_stays_one():
    triangle = attached([0, 6], premium=[100, 300], prior_loss_ratio=[0.4, 0.8])
    np.testing.assert_allclose(triangle.exposure("prior_loss_ratio"), [0.7, np.nan])
    np.testing.assert_array_equal(triangle.premium, [400, np.nan])
