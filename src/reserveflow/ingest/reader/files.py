"""From a source's paths to local files that hold one table each."""

import glob
import gzip
import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING
from uuid import uuid4

from reserveflow.ingest.reader import limits
from reserveflow.schemas.errors import ConfigError, DataError, InputChanged, InputMissing
from reserveflow.schemas.locations import is_s3
from reserveflow.schemas.sources import Source

if TYPE_CHECKING:
    from reserveflow.ingest.reader.objects import RemoteFile

BLOCK = 1 << 20
DAMAGED_ARCHIVE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")


@dataclass(frozen=True)
class LocalFile:
    path: Path
    location: str
    """What the user calls it."""


@dataclass(frozen=True)
class Part:
    """One table's bytes, out of any archive."""

    path: Path
    location: str
    names: tuple[str, ...]
    """Its own file name, then its archive's."""
    fingerprinted: Path
    """The file whose hash stands for it."""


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
        raise ConfigError(f'{role}: "{pattern}" is a folder. Name its files, as in {expanded / "*.csv"}.')
    names = glob.glob(str(expanded), root_dir=directory, recursive=True)  # noqa: PTH207
    # Excel keeps a lock file, ~$name.xlsx, beside an open workbook.
    paths = [directory / name for name in sorted(names) if not Path(name).name.startswith("~$")]
    if files := [path for path in paths if path.is_file()]:
        return files
    raise InputMissing(f'{role}: no file matches "{pattern}" in {directory.resolve()}.')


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


def parts(file: LocalFile, scratch: Path) -> Iterator[Part]:
    """The file itself, or each table in it if it is an archive."""
    start = signature(file.path)
    try:
        if start.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(file.path) as stream:
                copy = _expand(stream, file.location, file.path.stat().st_size, scratch)
            yield Part(copy, file.location, (file.path.name,), file.path)
        elif start in (b"PK\x03\x04", b"PK\x05\x06"):
            yield from _zipped(file, scratch)
        else:
            yield Part(file.path, file.location, (file.path.name,), file.path)
    except DAMAGED_ARCHIVE:
        raise damaged(file.location) from None


def _zipped(file: LocalFile, scratch: Path) -> Iterator[Part]:
    with zipfile.ZipFile(file.path) as archive:
        if "[Content_Types].xml" in archive.namelist():
            yield Part(file.path, file.location, (file.path.name,), file.path)
            return
        members = _tables_in(archive, file.location)
        limits.check_expansion(file.location, file.path.stat().st_size, sum(one.file_size for one in members))
        for member in members:
            try:
                stream = archive.open(member)
            except RuntimeError:
                raise DataError(
                    f"{file.location}: it has a password or an unusual compression. Unzip it first."
                ) from None
            with stream:
                copy = _expand(stream, file.location, member.compress_size, scratch)
            names = (PurePosixPath(member.filename).name, file.path.name)
            if len(members) == 1:
                yield Part(copy, file.location, names, file.path)
            else:
                yield Part(copy, f"{file.location}/{member.filename}", names, copy)
            copy.unlink()


def _tables_in(archive: zipfile.ZipFile, location: str) -> list[zipfile.ZipInfo]:
    if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
        raise DataError(f"{location}: it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files.")
    if "mimetype" in archive.namelist():
        raise DataError(f"{location}: OpenDocument files are not read. Save it as xlsx or CSV.")
    members = [
        member
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if not members:
        raise DataError(f"{location}: the archive is empty.")
    return [member for member in members if member.filename.lower().endswith(_TABLE_SUFFIXES)] or members


def _expand(stream: IO[bytes] | gzip.GzipFile, location: str, packed: int, scratch: Path) -> Path:
    copy = scratch_file(scratch)
    with copy.open("wb") as target:
        while block := stream.read(BLOCK):
            limits.check_expansion(location, packed, target.tell() + len(block))
            target.write(block)
    return copy
