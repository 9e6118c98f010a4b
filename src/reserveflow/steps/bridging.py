"""The positions that lie between the previous run's figures and today's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from reserveflow.close.position import Position
from reserveflow.ingest.book import Ledger
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.steps.option_tables import kept_option_tables, tables_fingerprint
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.refitting import View, has_same_model, with_assumptions_of

Positions = Mapping[str, Position]


@dataclass(frozen=True)
class Bridge:
    """All under one configuration: the previous one, unless it `is_rebased` on today's."""

    restated: Positions
    exchanged: Positions
    rolled: Positions
    then: View | None
    """The previous valuation date at today's rates, where today's data can show it."""
    now: View
    is_rebased: bool = False
    caveat: str | None = None


@dataclass(frozen=True)
class Banks:
    """The two ends of the bridge."""

    previous: PreviousRun
    before_previous: PreviousRun | None
    ledger: Ledger
    today: View
    tables: Mapping[str, pd.DataFrame]
    closing: Positions

    def bridge(self) -> Bridge:
        """Under the previous configuration if it applies, else today's, else from what was published."""
        earlier, day = self.previous.config(self.today.config.directory), self.previous.valuation
        try:
            return self._under_previous(earlier)
        except (ConfigError, DataError) as error:
            obstacle = f"The configuration of {day} does not apply to today's data ({error})."
        try:
            caveat = f"{obstacle} Today's is used throughout, and any restatement counts as assumptions."
            bridge = self._from_then(self.today.config, self.tables, {}, self.today, self.closing)
            return replace(bridge, is_rebased=True, caveat=caveat)
        except (ConfigError, DataError):
            caveat = (
                f"{obstacle} Nor can today's refit that date, so every change but paid counts as experience."
            )
            published = self.previous.positions
            return Bridge(published, published, self.closing, None, self.today, caveat=caveat)

    def _under_previous(self, earlier: Config) -> Bridge:
        today, previous = self.today, self.previous
        if earlier.segments != today.config.segments:
            raise ConfigError("the book is divided by other columns")
        config = with_assumptions_of(earlier, today.config)
        is_same = has_same_model(config, today.config)
        now = today if is_same else View.at(self.ledger, config, today.valuation, today.valuation)
        tables = kept_option_tables(now.plan, previous.folder)
        is_same = is_same and tables_fingerprint(tables) == tables_fingerprint(self.tables)
        rolled = self.closing if is_same else now.positions(tables, previous, {})
        published = {previous.fingerprints[label]: each for label, each in previous.positions.items()}
        return self._from_then(config, None, published, now, rolled)

    def _from_then(
        self,
        config: Config,
        tables: Mapping[str, pd.DataFrame] | None,
        known: Mapping[str, Position],
        now: View,
        rolled: Positions,
    ) -> Bridge:
        """`tables` are the previous run's unless given."""
        day, positions = self.previous.valuation, dict(known)
        then = View.at(self.ledger, config, day, self.today.valuation)
        tables = kept_option_tables(then.plan, self.previous.folder) if tables is None else tables
        restated = exchanged = then.positions(tables, self.before_previous, positions)
        if config.currency is not None:
            then = View.at(self.ledger, config, day, self.today.valuation, rates_at=self.today.valuation)
            exchanged = then.positions(tables, self.before_previous, positions)
        return Bridge(restated, exchanged, rolled, then, now)
