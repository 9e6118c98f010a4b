"""What the ensemble expects to be paid after the triangle's last age."""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.methods.combination.blend import Blend
from reserveflow.methods.combination.evidence import Evidence
from reserveflow.methods.core.refusal import Declined
from reserveflow.methods.core.sums import products_from
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.tail_options import Tail, TailOptions
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.triangles.arrays import Floats, divided


@dataclass(frozen=True, eq=False)
class Beyond:
    amounts: Floats
    """(members, origins)."""
    pattern: Pattern
    """Of payments, to the ultimate that includes these amounts."""
    notes: tuple[str, ...] = ()


def beyond_last_age(paid: Evidence, blended: Blend, options: TailOptions) -> Beyond:
    if options.tail is None:
        return _open_cases(paid, blended)
    try:
        return _configured(paid, blended, options)
    except Declined as refusal:
        note = f"The tail is left out, and case reserves open at the last age stand in for it. {refusal}"
        return replace(_open_cases(paid, blended), notes=(note,))


def _open_cases(paid: Evidence, blended: Blend) -> Beyond:
    triangle = paid.triangle
    at_last_age = np.nansum(triangle.latest + blended.reserve)
    left_open = (blended.weights * blended.left_open).sum()
    factor = 1 + float(divided(left_open, at_last_age, where=at_last_age > 0, otherwise=0.0))
    pattern = Pattern.from_developed(triangle.ages, paid.shares)
    if factor > 0:
        run_off = TailOptions(tail=Tail.model_construct(factor=factor * pattern.tail))
        pattern = apply_tail(pattern, run_off, triangle.calendar)
    return Beyond(blended.left_open, pattern)


def _configured(paid: Evidence, blended: Blend, options: TailOptions) -> Beyond:
    """The tail is fitted to the paid chain ladder, and every member's ultimate rises as that one's does."""
    triangle = paid.triangle
    bare = Pattern.from_developed(triangle.ages, paid.long_run / paid.long_run[-1])
    tailed = apply_tail(bare, options, triangle.calendar)
    changes = divided(tailed.factors, bare.factors, where=bare.factors > 0, otherwise=1.0)
    uplift = products_from(np.nan_to_num(changes, nan=1.0))
    pattern = replace(
        Pattern.from_developed(triangle.ages, paid.shares / uplift),
        tail_ages=tailed.tail_ages,
        tail_to_ultimate=tailed.tail_to_ultimate,
    )
    at_last_age = np.nan_to_num(triangle.latest) + blended.reserves
    return Beyond(at_last_age * (uplift[triangle.latest_index] - 1), pattern, tailed.notes)
