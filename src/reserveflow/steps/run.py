"""The life of a run: its lock, its workspace, and the record that it leaves however it ends."""

import hashlib
import logging
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from reserveflow.methods.core.plan import check_entries
from reserveflow.schemas.checks import Check, ContractError
from reserveflow.schemas.config import Config
from reserveflow.schemas.config_file import resolved_yaml
from reserveflow.schemas.errors import DataError, ReserveflowError
from reserveflow.schemas.rows import gather
from reserveflow.schemas.tables import CHECKS
from reserveflow.store.fingerprint import code_sha256, library_versions
from reserveflow.store.folder import Store, open_store
from reserveflow.store.lineage import run_event, send_event, write_event
from reserveflow.store.manifest import CONFIGURATION, LINEAGE, MANIFEST, QUARANTINE, Manifest, Outcome
from reserveflow.store.parquet import write_table

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    config: Config
    manifest: Manifest
    """As it stands at the start."""
    workspace: Path
    scheduled: bool = False
    previous: Path | None = None
    """The folder of the run that it is compared with."""
    before_previous: Path | None = None
    """The folder of the run that that one was compared with."""
    later_valuations: tuple[date, ...] = ()
    cache: Path | None = None
    """Where fits are kept for the next run, if they are."""

    @property
    def valuation(self) -> date:
        return self.manifest.valuation_date

    @property
    def title(self) -> str:
        return f"{self.config.name} {self.valuation}"

    @property
    def ledger_folder(self) -> Path:
        return self.workspace / "ledger"

    @property
    def staging(self) -> Path:
        """What becomes the run's folder."""
        return self.workspace / "staging"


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
        publication.insist_unlocked(valuation, reason)
        previous = publication.run_before(valuation)
        before_previous = store.manifest(previous).compared_with if previous else None
        started, configuration = datetime.now(UTC), resolved_yaml(config).encode()
        manifest = Manifest(
            run_id=f"{started:%Y%m%dT%H%M%S}Z-{secrets.token_hex(3)}",
            book=config.name,
            valuation_date=valuation,
            outcome=Outcome.RUNNING,
            started_at=started,
            versions=library_versions(),
            code_sha256=code_sha256(),
            config_sha256=hashlib.sha256(configuration).hexdigest(),
            seed=config.simulation.seed,
            prefect_flow_run_id=flow_run_id,
            supersedes=publication.runs.get(valuation),
            compared_with=previous,
            reason=reason,
        )
        run = Run(
            config,
            manifest,
            _workspaces(store) / manifest.run_id,
            scheduled,
            store.run_folder(previous) if previous else None,
            store.run_folder(before_previous) if before_previous else None,
            tuple(day for day in publication.runs if day > valuation),
            store.work / "fits" if config.execution.reuse else None,
        )
        try:
            _start(run, configuration)
            yield run
        except BaseException as error:
            checks = error.checks if isinstance(error, ContractError) else ()
            _record_ending(store, config, run.workspace, _outcome(error), _describe(error), checks)
            _point_to_quarantine(error, store.run_folder(manifest.run_id) / QUARANTINE)
            raise
        finally:
            shutil.rmtree(run.workspace, ignore_errors=True)


@contextmanager
def exclusive_and_recovered(store: Store, config: Config) -> Iterator[None]:
    """The book's lock. A workspace that is there once it is held belongs to a run that was killed."""
    with store.exclusive():
        for workspace in sorted(_workspaces(store).glob("*")):
            _record_ending(store, config, workspace, Outcome.INTERRUPTED, "The process was killed.")
            shutil.rmtree(workspace, ignore_errors=True)
        yield


def _workspaces(store: Store) -> Path:
    return store.work / "runs"


def _start(run: Run, configuration: bytes) -> None:
    run.ledger_folder.mkdir(parents=True)
    (run.workspace / CONFIGURATION).write_bytes(configuration)
    event = run_event(run.manifest, run.config, run.workspace)
    write_event(event, run.workspace)
    run.manifest.write(run.workspace / MANIFEST)
    send_event(event, run.config.lineage)


def _outcome(error: BaseException) -> Outcome:
    if isinstance(error, DataError):
        return Outcome.BLOCKED
    return Outcome.FAILED if isinstance(error, Exception) else Outcome.INTERRUPTED


def _describe(error: BaseException) -> str:
    return (
        str(error) if isinstance(error, ReserveflowError) else f"{type(error).__name__}: {error}".rstrip(": ")
    )


def _point_to_quarantine(error: BaseException, quarantine: Path) -> None:
    if isinstance(error, ContractError) and quarantine.exists():
        error.add_note(
            f"Nothing was published. The checks and any quarantined rows are in {quarantine.parent}"
        )


def _record_ending(
    store: Store,
    config: Config,
    workspace: Path,
    outcome: Outcome,
    message: str,
    checks: Sequence[Check] = (),
) -> None:
    """Leave a run folder that says what happened, unless the run got as far as publishing."""
    run_id = workspace.name
    # On a full disk there may be no room for the record, and the first error is the one to report.
    with suppress(OSError, DataError):
        if store.publication().has_published(run_id):
            return
        store.discard(run_id)
        ending = {"outcome": outcome, "error": message, "finished_at": datetime.now(UTC)}
        manifest = Manifest.read(workspace / MANIFEST).model_copy(update=ending)
        folder = workspace / "ending"
        shutil.rmtree(workspace / "staging", ignore_errors=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for source in (workspace / CONFIGURATION, workspace / LINEAGE, workspace / "ledger" / QUARANTINE):
            if source.exists():
                shutil.copyfile(source, folder / source.name)
        if checks:
            write_table(folder, CHECKS, gather(CHECKS, [check.block() for check in checks]), manifest)
        event = run_event(manifest, config, folder, checks)
        write_event(event, folder)
        manifest.write(folder / MANIFEST)
        store.keep(folder, run_id)
        send_event(event, config.lineage)
