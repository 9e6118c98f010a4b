"""Why the reserve moved since the previous valuation, and what emerged against what was expected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa

from reserveflow.close.booking import Booking
from reserveflow.close.emergence import Emergence, at_new_rates, emergence_since
from reserveflow.close.movements import Journey
from reserveflow.close.position import expected_ultimates, new_exposure, position_of
from reserveflow.ingest.book import Ledger, largest_movements
from reserveflow.schemas.checks import Check
from reserveflow.schemas.close_tables import CLAIM_MOVEMENTS
from reserveflow.schemas.config import Config
from reserveflow.schemas.vocabulary import Severity
from reserveflow.steps.bridging import Banks, Bridge
from reserveflow.steps.preparing import Book
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.refitting import View
from reserveflow.steps.run import Run
from reserveflow.steps.saved import Saved, save
from reserveflow.steps.selecting import Booked
from reserveflow.triangles.arrays import Floats


@dataclass(frozen=True)
class Explanation:
    """The mappings are by segment."""

    fingerprints: Mapping[str, str]
    journeys: Mapping[str, Journey]
    emergence: Mapping[str, Sequence[Emergence]] = field(default_factory=dict)
    claims: pa.Table = field(default_factory=CLAIM_MOVEMENTS.body.empty_table)
    checks: tuple[Check, ...] = ()


def explain(run: Run, ledger: Ledger, book: Book, booked: Sequence[Booked]) -> Saved[Explanation]:
    bookings = {booking.triangle.segment: booking for batch in booked for booking in batch.load()}
    closing = {label: position_of(booking.selected) for label, booking in bookings.items()}
    effects = {label: _override_effects(booking) for label, booking in bookings.items()}
    today = View(
        run.config, run.valuation, {each.segment: each for each in book.triangles()}, book.plan.load()
    )
    if run.previous is None:
        journeys = {
            label: Journey(rolled=position, closing=position, closing_overrides=effects[label])
            for label, position in closing.items()
        }
        return save(Explanation(today.fingerprints(), journeys), run.workspace / "explanation")
    previous = PreviousRun(run.previous)
    before_previous = PreviousRun(run.before_previous) if run.before_previous else None
    earlier, tables = previous.config(run.config.directory), book.assumptions.load().tables
    bridge = Banks(previous, earlier, before_previous, ledger, today, tables, closing).bridge()
    journeys = {
        label: Journey(
            previous.positions.get(label, {}),
            bridge.restated.get(label, {}),
            bridge.exchanged.get(label, {}),
            bridge.rolled.get(label, {}),
            closing.get(label, {}),
            _new_exposure(bridge, label),
            previous.override_effects.get(label, {}),
            effects.get(label, {}),
            bridge.is_rebased,
        )
        for label in sorted({*previous.positions, *bridge.restated, *bridge.rolled, *closing})
    }
    claims = largest_movements(ledger, run.config, previous.valuation, run.valuation)
    explanation = Explanation(
        today.fingerprints(),
        journeys,
        _emergence(bridge, previous, earlier),
        claims.select(CLAIM_MOVEMENTS.body.names).cast(CLAIM_MOVEMENTS.body),
        (_bridge_check(bridge, previous.valuation),),
    )
    return save(explanation, run.workspace / "explanation")


def _override_effects(booking: Booking) -> dict[date, float]:
    return dict(zip(booking.triangle.origins, booking.override_effect.tolist(), strict=True))


def _expected(bridge: Bridge, label: str) -> Floats:
    now = bridge.now.triangles[label]
    if bridge.then is None or label not in bridge.exchanged:
        return np.full(now.shape[0], np.nan)
    return expected_ultimates(bridge.then[label], bridge.exchanged[label], now, bridge.now.options(label))


def _new_exposure(bridge: Bridge, label: str) -> dict[date, float]:
    if bridge.then is None or label not in bridge.exchanged or label not in bridge.now.triangles:
        return {}
    now = bridge.now.triangles[label]
    amounts = new_exposure(bridge.then[label], bridge.exchanged[label], now, bridge.now.options(label))
    return dict(zip(now.origins, amounts.tolist(), strict=True))


def _emergence(bridge: Bridge, previous: PreviousRun, earlier: Config) -> dict[str, list[Emergence]]:
    if bridge.then is None:
        return {}
    config = bridge.now.config
    # The previous run's expectations are by its own segments and origins.
    is_alike = all(
        getattr(earlier, key) == getattr(config, key) for key in ("segments", "calendar", "large_claims")
    )
    outlooks = previous.outlooks if is_alike else {}
    return {
        label: emergence_since(
            previous.valuation,
            bridge.then.get(label),
            now,
            at_new_rates(
                outlooks.get(label, {}), bridge.restated.get(label, {}), bridge.exchanged.get(label, {})
            ),
            _expected(bridge, label),
        )
        for label, now in bridge.now.triangles.items()
    }


def _bridge_check(bridge: Bridge, since: date) -> Check:
    message = bridge.caveat or f"The valuation at {since} can be refitted under its own configuration."
    holds = bridge.caveat is None
    return Check("close.previous_valuation", Severity.WARNING, holds, int(not holds), None, message)
