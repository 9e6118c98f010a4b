"""`current`: a link to one edition of the published tables, which is replaced in a single rename.

An edition is a folder of hard links to the runs' tables, with the publication.json that describes it.
It is made with an entry `next`, and renaming that to `current` publishes it. So the edition in force is the
last that has no `next`, which stays true in a copy of the folder whatever became of the links.

Where hard links are unavailable the tables are copied. Where symbolic links are, `next` is the folder of
tables itself, and `current` is absent for the moment between two renames; it is never a mixture.
"""

import errno
import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.store.disk import file_sha256, flush
from reserveflow.store.publication import PUBLICATION, Publication, PublishedFile

logger = logging.getLogger(__name__)

EDITIONS = "editions"
_TABLES, _NEXT, _REPLACED = "tables", "next", "replaced"
_NO_LINKS = {
    errno.EPERM,
    errno.EACCES,
    errno.EOPNOTSUPP,
    errno.ENOSYS,
    errno.EINVAL,
    errno.EXDEV,
    errno.EMLINK,
}
_EDITIONS_KEPT = 3
"""A reader that resolved the link just before a switch can finish."""


class Current:
    def __init__(self, root: Path) -> None:
        self.root, self.path = root, root / "current"
        self._editions = root / EDITIONS
        self._aside = self._editions / ".aside"
        """Where an edition is built and where it is taken apart, so that a numbered one is always whole."""

    def publication(self) -> Publication:
        # Looked at first, since a switch in between may only make the editions newer than these.
        linked, is_occupied = self._linked_edition(), self._is_occupied()
        edition = self._in_force()
        if linked and (edition is None or linked.name > edition.name):
            raise DataError(
                f"{linked} is missing, with the history of publication. Restore it from a backup."
            )
        if edition is None and is_occupied:
            raise ConfigError(
                f"{self.path} holds files, but {self._editions} has no record of publishing them. "
                "Restore that folder, or choose another `output`."
            )
        return Publication.read(edition / PUBLICATION) if edition else Publication()

    def switch(self, publication: Publication) -> None:
        """Only the lock's holder may call it. If it raises, nothing has changed."""
        try:
            edition = self._build(publication)
            if os.path.lexists(self.path) and (_is_folder(self.path) or _is_folder(edition / _NEXT)):
                self.path.rename(edition / _REPLACED)
            (edition / _NEXT).replace(self.path)
        finally:
            # The outcome is settled, and nothing may say otherwise. The next run tidies if this cannot.
            with suppress(OSError):
                self._tidy()

    def recover(self) -> None:
        """Undo a switch that was cut short, and put back a `current` that a copy of the folder lost."""
        self.publication()
        self._tidy()
        edition = self._in_force()
        if edition and not (_is_folder(self.path) or self.path.resolve() == (edition / _TABLES).resolve()):
            self.switch(self.publication())

    def _build(self, publication: Publication) -> Path:
        last = max((int(edition.name) for edition in self._all_editions()), default=0)
        edition, tables = self._editions / f"{last + 1:06d}", self._aside / _TABLES
        shutil.rmtree(self._aside, ignore_errors=True)
        tables.mkdir(parents=True)
        in_force = self._in_force()
        standing = self.path if _is_folder(self.path) or in_force is None else in_force / _TABLES
        for file in publication.files():
            if source := self._source(file, standing / file.within_current):
                (tables / file.table).mkdir(exist_ok=True)
                _link_or_copy(source, tables / file.within_current)
        publication.write(self._aside / PUBLICATION)
        for path in (*tables.iterdir(), tables, self._aside / PUBLICATION):
            flush(path)
        if not _link(self._aside / _NEXT, (edition / _TABLES).relative_to(self.root)):
            tables.rename(self._aside / _NEXT)
        flush(self._aside)
        self._aside.rename(edition)
        flush(self._editions)
        return edition

    def _source(self, file: PublishedFile, standing: Path) -> Path | None:
        """The run's own file, or the one in `current` where the run's is archived or damaged."""
        own = self.root / file.source
        present = [path for path in (own, standing) if path.is_file()]
        if len(present) == 2 and own.samefile(standing):
            return own
        if intact := next((path for path in present if file_sha256(path) == file.sha256), None):
            return intact
        # One valuation's loss must not stop the others, nor the rerun that would mend it.
        logger.warning("%s is missing or damaged. Restore it, or close %s again.", own, file.valuation)
        return present[0] if present else None

    def _tidy(self) -> None:
        editions = self._all_editions()
        kept = [edition for edition in editions if _was_published(edition)][-_EDITIONS_KEPT:]
        for edition in editions:
            replaced = edition / _REPLACED
            if os.path.lexists(replaced) and not _was_published(edition) and not os.path.lexists(self.path):
                replaced.rename(self.path)
        for folder in (self.root, *kept[-1:]):
            flush(folder)
        for edition in editions:
            shutil.rmtree(self._aside, ignore_errors=True)
            if _is_folder(replaced := edition / _REPLACED):
                shutil.rmtree(replaced, ignore_errors=True)
            else:
                replaced.unlink(missing_ok=True)
            if edition not in kept:
                edition.rename(self._aside)
        shutil.rmtree(self._aside, ignore_errors=True)

    def _all_editions(self) -> list[Path]:
        return sorted(self._editions.glob("[0-9]" * 6))

    def _in_force(self) -> Path | None:
        return next(filter(_was_published, reversed(self._all_editions())), None)

    def _linked_edition(self) -> Path | None:
        try:
            name = self.path.readlink().parent.name
        except OSError:
            return None
        return self._editions / name if name.isdigit() else None

    def _is_occupied(self) -> bool:
        return self.path.is_file() or any(self.path.glob("*"))


def _was_published(edition: Path) -> bool:
    # In this order, so that an edition that is removed in between does not pass.
    return not os.path.lexists(edition / _NEXT) and edition.is_dir()


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _link(link: Path, target: Path) -> bool:
    if os.name == "nt":
        # Windows cannot rename one link to a folder over another.
        return False
    try:
        link.symlink_to(target, target_is_directory=True)
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        return False
    return True


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        shutil.copyfile(source, target)
        flush(target)
