"""The warnings that need the finished triangles."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from reserveflow.data_contracts.contract import contract
from reserveflow.data_contracts.findings import Finding
from reserveflow.ingest.claim_cells import LAYER
from reserveflow.ingest.destinations import Destination, Total
from reserveflow.ingest.premium import Premium
from reserveflow.ingest.screening import Screened
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle

_FEWEST_STEPS = 5
_UNUSUAL = 1.5
_STEADIEST = (Measure.PAID, Measure.REPORTED_COUNT, Measure.CLOSED_COUNT, Measure.INCURRED)


def cautions(
    book: Screened,
    triangles: Sequence[Triangle],
    read: Sequence[Total],
    outside: Mapping[tuple[str, str], float],
) -> Iterator[Finding]:
    rules = contract("book").rules
    if book.config.large_claims:
        triangles = [triangle for triangle in triangles if triangle.segment_values[LAYER] != "excess"]
    if any("premium" in triangle.exposures for triangle in triangles):
        yield Finding.of(rules["origins_without_premium"], list(_without_premium(triangles)))
        yield Finding.of(rules["premium_incomplete"], list(_incomplete_premium(book, triangles)))
        yield Finding.of(rules["open_premium_unusual"], list(_unusual_open_premium(triangles)))
        unmatched: dict[str, float] = defaultdict(float)
        for total in read:
            if total.destination == Destination.NO_CLAIMS and total.column == "premium" and total.amount:
                unmatched[str(total.segment)] += float(total.amount * book.rates.get(total.currency or "", 1))
        yield _amounts("premium_without_claims", unmatched, "of premium on origins that are in no triangle")
    case = {segment: amount for (segment, name), amount in outside.items() if name == Measure.CASE}
    yield _amounts("case_outside_window", case, "of case reserves outside the window")
    if book.kinds("triangle"):
        yield Finding.of(rules["implausible_basis"], list(_implausible_basis(book, triangles, read)))
    if book.config.segments:
        yield Finding.of(rules["similar_segments"], list(_similar(read)))
    if book.kinds("transactions", "snapshots"):
        yield Finding.of(
            rules["late_start"], [sentence for one in triangles for sentence in _late_start(book, one)]
        )


def _amounts(rule: str, amounts: Mapping[str, float], what: str) -> Finding:
    held = {segment: amount for segment, amount in sorted(amounts.items()) if abs(amount) >= 0.005}
    breaches = [f'Segment "{segment}" has {amount:,.2f} {what}.' for segment, amount in held.items()]
    return Finding.of(contract("book").rules[rule], breaches, sum(held.values()))


def _without_premium(triangles: Sequence[Triangle]) -> Iterator[str]:
    for triangle in triangles:
        has_claims = np.nan_to_num(triangle.latest) != 0
        lacking = np.isnan(triangle.premium) | ((triangle.premium <= 0) & has_claims)
        if lacking.any():
            yield f'Segment "{triangle.segment}" has no premium for {triangle.describe_origins(lacking)}.'


def _incomplete_premium(book: Screened, triangles: Sequence[Triangle]) -> Iterator[str]:
    premium = Premium.of(book)
    for triangle in triangles:
        if (partly := premium.partly_given(triangle)).any():
            origins = triangle.describe_origins(partly)
            yield f'Segment "{triangle.segment}" has premium for only some months of {origins}.'


def _unusual_open_premium(triangles: Sequence[Triangle]) -> Iterator[str]:
    """Premium to date that is taken for a whole period's, or the reverse, shows against the origin before."""
    for triangle in triangles:
        if triangle.shape[0] > 1 and triangle.current_ages[-1] < triangle.calendar.step:
            before, open_origin = triangle.premium[-2:]
            if before > 0 and open_origin > 0 and not 1 / _UNUSUAL < open_origin / before < _UNUSUAL:
                yield (
                    f'Segment "{triangle.segment}" has {open_origin:,.0f} of premium for the whole of origin '
                    f"{triangle.origins[-1]}, against {before:,.0f} for the one before."
                )


def _implausible_basis(book: Screened, triangles: Sequence[Triangle], read: Sequence[Total]) -> Iterator[str]:
    """Payments and counts to date seldom fall, and their increments seldom grow at every age."""
    for source in book.ledger.of_kind("triangle"):
        segments = {total.segment for total in read if total.source.index == source.index}
        measure = next(one for one in _STEADIEST if one in source.measures)
        steps = falls = 0
        for triangle in triangles:
            if triangle.segment in segments and measure in triangle.cells:
                view = triangle.of(measure)
                given = view.values if source.claims.cumulative else view.increments
                before, after = given[:, :-1], given[:, 1:]
                compared = (before > 0) & ~np.isnan(after)
                # Incurred to date does fall, but not by the half that increments do.
                floor = 0.5 if measure is Measure.INCURRED else 0.999
                steps += int(compared.sum())
                falls += int((compared & (after < floor * before)).sum())
        if steps < _FEWEST_STEPS:
            continue
        if source.claims.cumulative and falls > 0.4 * steps:
            yield f"{source.name} is declared cumulative, but {measure} falls in {falls} of {steps} steps."
        elif not source.claims.cumulative and falls <= 0.1 * steps:
            yield (
                f"{source.name} is declared incremental, but {measure} holds or grows in {steps - falls} "
                f"of {steps} steps, as cumulative amounts do."
            )


def _similar(read: Sequence[Total]) -> Iterator[str]:
    """Spellings that differ between sources. The reader points out those within one."""
    spellings: dict[str, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    for total in read:
        if total.segment and total.destination in (Destination.TRIANGLES, Destination.NO_CLAIMS):
            spellings["".join(total.segment.casefold().split())][total.source.index].add(f'"{total.segment}"')
    for _, by_source in sorted(spellings.items()):
        labels = sorted(set().union(*by_source.values()))
        if len(labels) > max(map(len, by_source.values())):
            yield f"{' and '.join(labels)} differ only by case or spaces."


def _late_start(book: Screened, triangle: Triangle) -> Iterator[str]:
    if triangle.origins_without_opening:
        older = np.arange(triangle.shape[0]) < triangle.origins_without_opening
        yield (
            f'Segment "{triangle.segment}" has no opening balances, so the amounts of '
            f"{triangle.describe_origins(older)} count only from {book.config.calendar.history_from}."
        )
    elif triangle.partial_first_origin:
        yield (
            f'Segment "{triangle.segment}" starts in the middle of origin {triangle.origins[0]}, '
            "so that origin's first link is left out."
        )
