"""One line's claims and their whole lives, as transactions. Dates are days since 1970 and money is cents."""

import numpy as np
import pandas as pd

from reserveflow.simulation.lines import Line
from reserveflow.triangles.arrays import Floats, Ints

_DAYS_IN_MONTH = 30.4375
_PARETO_SHAPE = 2.2
_LARGE_CAP = 20
"""A large claim is limited to this multiple of `large_from`."""
_MEAN_RECOVERY = 0.5
_MEAN_REOPENING = 0.25


def expected_cost(line: Line, months: Ints) -> Floats:
    """The mean ultimate of each accident month, before seasonality. Months count from January 1970."""
    ordinary = line.median_size * np.exp(line.size_spread**2 / 2)
    large = line.large_from * (_PARETO_SHAPE - _LARGE_CAP ** (1 - _PARETO_SHAPE)) / (_PARETO_SHAPE - 1)
    size = (1 - line.large_share) * ordinary + line.large_share * large
    net = 1 + line.reopen_share * _MEAN_REOPENING - line.recovery_share * _MEAN_RECOVERY
    trend = ((1 + line.growth) * (1 + line.inflation)) ** ((months - months[0]) / 12)
    return np.asarray(line.claims_per_month * (1 - line.nil_share) * size * net * trend)


def simulate_line(line: Line, months: Ints, rng: np.random.Generator) -> pd.DataFrame:
    """Every transaction there will ever be on the accidents of these months, in each claim's order."""
    accident, years = _accidents(line, months, rng)
    size = _sizes(line, years, rng)
    report = accident + _lag(line.report_lag, 1.0, len(size), rng)
    # Larger claims take longer to settle.
    slowness = (size / (100 * line.median_size)) ** 0.15
    close = report + 1 + (_lag(line.settlement_lag, 2.5, len(size), rng) * slowness).astype(np.int64)
    is_nil = rng.random(len(size)) < line.nil_share
    cost = np.where(is_nil, 0, size)
    events = pd.concat(
        [*_open_life(line, report, close, size, cost, rng), *_after_closing(line, close, cost, rng)],
        ignore_index=True,
    ).sort_values(["claim", "transaction_date"], kind="stable", ignore_index=True)
    events["case_change"] = events["case"] - events.groupby("claim")["case"].shift(fill_value=0)
    events["accident_date"], events["report_date"] = accident[events["claim"]], report[events["claim"]]
    return events.drop(columns="case")


def _accidents(line: Line, months: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Each accident's day, and the years from the book's start to its month."""
    years = (months - months[0]) / 12
    season = 1 + line.seasonality * np.cos(2 * np.pi * (months % 12) / 12)
    weather = rng.gamma(200, 1 / 200, len(months))
    counts = rng.poisson(line.claims_per_month * (1 + line.growth) ** years * season * weather)
    edges = np.append(months, months[-1] + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = rng.integers(edges[:-1].repeat(counts), edges[1:].repeat(counts))
    return np.sort(days), years.repeat(counts)


def _sizes(line: Line, years: Floats, rng: np.random.Generator) -> Ints:
    ordinary = rng.lognormal(np.log(line.median_size), line.size_spread, len(years))
    large = line.large_from * np.minimum(1 + rng.pareto(_PARETO_SHAPE, len(years)), _LARGE_CAP)
    size = np.where(rng.random(len(years)) < line.large_share, large, ordinary)
    return np.asarray(np.ceil(100 * size * (1 + line.inflation) ** years), dtype=np.int64)


def _lag(mean_months: float, shape: float, count: int, rng: np.random.Generator) -> Ints:
    return rng.gamma(shape, mean_months * _DAYS_IN_MONTH / shape, count).astype(np.int64)


def _open_life(
    line: Line, report: Ints, close: Ints, size: Ints, cost: Ints, rng: np.random.Generator
) -> list[pd.DataFrame]:
    """The first estimate, partial payments with revised estimates, and settlement.

    Handlers estimate from `size`: until it closes, a nil claim looks like any other.
    """
    claims = np.arange(len(size))
    error = rng.normal(np.log(line.case_adequacy) - 0.5**2 / 2, 0.5, len(size))
    claim = claims.repeat(rng.poisson(line.partial_payments, len(size)))
    progress = rng.random(len(claim))
    progress = progress[np.lexsort((progress, claim))]
    share_paid = 0.7 * progress
    to_date = (cost[claim] * share_paid).astype(np.int64)
    paid = to_date - pd.Series(to_date).groupby(claim).shift(fill_value=0).to_numpy()
    # An estimate's error fades as the claim nears settlement.
    revised = size[claim] * (1 - share_paid) * np.exp(error[claim] * (1 - progress))
    day = report[claim] + (progress * (close - report)[claim]).astype(np.int64)
    paid_before_closing = np.bincount(claim, paid, len(size)).astype(np.int64)
    return [
        _events(claims, report, case=np.ceil(size * np.exp(error))),
        _events(claim, day, paid=paid, case=np.ceil(revised)),
        _events(claims, close, paid=cost - paid_before_closing, closes=True),
    ]


def _after_closing(line: Line, close: Ints, cost: Ints, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Reopenings, and recoveries on claims that stay closed."""
    fate = np.where(cost > 0, rng.random(len(cost)), 1.0)
    reopened = np.flatnonzero(fate < line.reopen_share)
    recovered = np.flatnonzero((fate >= line.reopen_share) & (fate < line.reopen_share + line.recovery_share))
    further = np.ceil(cost[reopened] * rng.uniform(0, 2 * _MEAN_REOPENING, len(reopened)))
    reopening = close[reopened] + 1 + _lag(5, 2.0, len(reopened), rng)
    reclosing = reopening + 1 + _lag(3, 2.0, len(reopened), rng)
    recovery = cost[recovered] * rng.uniform(_MEAN_RECOVERY - 0.3, _MEAN_RECOVERY + 0.3, len(recovered))
    return [
        _events(reopened, reopening, case=further),
        _events(reopened, reclosing, paid=further, closes=True),
        _events(recovered, close[recovered] + 1 + _lag(4, 2.0, len(recovered), rng), recovery=recovery),
    ]


def _events(
    claim: Ints,
    day: Ints,
    *,
    paid: Ints | Floats | int = 0,
    recovery: Floats | int = 0,
    case: Floats | int = 0,
    closes: bool = False,
) -> pd.DataFrame:
    amounts = {"paid": paid, "recovery": recovery, "case": case}
    frame = pd.DataFrame({"claim": claim, "transaction_date": day, **amounts, "closes": closes})
    return frame.astype(dict.fromkeys(amounts, "int64"))
