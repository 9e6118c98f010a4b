"""publication.json: which run stands for each valuation date, which dates are locked, and the history."""

import getpass
import hashlib
from dataclasses import dataclass
from datetime import UTC, date, datetime
from enum import StrEnum
from itertools import takewhile

from pydantic import Field, computed_field

from reserveflow.schemas.errors import ConfigError
from reserveflow.store.manifest import Manifest, Record, StoredFile

PUBLICATION = "publication.json"


class Action(StrEnum):
    PUBLISH = "publish"
    ROLLBACK = "rollback"
    WITHDRAW = "withdraw"
    LOCK = "lock"
    UNLOCK = "unlock"


def _user() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        # A container may run under an id that has no name.
        return None


class Event(Record):
    action: Action
    valuation_date: date
    run_id: str
    reason: str | None = None
    at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    user: str | None = Field(default_factory=_user)


@dataclass(frozen=True)
class PublishedFile:
    valuation: date
    table: str
    run_id: str
    sha256: str

    @property
    def within_current(self) -> str:
        return f"{self.table}/{self.valuation}.parquet"

    @property
    def name(self) -> str:
        return f"current/{self.within_current}"

    @property
    def source(self) -> str:
        return f"runs/{self.run_id}/{self.table}.parquet"


class Publication(StoredFile):
    book: str | None = None
    history: list[Event] = []
    """Oldest first."""
    manifests: dict[str, str] = {}
    """The SHA-256 of the manifest of every run that was ever published."""
    tables: dict[date, dict[str, str]] = {}
    """The SHA-256 of each table in `current`, so that it can be checked after its run is archived."""
    writer: str | None = None
    """On S3, the one process that may replace this file."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def runs(self) -> dict[date, str]:
        """The run that stands for each valuation date, oldest date first."""
        last = {event.valuation_date: event for event in self.history}
        return {day: last[day].run_id for day in sorted(last) if last[day].action is not Action.WITHDRAW}

    def files(self) -> list[PublishedFile]:
        return [
            PublishedFile(day, table, run_id, sha256)
            for day, run_id in self.runs.items()
            for table, sha256 in self.tables.get(day, {}).items()
        ]

    def has_published(self, run_id: str) -> bool:
        return run_id in self.manifests

    def before(self, run_id: str) -> "Publication":
        """The history as that run found it."""
        return Publication(history=list(takewhile(lambda event: event.run_id != run_id, self.history)))

    def is_locked(self, valuation: date) -> bool:
        locks = (Action.LOCK, Action.UNLOCK)
        actions = [e.action for e in self.history if e.valuation_date == valuation and e.action in locks]
        return actions[-1:] == [Action.LOCK]

    def run_before(self, valuation: date) -> str | None:
        earlier = [run_id for day, run_id in self.runs.items() if day < valuation]
        return earlier[-1] if earlier else None

    def insist_unlocked(self, valuation: date, reason: str | None) -> None:
        if self.is_locked(valuation) and not is_given(reason):
            raise ConfigError(
                f"The valuation at {valuation} is locked. To replace it, say why with --reason."
            )

    def after(self, event: Event, manifest: Manifest | None = None) -> "Publication":
        """An event that changes which run stands comes with that run's manifest."""
        book, manifests, tables = self.book, dict(self.manifests), dict(self.tables)
        if manifest is not None:
            tables[event.valuation_date] = tables_of(manifest)
            if event.action is Action.PUBLISH:
                book, manifests[event.run_id] = manifest.book, hashlib.sha256(manifest.content()).hexdigest()
        elif event.action is Action.WITHDRAW:
            del tables[event.valuation_date]
        history = [*self.history, event]
        return Publication(book=book, history=history, manifests=manifests, tables=tables, writer=self.writer)


def tables_of(manifest: Manifest) -> dict[str, str]:
    return {output.table: output.sha256 for output in manifest.outputs if output.in_current}


def is_given(reason: str | None) -> bool:
    return bool(reason and reason.strip())
