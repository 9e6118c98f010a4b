"""The positions that lie between the previous run's figures and today's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from reserveflow.close.exposure import is_accruing, with_exposure_of
from reserveflow.close.position import Position
from reserveflow.ingest.book import Ledger
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.steps.option_tables import kept_option_tables, tables_fingerprint
from reserveflow.steps.previous import PreviousRun
from reserveflow.steps.refitting import View, has_same_model, with_assumptions_of
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.triangle import Triangle

Positions = Mapping[str, Position]


@dataclass(frozen=True)
class Bridge:
    """All under one configuration: the previous one, unless it `is_rebased` on today's."""

    restated: Positions
    exchanged: Positions
    rolled: Positions
    then: Mapping[str, Triangle] | None
    """At the previous valuation: today's data at today's rates or, failing that, what was published."""
    now: View
    is_rebased: bool = False
    caveat: str | None = None


@dataclass(frozen=True)
class Banks:
    """The two ends of the bridge."""

    previous: PreviousRun
    earlier: Config
    """The previous run's configuration."""
    before_previous: PreviousRun | None
    ledger: Ledger
    today: View
    tables: Mapping[str, pd.DataFrame]
    closing: Positions

    def bridge(self) -> Bridge:
        """Under the previous configuration if it applies, else today's, else from what was published."""
        earlier, day = self.earlier, self.previous.valuation
        try:
            now, rolled = self._today_under()
        except (ConfigError, DataError) as error:
            return self._rebased(f"The configuration of {day} does not apply to today's data ({error}).")
        published = self.previous.positions
        try:
            known = {self.previous.fingerprints[label]: each for label, each in published.items()}
            return self._from_then(None, known, now, rolled)
        except (ConfigError, DataError) as error:
            caveat = (
                f"Today's data cannot be refitted at {day} ({error}). The movements start from what was "
                "published then, so any restatement or change in exchange rates counts as paid or experience."
            )
            then = self.previous.triangles(Calendar.from_settings(earlier.calendar))
            return Bridge(published, published, rolled, then, now, caveat=caveat)

    def _rebased(self, obstacle: str) -> Bridge:
        try:
            caveat = f"{obstacle} Today's is used throughout, and any restatement counts as assumptions."
            bridge = self._from_then(self.tables, {}, self.today, self.closing)
            return replace(bridge, is_rebased=True, caveat=caveat)
        except (ConfigError, DataError):
            caveat = (
                f"{obstacle} Nor can today's refit that date, so every change but paid counts as experience."
            )
            published = self.previous.positions
            return Bridge(published, published, self.closing, None, self.today, caveat=caveat)

    def _today_under(self) -> tuple[View, Positions]:
        today, previous, earlier = self.today, self.previous, self.earlier
        if earlier.segments != today.config.segments:
            raise ConfigError("the book is divided by other columns")
        config = with_assumptions_of(earlier, today.config)
        is_same = has_same_model(config, today.config)
        now = today if is_same else View.at(self.ledger, config, today.valuation, today.valuation)
        tables = kept_option_tables(now.plan, previous.folder)
        is_same = is_same and tables_fingerprint(tables) == tables_fingerprint(self.tables)
        return now, self.closing if is_same else now.positions(tables, previous, {})

    def _from_then(
        self,
        tables: Mapping[str, pd.DataFrame] | None,
        known: Mapping[str, Position],
        now: View,
        rolled: Positions,
    ) -> Bridge:
        """`tables` are given where the configuration is today's, and are otherwise the previous run's."""
        config, day, today = now.config, self.previous.valuation, self.today.valuation
        views = [View.at(self.ledger, config, day, today)]
        if not views[0].triangles:
            raise DataError("they hold nothing on or before it")
        if config.currency is not None:
            views.append(View.at(self.ledger, config, day, today, rates_at=today))
        if tables is None:
            tables = kept_option_tables(views[0].plan, self.previous.folder)
            views = self._with_exposure_as_published(views)
        positions = dict(known)
        found = [view.positions(tables, self.before_previous, positions) for view in views]
        return Bridge(found[0], found[-1], rolled, views[-1].triangles, now)

    def _with_exposure_as_published(self, views: list[View]) -> list[View]:
        """Premium that has accrued since is no change to the past. The first view is at the old rates."""
        restated, config = views[0].triangles, views[0].config
        to_date = config.exposure is not None and config.exposure.to_date
        accruing = [label for label, triangle in restated.items() if is_accruing(triangle, to_date)]
        published = self.previous.exposures(Calendar.from_settings(config.calendar)) if accruing else {}

        def held(view: View) -> View:
            changed = {
                label: with_exposure_of(published[label], restated[label], view.triangles[label])
                for label in accruing
                if label in published and label in view.triangles
            }
            return replace(view, triangles={**view.triangles, **changed})

        return [held(view) for view in views]
