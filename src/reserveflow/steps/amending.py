"""Changing what stands without a new run: rolling back, withdrawing, locking and unlocking."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError
from reserveflow.steps.recovery import exclusive_and_recovered
from reserveflow.store.folder import open_store
from reserveflow.store.history import choose_run, disjoint_valuations, insist_published, valuation_of
from reserveflow.store.manifest import Manifest
from reserveflow.store.publication import Action, Event, Publication, is_given
from reserveflow.store.store import Store
from reserveflow.store.verification import insist_intact


@dataclass(frozen=True)
class Amendment:
    event: Event
    replaced: str | None
    """The run that stood before."""
    disjoint: list[date]
    """The valuations that no longer open from the one before them."""


def rollback(
    config: Config, run: str | None = None, valuation: date | None = None, reason: str | None = None
) -> Amendment:
    """Restore the run given, else the one superseded: at the valuation given, else at the last changed."""
    with _amending(config) as (store, publication):
        if run is None:
            run = _superseded(store, publication, valuation)
        run_id = choose_run(store, publication, run, valuation)
        if not publication.has_published(run_id):
            raise ConfigError(f"Run {run_id} never finished publishing, so there is nothing to restore.")
        day = valuation_of(store, publication, run_id)
        if publication.runs.get(day) == run_id:
            raise ConfigError(
                f"Run {run_id} already stands for {day}. To undo it, give --valuation {day} alone."
            )
        publication.insist_unlocked(day, reason)
        insist_intact(store, publication, run_id, "restored")
        event = Event(action=Action.ROLLBACK, valuation_date=day, run_id=run_id, reason=reason)
        return _record(store, publication, event, store.manifest(run_id, publication))


def withdraw(config: Config, run: str | None, valuation: date | None, reason: str | None = None) -> Amendment:
    """Take a valuation out of `current`. Its runs stay, and a rollback restores any of them."""
    if run is None and valuation is None:
        raise ConfigError("Say which valuation to withdraw, with --valuation.")
    with _amending(config) as (store, publication):
        day, run_id = _standing(store, publication, run, valuation)
        if publication.is_locked(day):
            raise ConfigError(f"The valuation at {day} is locked. Unlock it before withdrawing it.")
        event = Event(action=Action.WITHDRAW, valuation_date=day, run_id=run_id, reason=reason)
        return _record(store, publication, event)


def lock(
    config: Config, run: str | None = None, valuation: date | None = None, reason: str | None = None
) -> Amendment:
    """Sign off a valuation, by default the latest."""
    with _amending(config) as (store, publication):
        day, run_id = _standing(store, publication, run, valuation)
        insist_intact(store, publication, run_id, "signed off")
        return _record(
            store, publication, Event(action=Action.LOCK, valuation_date=day, run_id=run_id, reason=reason)
        )


def unlock(config: Config, run: str | None, valuation: date | None, reason: str | None) -> Amendment:
    """Reopen a valuation, by default the latest that is locked."""
    with _amending(config) as (store, publication):
        if run is None and valuation is None:
            valuation = max(filter(publication.is_locked, publication.runs), default=None)
        day, run_id = _standing(store, publication, run, valuation)
        if not publication.is_locked(day):
            raise ConfigError(f"The valuation at {day} is not locked.")
        if not is_given(reason):
            raise ConfigError(f"The valuation at {day} was signed off. To unlock it, say why with --reason.")
        return _record(
            store, publication, Event(action=Action.UNLOCK, valuation_date=day, run_id=run_id, reason=reason)
        )


def repair(config: Config) -> None:
    with _amending(config) as (store, _):
        store.repair()


@contextmanager
def _amending(config: Config) -> Iterator[tuple[Store, Publication]]:
    store = open_store(config)
    # Before the lock, which would make the output folder.
    if not (publication := store.publication()).history:
        insist_published(store, publication)
    with exclusive_and_recovered(store, config):
        yield store, store.publication()


def _standing(store: Store, publication: Publication, run: str | None, day: date | None) -> tuple[date, str]:
    run_id = choose_run(store, publication, run, day)
    day = valuation_of(store, publication, run_id)
    if publication.runs.get(day) != run_id:
        raise ConfigError(
            f"Run {run_id} is not the published run of {day}. `reserveflow runs` shows which is."
        )
    return day, run_id


def _superseded(store: Store, publication: Publication, valuation: date | None) -> str:
    changes = [
        event
        for event in publication.history
        if event.action not in (Action.LOCK, Action.UNLOCK) and valuation in (None, event.valuation_date)
    ]
    if changes and changes[-1].action is Action.WITHDRAW:
        return changes[-1].run_id
    day = changes[-1].valuation_date if changes else valuation
    standing = choose_run(store, publication, None, day)
    day = valuation_of(store, publication, standing)
    if (earlier := publication.before(standing).runs.get(day)) is None:
        raise ConfigError(
            f"Run {standing} superseded no run of {day}. Name a run or another --valuation or, to take this "
            f"valuation out of `current`, give --withdraw --valuation {day}."
        )
    return earlier


def _record(store: Store, before: Publication, event: Event, manifest: Manifest | None = None) -> Amendment:
    store.record(event, manifest)
    disjoint = set(disjoint_valuations(before.after(event, manifest))) - set(disjoint_valuations(before))
    return Amendment(event, before.runs.get(event.valuation_date), sorted(disjoint))
