"""Matching the configuration to the book, before any fit is run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from reserveflow.close.overrides import PlacedOverride, place_overrides
from reserveflow.close.selection import check_fit_names, check_rule_segments, has_money, rules_by_segment
from reserveflow.close.whole_book import correlation_root
from reserveflow.ingest.ledger import Ledger
from reserveflow.methods.core.plan import Plan, plan_fits
from reserveflow.schemas.closing import Risk, Rule
from reserveflow.schemas.config import Config
from reserveflow.steps.later_settings import segments_ever, without_later_settings
from reserveflow.triangles.triangle import Triangle


@dataclass(frozen=True)
class Decisions:
    """The selection's settings, matched to the book's segments and origins."""

    rules: Mapping[str, Sequence[Rule]]
    overrides: Sequence[PlacedOverride]
    risk: Risk


def plan_close(config: Config, ledger: Ledger, triangles: Sequence[Triangle]) -> tuple[Plan, Decisions]:
    """Refuse a setting that names a fit, a segment or an origin that is not there."""
    config = without_later_settings(config, ledger, triangles)
    plan, selection = plan_fits(config.methods, triangles), config.selection
    labels = [triangle.segment for triangle in triangles]
    check_fit_names(selection, plan)
    check_rule_segments(selection.rules, segments_ever(config, ledger))
    if config.risk.pairs:
        correlation_root([triangle.segment for triangle in triangles if has_money(triangle)], config.risk)
    return plan, Decisions(
        rules_by_segment(selection.rules, labels),
        place_overrides(selection.overrides, triangles),
        config.risk,
    )
