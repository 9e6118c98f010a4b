"""When a booked reserve is expected to be paid."""

import numpy as np

from reserveflow.close.outlook import Outlook
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

_NOTHING_LEFT = 1e-9


def payment_shares(triangle: Triangle, outlook: Outlook | None, run_off_months: int) -> list[Floats]:
    """For each origin, the share of its unpaid that falls in each future month. The shares sum to one.

    The pattern is of whole origin periods, but an open origin's reserve is only for the accidents that
    have happened. So time is measured as the accidents' mean age, in which both follow the same curve.
    """
    evenly = np.full(run_off_months, 1 / run_off_months)
    if outlook is None:
        return [evenly] * triangle.shape[0]
    calendar = triangle.calendar
    ages = np.arange(1, max(len(outlook.developed), calendar.earning_months) + 1)
    mean_ages = calendar.mean_accident_age(ages)
    settled = (outlook.developed_at(ages) / calendar.earned_share(ages)).clip(0, 1)
    shares = []
    for start in calendar.mean_accident_age(triangle.current_ages):
        times = start + np.arange(max(np.ceil(mean_ages[-1] - start), 0) + 1)
        # A pattern that dips, as recoveries make it, would give shares of a reserve that are not shares.
        steps = np.diff(np.maximum.accumulate(np.interp(times, mean_ages, settled)))
        shares.append(np.trim_zeros(steps, "b") / steps.sum() if steps.sum() > _NOTHING_LEFT else evenly)
    return shares
