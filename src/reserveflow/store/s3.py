"""A book's output on S3, where one object can be replaced at once but several cannot.

A run is published by one conditional write of publication.json, after all of its files are in place.
`current` follows object by object. Each writer completes it before changing anything, so only the valuation
of the last event can lag.
"""

import logging
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from reserveflow.schemas.errors import ReserveflowError
from reserveflow.schemas.locations import bucket_and_key
from reserveflow.store.bucket import Bucket, Conflict
from reserveflow.store.disk import file_sha256
from reserveflow.store.lease import lease
from reserveflow.store.manifest import CONFIGURATION, LINEAGE, MANIFEST, Manifest
from reserveflow.store.publication import PUBLICATION, Publication, PublishedFile
from reserveflow.store.store import RUN_ID, UNDER_WAY, Store

logger = logging.getLogger(__name__)

_STARTING_FILES = (CONFIGURATION, LINEAGE, MANIFEST)
_COPIES_KEPT = 4


class S3Store(Store):
    _history = PUBLICATION

    def __init__(self, url: str, root: Path, writer: str | None = None) -> None:
        super().__init__(root, writer)
        bucket, prefix = bucket_and_key(url.rstrip("/"))
        self._bucket, self._prefix = Bucket(bucket), f"{prefix}/" if prefix else ""

    def location(self, name: str = "") -> str:
        return self._bucket.url(self._prefix + name)

    def read(self, name: str) -> bytes | None:
        found = self._bucket.get(self._prefix + name)
        return found.content if found else None

    def sha256(self, name: str) -> str | None:
        return self._bucket.sha256(self._prefix + name)

    def names(self, folder: str) -> list[str]:
        return [key.removeprefix(self._prefix) for key in self._bucket.etags(f"{self._prefix}{folder}/")]

    def subfolders(self, folder: str) -> list[str]:
        return self._bucket.subfolders(f"{self._prefix}{folder}/")

    def publication(self) -> Publication:
        return self._versioned()[0]

    def run_folder(self, run_id: str) -> Path:
        """The local copy, after fetching whatever it lacks."""
        folder, name = self.root / "runs" / run_id, f"runs/{run_id}"
        content = self.read(f"{name}/{MANIFEST}")
        manifest = Manifest.parse(content, self.location(f"{name}/{MANIFEST}"))
        for output in manifest.outputs:
            path = folder / output.path
            if not path.is_file() or file_sha256(path) != output.sha256:
                self._fetch(f"{name}/{output.path}", path)
        self._fetch(f"{name}/{MANIFEST}", folder / MANIFEST)
        return folder

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        self._make_work_folder("output_cache")
        self.writer = secrets.token_hex(16)
        with lease(self._bucket, f"{self._prefix}.lock", self.writer):
            self._become_the_writer()
            self.settle()
            for run_id in filter(RUN_ID.fullmatch, self.subfolders(UNDER_WAY)):
                if not (self.workspaces / run_id / MANIFEST).exists():
                    for name in _STARTING_FILES:
                        self._fetch(f"{UNDER_WAY}/{run_id}/{name}", self.workspaces / run_id / name)
            copies = sorted((self.root / "runs").glob("*"), key=lambda folder: folder.stat().st_mtime)
            for folder in copies[:-_COPIES_KEPT]:
                shutil.rmtree(folder, ignore_errors=True)
            yield

    def announce(self, workspace: Path) -> None:
        for name in _STARTING_FILES:
            self._bucket.upload(workspace / name, f"{self._prefix}{UNDER_WAY}/{workspace.name}/{name}")

    def forget(self, workspace: Path) -> None:
        super().forget(workspace)
        # The next writer removes what this cannot.
        with suppress(OSError, ReserveflowError):
            self._delete(f"{UNDER_WAY}/{workspace.name}")

    def keep(self, staged: Path, run_id: str) -> None:
        self._as_the_writer()
        self.share(staged, f"runs/{run_id}")
        copy = self.root / "runs" / run_id
        shutil.rmtree(copy, ignore_errors=True)
        copy.parent.mkdir(exist_ok=True)
        staged.rename(copy)

    def share(self, folder: Path, name: str) -> None:
        """The manifest goes last, so that a folder that has one is whole."""
        files = [path for path in folder.rglob("*") if path.is_file()]
        for path in sorted(files, key=lambda path: path.name == MANIFEST):
            self._bucket.upload(path, f"{self._prefix}{name}/{path.relative_to(folder).as_posix()}")

    def discard(self, run_id: str) -> None:
        if not self.has_run(run_id):
            return
        # A write that timed out may yet arrive and publish the run. After this one, it cannot.
        publication, etag = self._as_the_writer()
        if publication.has_published(run_id):
            raise ReserveflowError(
                f"Run {run_id} was published after all. Run `reserveflow verify --repair`."
            )
        self._replace(publication.model_copy(update={"writer": self._renewed()}), etag)
        self._delete(f"runs/{run_id}")

    def repair(self) -> None:
        publication = self.publication()
        for file in publication.files():
            if self.sha256(file.name) != file.sha256 and self.sha256(file.source) == file.sha256:
                self._copy(file)
        self._delete("current", keeping={file.name for file in publication.files()})

    def _commit(self, publication: Publication) -> None:
        standing, etag = self._as_the_writer()
        self._replace(publication.model_copy(update={"writer": standing.writer}), etag)

    def settle(self) -> None:
        publication = self.publication()
        if not publication.history:
            return
        day = publication.history[-1].valuation_date
        try:
            self._mirror(day, [file for file in publication.files() if file.valuation == day])
        except (OSError, ReserveflowError) as error:
            raise ReserveflowError(
                f"{self.current} is behind {PUBLICATION} for {day}: {error}\nThe next run completes it, "
                "as does `reserveflow verify CONFIG --repair`."
            ) from None

    def _mirror(self, day: date, files: Collection[PublishedFile]) -> None:
        for file in files:
            if self._bucket.label(self._prefix + file.name) != file.sha256:
                try:
                    self._copy(file)
                except FileNotFoundError:
                    logger.warning(
                        "%s is missing. Restore it, or close %s again.", self.location(file.source), day
                    )
        for name in set(self.names("current")) - {file.name for file in files}:
            if name.endswith(f"/{day}.parquet"):
                self._as_the_writer()
                self._bucket.delete(self._prefix + name)

    def _copy(self, file: PublishedFile) -> None:
        self._as_the_writer()
        self._bucket.copy(self._prefix + file.source, self._prefix + file.name, file.sha256)

    def _versioned(self) -> tuple[Publication, str | None]:
        found = self._bucket.get(self._prefix + PUBLICATION)
        if found is None and self.names("current"):
            # A first run may have been published between the two requests.
            found = self._bucket.get(self._prefix + PUBLICATION)
        elif found is None:
            return Publication(), None
        publication = Publication.parse(found.content if found else None, self.location(PUBLICATION))
        return publication, found.etag if found else None

    def _become_the_writer(self) -> None:
        """From here on, a writer that stalled and lost its lease can publish nothing."""
        while True:
            publication, etag = self._versioned()
            with suppress(Conflict):
                return self._replace(publication.model_copy(update={"writer": self._renewed()}), etag)

    def _renewed(self) -> str:
        """Our name with a new ending, so that the file's ETag changes."""
        return f"{self.writer}-{secrets.token_hex(4)}"

    def _as_the_writer(self) -> tuple[Publication, str | None]:
        publication, etag = self._versioned()
        if not (publication.writer or "").startswith(f"{self.writer}-"):
            raise ReserveflowError(
                f"Another run took over {self.location()} while this one was out of touch. Run it again."
            )
        return publication, etag

    def _replace(self, publication: Publication, etag: str | None) -> None:
        self._bucket.put_if(self._prefix + PUBLICATION, publication.content(), etag)

    def _fetch(self, name: str, path: Path) -> None:
        """An object that is missing is left for whoever reads it to report."""
        path.parent.mkdir(parents=True, exist_ok=True)
        aside = path.with_name(f".{secrets.token_hex(8)}")
        try:
            with suppress(FileNotFoundError):
                self._bucket.download(self._prefix + name, aside)
                aside.replace(path)
        finally:
            aside.unlink(missing_ok=True)

    def _delete(self, folder: str, keeping: Collection[str] = ()) -> None:
        """The manifest goes first, for the same reason that it is written last."""
        for name in sorted(self.names(folder), key=lambda name: not name.endswith(MANIFEST)):
            if name not in keeping:
                self._bucket.delete(self._prefix + name)
