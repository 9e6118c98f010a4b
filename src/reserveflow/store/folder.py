"""A book's output folder: its runs, what is published, and the lock that keeps writers apart."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.store.current import Current
from reserveflow.store.disk import flush, flush_tree
from reserveflow.store.interruption import point_of_no_return
from reserveflow.store.manifest import MANIFEST, Manifest
from reserveflow.store.publication import Event, Publication

logger = logging.getLogger(__name__)


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.work = root / ".work"
        """Scratch space on the same disk. Nothing in it is needed once a run has ended."""
        self._current = Current(root)

    @property
    def current(self) -> Path:
        return self._current.path

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Wait until no one else is writing, and finish any switch that was cut short."""
        try:
            self.work.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise ConfigError(f"Cannot write in {self.root}: {error.strerror}. Change `output`.") from None
        lock = FileLock(self.root / ".lock", thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            logger.info("Waiting for another run on %s to end", self.root)
            lock.acquire()
        try:
            publication = self.publication()
            if publication.history and not self.current.exists():
                self._switch(publication)
            self._current.tidy()
            yield
        finally:
            lock.release()

    def publication(self) -> Publication:
        return self._current.publication()

    def run_ids(self) -> list[str]:
        return sorted(path.name for path in (self.root / "runs").glob("[!.]*") if path.is_dir())

    def run_folder(self, run_id: str) -> Path:
        return self.root / "runs" / run_id

    def manifest(self, run_id: str) -> Manifest:
        return Manifest.read(self.run_folder(run_id) / MANIFEST)

    def keep(self, staged: Path, run_id: str) -> None:
        """Make a finished folder one of the runs, whole or not at all."""
        target = self.run_folder(run_id)
        target.parent.mkdir(exist_ok=True)
        flush_tree(staged)
        staged.rename(target)
        flush(target.parent)

    def discard(self, run_id: str) -> None:
        """Remove a run that was kept but never published."""
        shutil.rmtree(self.run_folder(run_id), ignore_errors=True)

    def record(self, event: Event) -> None:
        """Add to the history, and make `current` agree with it, in one step."""
        with point_of_no_return():
            self._switch(self.publication().after(event))

    def published_files(self, publication: Publication) -> dict[str, Path]:
        """Each path within `current`, and the run's file that belongs there."""
        files = {}
        for valuation, run_id in publication.runs.items():
            for output in self.manifest(run_id).outputs:
                if output.in_current:
                    files[f"{output.table}/{valuation}.parquet"] = self.run_folder(run_id) / output.path
        return files

    def _switch(self, publication: Publication) -> None:
        files = self.published_files(publication)
        for path in files.values():
            if not path.exists():
                raise DataError(f"{path} is published but missing. Restore it from a backup.")
        self._current.switch(publication, files)


def open_store(config: Config) -> Store:
    return Store(config.output_folder)
