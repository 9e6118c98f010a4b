"""The record of a run that did not publish, written by the run itself or, after a kill, by the next."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from reserveflow.schemas.checks import Check
from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import DataError, ReserveflowError
from reserveflow.schemas.rows import gather
from reserveflow.schemas.tables import CHECKS
from reserveflow.store.lineage import run_event, send_event, write_event
from reserveflow.store.manifest import CONFIGURATION, LINEAGE, MANIFEST, QUARANTINE, Manifest, Outcome
from reserveflow.store.parquet import output_of, write_table
from reserveflow.store.store import RUN_ID, Store

LEDGER, STAGING = "ledger", "staging"


@contextmanager
def exclusive_and_recovered(store: Store, config: Config) -> Iterator[None]:
    """The book's lock. A workspace that is there once it is held belongs to a run that was killed."""
    with store.exclusive():
        for workspace in sorted(store.workspaces.glob("*")):
            if RUN_ID.fullmatch(workspace.name):
                end_run(store, config, workspace, Outcome.INTERRUPTED, "The process was killed.")
        yield


def end_run(
    store: Store,
    config: Config,
    workspace: Path,
    outcome: Outcome,
    message: str,
    checks: Sequence[Check] = (),
) -> None:
    """Leave a run folder that says what happened, unless the run got as far as publishing."""
    _free_space(workspace)
    ending = {"outcome": outcome, "error": message, "finished_at": datetime.now(UTC)}
    # On a full disk there may be no room for the record, and the first error is the one to report.
    # What is left of the workspace then stays, for the next run to make the record from.
    with suppress(OSError, ReserveflowError):
        if (manifest := _manifest(workspace)) and not _has_ended(store, workspace.name):
            if manifest.outcome is Outcome.RUNNING:
                manifest = manifest.model_copy(update=ending)
                with suppress(OSError):
                    manifest.write(workspace / MANIFEST)
            _keep_record(store, config, workspace, manifest, checks)
        store.forget(workspace)


def _free_space(workspace: Path) -> None:
    needed = {
        workspace / name for name in (CONFIGURATION, LINEAGE, MANIFEST, LEDGER, f"{LEDGER}/{QUARANTINE}")
    }
    for path in {*workspace.glob("*"), *workspace.glob(f"{LEDGER}/*")} - needed:
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def _manifest(workspace: Path) -> Manifest | None:
    """None where the run was stopped before it had begun."""
    with suppress(DataError):
        return Manifest.read(workspace / MANIFEST)
    return None


def _has_ended(store: Store, run_id: str) -> bool:
    if store.publication().has_published(run_id):
        return True
    with suppress(DataError):
        return store.manifest(run_id).outcome is not Outcome.COMPLETE
    return False


def _keep_record(
    store: Store, config: Config, workspace: Path, manifest: Manifest, checks: Sequence[Check]
) -> None:
    store.discard(manifest.run_id)
    folder = workspace / STAGING
    folder.mkdir()
    for source in (workspace / CONFIGURATION, workspace / LINEAGE, workspace / LEDGER / QUARANTINE):
        if _is_whole(source):
            shutil.copyfile(source, folder / source.name)
    if checks:
        write_table(folder, CHECKS, gather(CHECKS, [check.block() for check in checks]), manifest)
    event = run_event(manifest, config, folder, checks)
    write_event(event, folder)
    files = [output_of(path, folder) for path in sorted(folder.iterdir())]
    outputs = [file.model_copy(update={"in_current": False}) for file in files]
    manifest.model_copy(update={"outputs": outputs}).write(folder / MANIFEST)
    store.keep(folder, manifest.run_id)
    send_event(event, config.lineage)


def _is_whole(path: Path) -> bool:
    """The kill may have come while the quarantine was being written."""
    try:
        output_of(path, path.parent)
    except (FileNotFoundError, pa.ArrowInvalid):
        return False
    return True
