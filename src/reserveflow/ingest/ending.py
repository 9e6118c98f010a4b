"""Whether a ledger stops before the valuation in a way that its own last year does not explain."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from reserveflow.triangles.calendar import month_of

_MONTHS = 12
# With these, rows that arrive at random are taken for a cut less than once in 200 month-ends.
_BUSY_DAYS, _SHORTEST_SILENCE, _MARGIN_DAYS = 100, 7, 3


def why_cut_short(days: Sequence[date], valuation: date) -> str | None:
    """`days` are those with a row, in order, up to the valuation. The answer goes on from a source's name."""
    month = month_of(valuation)
    recent = [day for day in days if month_of(day) >= month - _MONTHS]
    if {month_of(day) for day in recent} == set(range(month - _MONTHS, month)):
        return f"ends on {recent[-1]}: it has no row in this month, and has in each of the {_MONTHS} before."
    # A source that ended longer ago is no longer fed.
    if len(recent) < _BUSY_DAYS or month_of(recent[-1]) < month - 1:
        return None
    silence = (valuation - recent[-1]).days
    longest = max((later - earlier).days for earlier, later in pairwise(recent)) - 1
    if silence < _SHORTEST_SILENCE or silence <= longest + _MARGIN_DAYS:
        return None
    usual = (
        f"was never quiet for more than {longest} day{'s' * (longest != 1)}" if longest else "had rows daily"
    )
    return f"ends on {recent[-1]}, {silence} days before the valuation. In the year before, it {usual}."
