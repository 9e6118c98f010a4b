"""Settings for segments and link ratios that do not exist yet, when an earlier month is closed.

One that is beyond the whole ledger too stays, to be refused: it is more likely mistyped than early.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from typing import Any

from reserveflow.ingest.claim_cells import LAYERS
from reserveflow.ingest.last_rows import last_rows
from reserveflow.ingest.ledger import Ledger
from reserveflow.methods.core.plan import check_entries, matching_labels
from reserveflow.methods.patterns.exclusions import Exclusion
from reserveflow.schemas.config import Config
from reserveflow.triangles.calendar import Calendar, month_of
from reserveflow.triangles.triangle import Triangle


def segments_ever(config: Config, ledger: Ledger) -> list[str]:
    layers = [f"/{layer}" for layer in LAYERS] if config.large_claims else [""]
    return [label + layer for label in ledger.segments for layer in layers]


def without_later_settings(config: Config, ledger: Ledger, triangles: Sequence[Triangle]) -> Config:
    now, ever = [triangle.segment for triangle in triangles], segments_ever(config, ledger)

    def applies(pattern: str) -> bool:
        return bool(matching_labels(pattern, now) or not matching_labels(pattern, ever))

    pairs = [pair for pair in config.risk.pairs if all(map(applies, pair.between))]
    config = config.model_copy(update={"risk": config.risk.model_copy(update={"pairs": pairs})})
    return without_later_exclusions(with_options_for(config, applies), ledger, triangles[0].valuation)


def with_options_for(config: Config, applies: Callable[[str], bool]) -> Config:
    """Keep those patterns of `by_segment` that apply."""
    if not isinstance(config.methods, list):
        return config
    entries = [
        entry.model_copy(
            update={"by_segment": {key: given for key, given in entry.by_segment.items() if applies(key)}}
        )
        for entry in config.methods
    ]
    return config.model_copy(update={"methods": entries})


def without_later_exclusions(config: Config, ledger: Ledger, valuation: date) -> Config:
    """Leave out those that first apply after the valuation, at a month that the ledger has reached."""
    if not isinstance(config.methods, list):
        return config
    check_entries(config.methods)
    calendar = Calendar.from_settings(config.calendar)
    last_month = cache(lambda: max(last_rows(ledger, config, valuation), default=0))

    def is_later(given: object) -> bool:
        return month_of(valuation) < Exclusion.model_validate(given).first_month(calendar) <= last_month()

    def kept(options: dict[str, Any]) -> dict[str, Any]:
        if "exclude" not in options:
            return options
        return {**options, "exclude": [given for given in options["exclude"] if not is_later(given)]}

    entries = [
        entry.model_copy(
            update={
                **kept(entry.options),
                "by_segment": {pattern: kept(given) for pattern, given in entry.by_segment.items()},
            }
        )
        for entry in config.methods
    ]
    return config.model_copy(update={"methods": entries})
