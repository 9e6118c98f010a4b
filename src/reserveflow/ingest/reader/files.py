"""From a source's paths to local files."""

import glob
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from uuid import uuid4

from reserveflow.schemas.errors import ConfigError, DataError, InputChanged, InputMissing
from reserveflow.schemas.locations import is_s3
from reserveflow.schemas.sources import Source

if TYPE_CHECKING:
    from reserveflow.ingest.reader.objects import RemoteFile

BLOCK = 1 << 20
NOT_BY_WILDCARD = (".", "~$")
"""How the names of hidden files start, and those of the locks that Excel keeps beside open workbooks."""
DELTA_LOG = "_delta_log"


@dataclass(frozen=True)
class LocalFile:
    path: Path
    location: str
    """What the user calls it."""


def local_files(source: Source, directory: Path, role: str, scratch: Path) -> Iterator[LocalFile]:
    """The files that a source names, in a fixed order. This is the only place where paths are resolved.

    An object on S3 is in `scratch` until the next file is asked for.
    """
    patterns = [source.path] if isinstance(source.path, str) else source.path or []
    found: dict[Path | str, LocalFile | RemoteFile] = {}
    for pattern in patterns:
        if is_s3(pattern):
            from reserveflow.ingest.reader.objects import remote_files

            found |= {remote.location: remote for remote in remote_files(pattern, role)}
            continue
        for path in _matches(pattern, directory, role):
            location = path.relative_to(directory) if path.is_relative_to(directory) else path
            found.setdefault(path.resolve(), LocalFile(path, location.as_posix()))
    for file in found.values():
        if isinstance(file, LocalFile):
            yield file
        else:
            with TemporaryDirectory(dir=scratch) as folder:
                yield LocalFile(file.fetch(Path(folder)), file.location)


def _matches(pattern: str, directory: Path, role: str) -> list[Path]:
    expanded = Path(pattern).expanduser() if pattern.startswith("~/") else Path(pattern)
    exact = directory / expanded
    if exact.is_file():
        return [exact]
    if exact.is_dir():
        raise folder_refusal(role, pattern, (path.name for path in exact.rglob("*")))
    names = glob.glob(str(expanded), root_dir=directory, recursive=True)  # noqa: PTH207
    paths = [directory / name for name in sorted(names) if not Path(name).name.startswith("~$")]
    files = [path for path in paths if path.is_file()]
    if not files:
        raise InputMissing(f'{role}: no file matches "{pattern}" in {directory.resolve()}.')
    folders = {folder for path in files if path.suffix == ".parquet" for folder in path.absolute().parents}
    if any((folder / DELTA_LOG).is_dir() for folder in folders):
        raise delta_refusal(role, pattern)
    return files


def folder_refusal(role: str, pattern: str, names: Iterable[str]) -> ConfigError:
    wildcard = "**/*.parquet" if any(name.endswith(".parquet") for name in names) else "*.csv"
    example = f"{pattern.rstrip('/')}/{wildcard}"
    return ConfigError(f'{role}: "{pattern}" is a folder. Name its files, as in {example}.')


def delta_refusal(role: str, pattern: str) -> ConfigError:
    return ConfigError(
        f'{role}: "{pattern}" is in a Delta table, whose files still hold the rows that were changed or '
        "deleted. Export the table as plain Parquet, or read it with `sql`."
    )


@contextmanager
def unchanged(file: LocalFile) -> Iterator[None]:
    """Raise InputChanged if the file changes inside the block, in place of any fault that this caused."""
    before = _stamp(file.path)
    try:
        yield
    except Exception:
        if _stamp(file.path) == before:
            raise
    if _stamp(file.path) != before:
        raise InputChanged(f"{file.location} changed while it was being read. Run again once it is complete.")


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def signature(path: Path) -> bytes:
    """The first bytes, which tell the format better than the name does."""
    with path.open("rb") as stream:
        return stream.read(4)


def damaged(place: str) -> DataError:
    return DataError(f"{place}: the file is damaged or incomplete. Deliver it again.")


def scratch_file(scratch: Path, suffix: str = "") -> Path:
    return scratch / f"{uuid4().hex}{suffix}"
