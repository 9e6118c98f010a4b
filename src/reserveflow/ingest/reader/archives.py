"""The tables inside a gzip or zip file."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.files import (
    BLOCK,
    NOT_BY_WILDCARD,
    LocalFile,
    damaged,
    scratch_file,
    signature,
)
from reserveflow.ingest.reader.raw import Notice
from reserveflow.schemas.errors import DataError

DAMAGED_ARCHIVE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")


@dataclass(frozen=True)
class Part:
    """One table's bytes, out of any archive."""

    path: Path
    location: str
    names: tuple[str, ...]
    """Its own file name, then its archive's."""
    fingerprinted: Path
    """The file whose hash stands for it."""
    notices: tuple[Notice, ...] = ()


def parts(file: LocalFile, scratch: Path) -> Iterator[Part]:
    """The file itself, or each table in it if it is an archive."""
    whole = Part(file.path, file.location, (file.path.name,), file.path)
    try:
        is_zip = signature(file.path) in (b"PK\x03\x04", b"PK\x05\x06")
        for part in _zipped(whole, scratch) if is_zip else [whole]:
            if not signature(part.path).startswith(b"\x1f\x8b"):
                yield part
                continue
            with gzip.GzipFile(part.path) as stream:
                copy = _expand(stream, part.location, part.path.stat().st_size, scratch)
            yield replace(part, path=copy)
            copy.unlink()
    except DAMAGED_ARCHIVE:
        raise damaged(file.location) from None


def _zipped(whole: Part, scratch: Path) -> Iterator[Part]:
    place = whole.location
    with zipfile.ZipFile(whole.path) as archive:
        if "[Content_Types].xml" in archive.namelist():
            yield whole
            return
        members, notices = _tables_in(archive, place)
        limits.check_expansion(place, whole.path.stat().st_size, sum(one.file_size for one in members))
        for member in members:
            try:
                stream = archive.open(member)
            except RuntimeError:
                raise DataError(
                    f"{place}: it has a password or an unusual compression. Unzip it first."
                ) from None
            with stream:
                copy = _expand(stream, place, member.compress_size, scratch)
            names = (PurePosixPath(member.filename).name, *whole.names)
            # A folder's name may hold a column, as `currency=EUR` does.
            if len(members) == 1 and "=" not in member.filename:
                yield Part(copy, place, names, whole.path, notices)
            else:
                yield Part(copy, f"{place}/{member.filename}", names, copy, notices)
            notices = ()
            copy.unlink()


def _tables_in(archive: zipfile.ZipFile, place: str) -> tuple[list[zipfile.ZipInfo], tuple[Notice, ...]]:
    """The members that are named as tables, with a warning of any others; or all, where none is."""
    if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
        raise DataError(f"{place}: it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files.")
    if "mimetype" in archive.namelist():
        raise DataError(f"{place}: OpenDocument files are not read. Save it as xlsx or CSV.")
    members = [
        member
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.is_dir() and not _is_hidden(member.filename)
    ]
    if not members:
        raise DataError(f"{place}: the archive is empty.")
    tables = [one for one in members if _is_table(one)]
    others = [one.filename for one in members if one.file_size and not _is_table(one)]
    if not tables or not others:
        return tables or members, ()
    named = others[0] + (f" and {len(others) - 1:,} more" if len(others) > 1 else "")
    message = (
        f"{place}: {named} in it was not read. If that holds rows, end its name with "
        f"{', '.join(_TABLE_SUFFIXES[:-1])} or {_TABLE_SUFFIXES[-1]}."
    )
    return tables, (Notice("file_not_read", 0, message),)


def _is_table(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().removesuffix(".gz").endswith(_TABLE_SUFFIXES)


def _is_hidden(name: str) -> bool:
    return any(step.startswith(NOT_BY_WILDCARD) and step != ".." for step in PurePosixPath(name).parts)


def _expand(stream: IO[bytes] | gzip.GzipFile, place: str, packed: int, scratch: Path) -> Path:
    copy = scratch_file(scratch)
    with copy.open("wb") as target:
        while block := stream.read(BLOCK):
            limits.check_expansion(place, packed, target.tell() + len(block))
            target.write(block)
    return copy
