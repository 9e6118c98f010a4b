"""publication.json: which run stands for each valuation date, which dates are locked, and the history."""

import getpass
from datetime import UTC, date, datetime
from enum import StrEnum

from pydantic import Field

from reserveflow.schemas.errors import ConfigError
from reserveflow.store.manifest import Record, StoredFile


class Action(StrEnum):
    PUBLISH = "publish"
    ROLLBACK = "rollback"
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


class Publication(StoredFile):
    history: list[Event] = []
    """Oldest first. Everything else follows from it."""

    @property
    def runs(self) -> dict[date, str]:
        """The run that stands for each valuation date, oldest date first."""
        return dict(sorted({event.valuation_date: event.run_id for event in self.history}.items()))

    def has_published(self, run_id: str) -> bool:
        return any(event.run_id == run_id for event in self.history)

    def is_locked(self, valuation: date) -> bool:
        locks = (Action.LOCK, Action.UNLOCK)
        actions = [e.action for e in self.history if e.valuation_date == valuation and e.action in locks]
        return actions[-1:] == [Action.LOCK]

    def run_before(self, valuation: date) -> str | None:
        earlier = [run_id for day, run_id in self.runs.items() if day < valuation]
        return earlier[-1] if earlier else None

    def insist_unlocked(self, valuation: date, reason: str | None) -> None:
        if self.is_locked(valuation) and not (reason or "").strip():
            raise ConfigError(
                f"The valuation at {valuation} is locked. To replace it, say why with --reason."
            )

    def after(self, event: Event) -> "Publication":
        return Publication(history=[*self.history, event])
