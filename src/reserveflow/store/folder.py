"""A book's output on a disk: its runs, what is published, and the lock that keeps writers apart."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from reserveflow.schemas.config import Config
from reserveflow.schemas.locations import is_s3
from reserveflow.store.current import EDITIONS, Current
from reserveflow.store.disk import file_sha256, flush, flush_tree
from reserveflow.store.publication import Publication
from reserveflow.store.store import Store

logger = logging.getLogger(__name__)


class FolderStore(Store):
    _history = EDITIONS

    def __init__(self, root: Path) -> None:
        super().__init__(root)
        self._current = Current(root)

    def location(self, name: str = "") -> str:
        return str(self.root / name)

    def read(self, name: str) -> bytes | None:
        path = self.root / name
        return path.read_bytes() if path.is_file() else None

    def sha256(self, name: str) -> str | None:
        path = self.root / name
        return file_sha256(path) if path.is_file() else None

    def names(self, folder: str) -> list[str]:
        # A link to a folder is listed and not followed.
        paths = [
            Path(parent, name)
            for parent, folders, files in os.walk(self.root / folder)
            for name in (*files, *(each for each in folders if Path(parent, each).is_symlink()))
        ]
        return sorted(path.relative_to(self.root).as_posix() for path in paths)

    def subfolders(self, folder: str) -> list[str]:
        return [path.name for path in (self.root / folder).glob("*") if path.is_dir()]

    def publication(self) -> Publication:
        return self._current.publication()

    def run_folder(self, run_id: str) -> Path:
        return self.root / "runs" / run_id

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        self._make_work_folder("output")
        lock = FileLock(self.root / ".lock", thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            logger.info("Waiting for another run on %s to end", self.root)
            lock.acquire()
        try:
            self._current.recover()
            yield
        finally:
            lock.release()

    def keep(self, staged: Path, run_id: str) -> None:
        target = self.run_folder(run_id)
        target.parent.mkdir(exist_ok=True)
        flush_tree(staged)
        staged.rename(target)
        flush(target.parent)

    def discard(self, run_id: str) -> None:
        if (folder := self.run_folder(run_id)).exists():
            # Out of `runs` in one step. It goes with its workspace if the rest is cut short.
            aside = self.workspaces / run_id / "discarded"
            shutil.rmtree(aside, ignore_errors=True)
            aside.parent.mkdir(parents=True, exist_ok=True)
            shutil.rmtree(folder.rename(aside))

    def repair(self) -> None:
        self._commit(self.publication())

    def _commit(self, publication: Publication) -> None:
        self._current.switch(publication)


def open_store(config: Config, writer: str | None = None) -> Store:
    if not is_s3(config.output):
        return FolderStore(config.output_folder)
    from reserveflow.store.s3 import S3Store

    return S3Store(config.output, config.output_folder, writer)
