"""What a book's output offers wherever it lives. A name is a path within it, as `runs/<id>/fits.parquet`."""

import errno
import hashlib
import re
import shutil
import tempfile
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path

from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.store.interruption import point_of_no_return, signals_held
from reserveflow.store.manifest import MANIFEST, Manifest
from reserveflow.store.publication import Event, Publication

RUN_ID = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{6}")
_UNWRITABLE = (errno.EEXIST, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.EROFS)

UNDER_WAY = ".work/runs"


class Store(ABC):
    _history: str
    """What holds the history of publication."""

    def __init__(self, root: Path, writer: str | None = None) -> None:
        self.root = root
        """Always a local folder."""
        self.work = root / ".work"
        """Scratch space. Nothing in it is needed once a run has ended."""
        self.workspaces = root / UNDER_WAY
        self.writer = writer
        """Proof of holding the lock, where it can be lost. `exclusive` sets it."""

    @abstractmethod
    def location(self, name: str = "") -> str:
        """Where the user finds it."""

    @abstractmethod
    def read(self, name: str) -> bytes | None: ...

    @abstractmethod
    def sha256(self, name: str) -> str | None:
        """Of the stored bytes, never of a copy or from a record; None where there is no such file."""

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """Every file below the folder."""

    @abstractmethod
    def subfolders(self, folder: str) -> list[str]: ...

    @abstractmethod
    def publication(self) -> Publication: ...

    @abstractmethod
    def run_folder(self, run_id: str) -> Path:
        """A local folder that holds the run's files."""

    @abstractmethod
    def exclusive(self) -> AbstractContextManager[None]:
        """Wait until no one else is writing, and finish or undo what a killed writer left."""

    @abstractmethod
    def keep(self, staged: Path, run_id: str) -> None:
        """Make a finished folder one of the runs."""

    @abstractmethod
    def discard(self, run_id: str) -> None:
        """Remove a run that was never published."""

    @abstractmethod
    def repair(self) -> None:
        """Make `current` agree with the history again, as far as intact files allow."""

    @abstractmethod
    def _commit(self, publication: Publication) -> None: ...

    def record(self, event: Event, manifest: Manifest | None = None) -> None:
        """Add to the history, and make `current` agree with it."""
        with signals_held():
            with point_of_no_return():
                self._commit(self.publication().after(event, manifest))
            self.settle()

    def settle(self) -> None:  # noqa: B027
        """Bring `current` up to the last commit, where the commit itself cannot."""

    def announce(self, workspace: Path) -> None:  # noqa: B027
        """Let the next writer find this run if it is killed, where that writer may not share this disk."""

    def forget(self, workspace: Path) -> None:
        shutil.rmtree(workspace, ignore_errors=True)

    def share(self, folder: Path, name: str) -> None:  # noqa: B027
        """Copy a finished folder to where the output's readers look, if that is not `root`."""

    @property
    def current(self) -> str:
        return self.location("current")

    @property
    def history_location(self) -> str:
        return self.location(self._history)

    def is_under_way(self, run_id: str) -> bool:
        """Or was killed, and has yet to be recorded as such."""
        return run_id in self.subfolders(UNDER_WAY)

    def run_ids(self) -> list[str]:
        return sorted(filter(RUN_ID.fullmatch, self.subfolders("runs")))

    def has_run(self, run_id: str) -> bool:
        return bool(self.names(f"runs/{run_id}"))

    def manifest(self, run_id: str, publication: Publication | None = None) -> Manifest:
        """With `publication`, refused unless it is the very manifest that was published."""
        name = f"runs/{run_id}/{MANIFEST}"
        content = self.read(name)
        manifest = Manifest.parse(content, self.location(name))
        expected = publication.manifests.get(run_id) if publication else None
        if expected and hashlib.sha256(content or b"").hexdigest() != expected:
            raise DataError(f"{self.location(name)} is not as its run wrote it. Restore it from a backup.")
        return manifest

    def _make_work_folder(self, key: str) -> None:
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            # The folders of a read-only copy are there already.
            tempfile.TemporaryFile(dir=self.work).close()
        except OSError as error:
            if error.errno not in _UNWRITABLE:
                raise
            raise ConfigError(
                f"Cannot write in {self.root}: {error.strerror}. Mend that, or change `{key}`."
            ) from None
