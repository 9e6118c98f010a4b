"""Every run of a book with what became of it, and finding the one that a command means."""

import re
from datetime import UTC, date, datetime
from enum import StrEnum

from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.store.manifest import LaterFormat, Manifest, Outcome, Record
from reserveflow.store.publication import Action, Publication
from reserveflow.store.store import Store


class Status(StrEnum):
    CURRENT = "current"
    SUPERSEDED = "superseded"
    ROLLED_BACK = "rolled_back"
    WITHDRAWN = "withdrawn"
    BLOCKED = "blocked"
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    UNPUBLISHED = "unpublished"
    """It is being published now, or it was killed then and no run has tidied up since."""


_ENDED_BY = {
    Action.PUBLISH: Status.SUPERSEDED,
    Action.ROLLBACK: Status.ROLLED_BACK,
    Action.WITHDRAW: Status.WITHDRAWN,
}


class Entry(Record):
    run_id: str
    valuation_date: date | None
    started_at: datetime
    status: Status
    unpaid: float | None = None
    locked: bool = False
    reason: str | None = None
    error: str | None = None
    absent: bool = False
    """Its folder is gone, or its manifest cannot be read."""
    opens_from_replaced: bool = False
    """It stands, but the run that it was compared with is not the one that now stands before it."""


def list_runs(store: Store, publication: Publication) -> list[Entry]:
    """Oldest first."""
    statuses, standing = _statuses(publication), publication.runs
    days = {event.run_id: event.valuation_date for event in publication.history}
    disjoint, entries = disjoint_valuations(publication), []
    for run_id in {*store.run_ids(), *statuses}:
        manifest = _manifest(store, run_id)
        day = manifest.valuation_date if manifest else days.get(run_id)
        stands = day is not None and standing.get(day) == run_id
        entries.append(
            Entry(
                run_id=run_id,
                valuation_date=day,
                started_at=manifest.started_at if manifest else _time_in(run_id),
                status=statuses.get(run_id) or _unpublished(manifest),
                unpaid=manifest.unpaid if manifest else None,
                locked=day is not None and stands and publication.is_locked(day),
                reason=manifest.reason if manifest else None,
                error=manifest.error if manifest else None,
                absent=manifest is None,
                opens_from_replaced=stands and day in disjoint,
            )
        )
    return sorted(entries, key=lambda entry: (entry.started_at, entry.run_id))


def disjoint_valuations(publication: Publication) -> list[date]:
    """Those whose movements do not open from the valuation that now stands before them."""
    return [
        day
        for day, run_id in publication.runs.items()
        if publication.before(run_id).run_before(day) != publication.run_before(day)
    ]


def find_run(store: Store, publication: Publication, given: str) -> str:
    """A run by its id, or by the start or the end of it."""
    known = sorted({*store.run_ids(), *publication.manifests})
    found = [run_id for run_id in known if given and (run_id.startswith(given) or run_id.endswith(given))]
    if len(found) > 1:
        raise ConfigError(f'"{given}" could be {" or ".join(found[-5:])}. Give more of the id.')
    if not found:
        is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", given)
        advice = f"Give --valuation {given}." if is_date else "`reserveflow runs CONFIG` lists them."
        raise ConfigError(f'{store.location()} has no run "{given}". {advice}')
    return found[0]


def choose_run(store: Store, publication: Publication, given: str | None, valuation: date | None) -> str:
    """The run given, else the one that stands for the valuation, else the latest valuation's."""
    if given is not None:
        run_id = find_run(store, publication, given)
        if valuation is not None and (actual := valuation_of(store, publication, run_id)) != valuation:
            raise ConfigError(
                f"Run {run_id} values the book at {actual}, not {valuation}. Give one of the two."
            )
        return run_id
    runs = insist_published(store, publication)
    if valuation is not None and valuation not in runs:
        raise ConfigError(f"No run is published for {valuation}. The latest valuation is {max(runs)}.")
    return runs[valuation or max(runs)]


def valuation_of(store: Store, publication: Publication, run_id: str) -> date:
    days = [event.valuation_date for event in publication.history if event.run_id == run_id]
    return days[0] if days else store.manifest(run_id).valuation_date


def insist_history_kept(store: Store, publication: Publication) -> None:
    """Otherwise a copy of `runs` alone would pass for a new book, with no opening figures and no locks."""
    if publication.history:
        return
    for run_id in store.run_ids():
        manifest = _manifest(store, run_id)
        if manifest and manifest.outcome is Outcome.COMPLETE and not store.is_under_way(run_id):
            raise DataError(
                f"{store.location()} has finished runs, such as {run_id}, but no history of publishing them. "
                f"Restore {store.history_location} from a backup or, to start afresh, move `runs` away."
            )


def insist_published(store: Store, publication: Publication) -> dict[date, str]:
    insist_history_kept(store, publication)
    if not publication.runs:
        raise ConfigError(f"Nothing is published in {store.location()}. `reserveflow run` closes the book.")
    return publication.runs


def _statuses(publication: Publication) -> dict[str, Status]:
    statuses: dict[str, Status] = {}
    last: dict[date, str] = {}
    for event in publication.history:
        if event.action in _ENDED_BY:
            if (replaced := last.pop(event.valuation_date, None)) is not None:
                statuses[replaced] = _ENDED_BY[event.action]
            if event.action is not Action.WITHDRAW:
                last[event.valuation_date], statuses[event.run_id] = event.run_id, Status.CURRENT
    return statuses


def _manifest(store: Store, run_id: str) -> Manifest | None:
    try:
        return store.manifest(run_id)
    except (DataError, LaterFormat):
        # A later release can leave a failed run's record without raising the format of the history.
        return None


def _unpublished(manifest: Manifest | None) -> Status:
    if manifest is None or manifest.outcome in (Outcome.RUNNING, Outcome.COMPLETE):
        return Status.UNPUBLISHED
    return Status(manifest.outcome.value)


def _time_in(run_id: str) -> datetime:
    return datetime.strptime(run_id.partition("Z")[0], "%Y%m%dT%H%M%S").replace(tzinfo=UTC)
