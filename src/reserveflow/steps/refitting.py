"""The book as another configuration or another date would have it, for the movement analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from reserveflow.close.position import Position, position_of
from reserveflow.close.segment_fits import SegmentFits
from reserveflow.close.selection import check_fit_names, has_money, rules_by_segment, select
from reserveflow.ingest import book as ledgers
from reserveflow.ingest.book import Ledger
from reserveflow.methods.core.engine import Surroundings
from reserveflow.methods.core.method import Options
from reserveflow.methods.core.plan import Plan, matching_labels, plan_fits
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import NothingToValue
from reserveflow.steps.later_settings import with_options_for, without_later_exclusions
from reserveflow.steps.previous import PreviousRun
from reserveflow.store.fingerprint import code_sha256, fingerprint
from reserveflow.triangles.triangle import Triangle

_ASSUMPTIONS = ("calendar", "large_claims", "methods", "simulation", "selection")


@dataclass(frozen=True)
class View:
    """Today's data at one valuation date, under one configuration."""

    config: Config
    valuation: date
    triangles: Mapping[str, Triangle]
    plan: Plan

    @classmethod
    def at(
        cls, ledger: Ledger, config: Config, valuation: date, today: date, rates_at: date | None = None
    ) -> "View":
        try:
            triangles = ledgers.triangulate(ledger, config, valuation, rates_at=rates_at, exposure_at=today)
        except NothingToValue:
            return cls(config, valuation, {}, Plan((), ()))
        labels = [triangle.segment for triangle in triangles]
        # Options for a segment that has vanished, or has yet to appear, are no error here.
        applying = with_options_for(config, lambda pattern: bool(matching_labels(pattern, labels)))
        applying = without_later_exclusions(applying, ledger, valuation)
        plan = plan_fits(applying.methods, triangles)
        check_fit_names(config.selection, plan)
        return cls(config, valuation, dict(zip(labels, triangles, strict=True)), plan)

    def options(self, segment: str) -> dict[str, Options]:
        return {spec.name: spec.variant(segment).options for spec in self.plan.fits}

    def fingerprints(self) -> dict[str, str]:
        """Under one configuration, equal fingerprints mean equal positions."""
        own = {label: fingerprint(code_sha256(), triangle) for label, triangle in self.triangles.items()}
        if not any(options.needs_peers() for options in self.plan.options):
            return own
        everything = fingerprint(own)
        return {label: fingerprint(each, everything) for label, each in own.items()}

    def positions(
        self, tables: Mapping[str, pd.DataFrame], previous: PreviousRun | None, known: dict[str, Position]
    ) -> dict[str, Position]:
        """Only the fits that the selection reaches are run. `known` is by fingerprint, and is added to."""
        reads_previous = any(options.needs_previous_run() for options in self.plan.options)
        patterns = previous.patterns if previous and reads_previous else {}
        around = Surroundings(self.config.simulation, tables, self.triangles, patterns)
        rules = rules_by_segment(self.config.selection.rules, list(self.triangles))
        positions = {}
        for label, key in self.fingerprints().items():
            if has_money(triangle := self.triangles[label]):
                if key not in known:
                    known[key] = position_of(select(SegmentFits(self.plan, triangle, around), rules[label]))
                positions[label] = known[key]
        return positions


def with_assumptions_of(earlier: Config, today: Config) -> Config:
    """Today's data under the earlier configuration's judgements."""
    return today.model_copy(update={key: getattr(earlier, key) for key in _ASSUMPTIONS})


def has_same_model(one: Config, other: Config) -> bool:
    """Whether both give the same figures before overrides."""
    # As they are stored: methods' options come back from a run's folder as text, dates included.
    parts: Any = {**dict.fromkeys(_ASSUMPTIONS, True), "selection": {"rules"}}
    return one.model_dump_json(include=parts) == other.model_dump_json(include=parts)
