"""Ranking fits by CRPS, and saying whether the order is more than luck."""

from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import stdtr

from reserveflow.triangles.arrays import Floats, divided

FEWEST_OUTCOMES = 5
SIGNIFICANCE = 0.05


class Verdict(StrEnum):
    BEST = "best"
    WORSE = "worse"
    TOO_CLOSE = "too_close"
    TOO_FEW_OUTCOMES = "too_few_outcomes"
    ONLY_FIT = "only_fit"


def standings(totals: pd.DataFrame) -> pd.DataFrame:
    """A row per fit, from the totals of one measure and horizon on one segment or several."""
    cases = totals.groupby(["segment", "as_of"]).ngroup().to_numpy()
    columns, names = pd.factorize(totals["fit"], sort=True)
    scores = np.full((cases.max() + 1, len(names)), np.nan)
    scores[cases, columns] = totals["crps"]
    relative = _relative(scores)
    # A fit that made no error gives no ratio, and then the plain mean decides.
    means = np.nanmean(scores, axis=0)
    merit = relative if means.all() else means
    rank = 1 + (merit[:, None] > merit * (1 + 1e-9)).sum(axis=1)
    leader = int(merit.argmin())
    windows = totals.iloc[np.unique(cases, return_index=True)[1]]
    # As a share of the pair's sum, so that one wild outcome cannot drown the rest.
    gaps, sums = scores - scores[:, [leader]], scores + scores[:, [leader]]
    behind = divided(gaps, sums, where=sums != 0, otherwise=0.0)[_apart(windows)]
    verdicts = [_verdict(each[~np.isnan(each)], len(names)) for each in behind.T]
    verdicts[leader] = _leaders_verdict(verdicts[:leader] + verdicts[leader + 1 :])
    return pd.DataFrame(
        {"fit": names, "relative_crps": relative, "rank": rank, "verdict": [each.value for each in verdicts]}
    )


def _relative(scores: Floats) -> Floats:
    """The median of each fit's ratios to every fit, each taken over the outcomes that both answered.

    So declining the hard outcomes gains nothing, and nor does being the only other answer to a wild miss.
    """
    sums = np.nan_to_num(scores).T @ ~np.isnan(scores)
    ratios = np.sort(divided(sums, sums.T, where=sums.T > 0), axis=1)
    # Of a middle pair, the ratio to the better fit. Those that are undefined sort last.
    return np.asarray(ratios[np.arange(len(ratios)), (~np.isnan(ratios)).sum(axis=1) // 2])


def _apart(windows: pd.DataFrame) -> list[int]:
    """The positions of outcomes that share no payments: per segment, the latest and each that ends before.

    `windows` is in order of segment and valuation.
    """
    kept: list[int] = []
    segment, start = None, None
    rows = list(enumerate(zip(windows["segment"], windows["as_of"], windows["observed_to"], strict=True)))
    for position, (label, as_of, observed_to) in reversed(rows):
        if label != segment or observed_to <= start:
            kept.append(position)
            segment, start = label, as_of
    return kept


def _verdict(gaps: Floats, fits: int) -> Verdict:
    """A paired t test. Any fit might have led, so Bonferroni's allowance is for every ordered pair."""
    if len(gaps) < FEWEST_OUTCOMES:
        return Verdict.TOO_FEW_OUTCOMES
    if gaps.mean() <= 0:
        return Verdict.TOO_CLOSE
    error = gaps.std(ddof=1) / np.sqrt(len(gaps))
    chance = stdtr(len(gaps) - 1, -gaps.mean() / error) if error else 0.0
    return Verdict.WORSE if chance * fits * (fits - 1) < SIGNIFICANCE else Verdict.TOO_CLOSE


def _leaders_verdict(others: list[Verdict]) -> Verdict:
    if not others:
        return Verdict.ONLY_FIT
    if Verdict.TOO_CLOSE in others:
        return Verdict.TOO_CLOSE
    return Verdict.TOO_FEW_OUTCOMES if Verdict.TOO_FEW_OUTCOMES in others else Verdict.BEST
