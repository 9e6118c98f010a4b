"""`current`: a link to one edition of the published tables, which is replaced in a single rename.

An edition is a folder of hard links to the runs' tables, with the publication.json that describes it.
Where hard links are unavailable the tables are copied. Where symbolic links are, `current` is a real
folder that is absent for the moment between two renames; it is never a mixture.
"""

import errno
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from reserveflow.schemas.errors import ConfigError
from reserveflow.store.disk import flush, flush_tree
from reserveflow.store.publication import Publication

_PUBLICATION, _TABLES, _WAS_CURRENT = "publication.json", "tables", "was-current"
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
        self.path = root / "current"
        self._editions = root / "editions"

    def publication(self) -> Publication:
        edition = self._active_edition()
        if edition is None and self.path.is_dir() and any(self.path.iterdir()):
            raise ConfigError(
                f"{self.path} holds files, but {self._editions} has no record of publishing them. "
                "Restore that folder, or choose another `output`."
            )
        return Publication.read(edition / _PUBLICATION) if edition else Publication()

    def switch(self, publication: Publication, files: Mapping[str, Path]) -> None:
        """Make `current` hold these files, by their paths within it."""
        edition = self._editions / f"{max(map(_number, self._all_editions()), default=0) + 1:06d}"
        tables = edition / _TABLES
        tables.mkdir(parents=True)
        for name, source in files.items():
            (tables / name).parent.mkdir(exist_ok=True)
            _link_or_copy(source, tables / name)
        publication.write(edition / _PUBLICATION)
        flush_tree(edition)
        flush(self._editions)
        entry = self._link_to(tables) or tables
        if self.path.is_symlink() and entry == tables:
            self.path.unlink()
        elif self.path.is_dir() and not self.path.is_symlink():
            self.path.rename(edition / "replaced")
        entry.replace(self.path)
        # The tables are published now, and nothing may say otherwise. The next run tidies if this cannot.
        with suppress(OSError):
            flush(self.path.parent)
            self.tidy()

    def tidy(self) -> None:
        """Remove editions that were never finished, and old ones. Only the lock's holder may call it."""
        active = self._active_edition()
        if active is not None:
            (active / _WAS_CURRENT).touch()
            shutil.rmtree(active / "replaced", ignore_errors=True)
        editions = self._all_editions()
        kept = [edition for edition in editions if (edition / _WAS_CURRENT).exists()][-_EDITIONS_KEPT:]
        for edition in editions:
            if edition != active and edition not in kept:
                # First, so that a half-removed edition is never taken for one whose tables were moved.
                (edition / _PUBLICATION).unlink(missing_ok=True)
                shutil.rmtree(edition)

    def _all_editions(self) -> list[Path]:
        return sorted((path for path in self._editions.glob("*") if path.name.isdigit()), key=_number)

    def _active_edition(self) -> Path | None:
        if self.path.is_symlink():
            return self._editions / self.path.readlink().parent.name
        for edition in reversed(self._all_editions()):
            was_moved = not (edition / _TABLES).exists()
            if (edition / _PUBLICATION).exists() and (was_moved or (edition / _WAS_CURRENT).exists()):
                return edition
        return None

    def _link_to(self, tables: Path) -> Path | None:
        """A link that will be right once it is renamed to `current`; None where there can be none."""
        if os.name == "nt":
            # Windows cannot rename one link to a folder over another.
            return None
        link = tables.with_name("link")
        try:
            link.symlink_to(tables.relative_to(self.path.parent), target_is_directory=True)
        except OSError as error:
            if error.errno not in _NO_LINKS:
                raise
            return None
        return link


def _number(edition: Path) -> int:
    return int(edition.name)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        shutil.copyfile(source, target)
