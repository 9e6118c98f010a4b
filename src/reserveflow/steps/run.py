"""The life of a run: its lock, its workspace, and the record that it leaves however it ends."""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from reserveflow.methods.core.plan import check_entries
from reserveflow.schemas.checks import ContractError
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import resolved_yaml
from reserveflow.schemas.errors import ConfigError, DataError, ReserveflowError
from reserveflow.steps.full_disk import naming_a_full_disk
from reserveflow.steps.recovery import LEDGER, STAGING, end_run, exclusive_and_recovered
from reserveflow.store.fingerprint import code_sha256, library_versions
from reserveflow.store.folder import open_store
from reserveflow.store.history import insist_history_kept, valuation_of
from reserveflow.store.lineage import run_event, send_event, write_event
from reserveflow.store.manifest import CONFIGURATION, MANIFEST, QUARANTINE, Manifest, Outcome
from reserveflow.store.publication import Publication, is_given
from reserveflow.store.store import Store


@dataclass(frozen=True)
class Run:
    config: Config
    manifest: Manifest
    """As it stands at the start."""
    workspace: Path
    previous: Path | None = None
    """The folder of the run that it is compared with."""
    before_previous: Path | None = None
    """The folder of the run that that one was compared with."""
    later_valuations: tuple[date, ...] = ()
    cache: Path | None = None
    """Where fits are kept for the next run, if they are."""
    writer: str | None = None
    """What shows the store that the run holds its lock."""

    @property
    def valuation(self) -> date:
        return self.manifest.valuation_date

    @property
    def scheduled(self) -> bool:
        return self.manifest.scheduled

    @property
    def title(self) -> str:
        return f"{self.config.name} {self.valuation}"

    @property
    def ledger_folder(self) -> Path:
        return self.workspace / LEDGER

    @property
    def staging(self) -> Path:
        """What becomes the run's folder."""
        return self.workspace / STAGING


@contextmanager
def open_run(
    config: Config,
    valuation: date,
    *,
    reason: str | None = None,
    scheduled: bool = False,
    flow_run_id: str | None = None,
) -> Iterator[Run]:
    """Hold the book's lock from reading the previous valuation to publishing this one."""
    check_entries(config.methods)
    store = open_store(config)
    with exclusive_and_recovered(store, config):
        publication = store.publication()
        insist_history_kept(store, publication)
        publication.insist_unlocked(valuation, reason)
        _insist_same_book(store, publication, config.name, reason)
        previous = publication.run_before(valuation)
        previous_folder, before_previous = predecessors(store, publication, previous)
        manifest = opening_manifest(config, valuation, flow_run_id).model_copy(
            update={
                "scheduled": scheduled,
                "supersedes": publication.runs.get(valuation),
                "compared_with": previous,
                "reason": reason,
            }
        )
        run = Run(
            config,
            manifest,
            store.workspaces / manifest.run_id,
            previous_folder,
            before_previous,
            tuple(day for day in publication.runs if day > valuation),
            store.work / "fits" if config.execution.reuse else None,
            store.writer,
        )
        try:
            with naming_a_full_disk(store.root):
                _start(run, store, resolved_yaml(config).encode())
                yield run
        except BaseException as error:
            checks = error.checks if isinstance(error, ContractError) else ()
            end_run(store, config, run.workspace, _outcome(error), _describe(error), checks)
            _point_to_quarantine(error, store, f"runs/{manifest.run_id}")
            raise
        store.forget(run.workspace)


def opening_manifest(config: Config, valuation: date, flow_run_id: str | None) -> Manifest:
    started = datetime.now(UTC)
    return Manifest(
        run_id=f"{started:%Y%m%dT%H%M%S}Z-{secrets.token_hex(3)}",
        book=config.name,
        valuation_date=valuation,
        outcome=Outcome.RUNNING,
        started_at=started,
        versions=library_versions(),
        code_sha256=code_sha256(),
        config_sha256=hashlib.sha256(resolved_yaml(config).encode()).hexdigest(),
        seed=config.simulation.seed,
        prefect_flow_run_id=flow_run_id,
    )


def predecessors(
    store: Store, publication: Publication, previous: str | None
) -> tuple[Path | None, Path | None]:
    """The folders of the run to compare with and of its own predecessor. No older run is ever read."""
    if previous is None:
        return None, None
    day = valuation_of(store, publication, previous)
    if not store.has_run(previous):
        raise DataError(
            f"The movements open from the valuation at {day}, but {store.location(f'runs/{previous}')} is "
            f"absent. Restore that folder, or close {day} again first."
        )
    manifest = store.manifest(previous, publication)
    earlier = manifest.compared_with
    if earlier is not None and store.has_run(earlier):
        return store.run_folder(previous), store.run_folder(earlier)
    if any(fit.reads_run for fit in manifest.fits):
        raise DataError(
            f"The valuation at {day} took patterns from {store.location(f'runs/{earlier}')}, which is "
            f"absent. Restore that folder, or close {day} again first."
        )
    return store.run_folder(previous), None


def _insist_same_book(store: Store, publication: Publication, name: str, reason: str | None) -> None:
    """Two configurations in one folder have the same `output` by default."""
    if publication.book not in (None, name) and not is_given(reason):
        raise ConfigError(
            f'{store.location()} holds the book "{publication.book}", not "{name}". Give this book its own '
            "`output` or, if it has been renamed, say so with --reason."
        )


def _start(run: Run, store: Store, configuration: bytes) -> None:
    run.ledger_folder.mkdir(parents=True)
    (run.workspace / CONFIGURATION).write_bytes(configuration)
    event = run_event(run.manifest, run.config, run.workspace)
    write_event(event, run.workspace)
    run.manifest.write(run.workspace / MANIFEST)
    store.announce(run.workspace)
    send_event(event, run.config.lineage)


def _outcome(error: BaseException) -> Outcome:
    if isinstance(error, DataError):
        return Outcome.BLOCKED
    return Outcome.FAILED if isinstance(error, Exception) else Outcome.INTERRUPTED


def _describe(error: BaseException) -> str:
    return (
        str(error) if isinstance(error, ReserveflowError) else f"{type(error).__name__}: {error}".rstrip(": ")
    )


def _point_to_quarantine(error: BaseException, store: Store, folder: str) -> None:
    with suppress(OSError):
        if isinstance(error, ContractError) and f"{folder}/{QUARANTINE}" in store.names(folder):
            error.add_note(
                f"This run published nothing. Its checks and quarantined rows are in {store.location(folder)}"
            )
