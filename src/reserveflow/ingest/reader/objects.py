"""Inputs on S3: the objects that a pattern names, each fetched at the version that was listed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from reserveflow.ingest.reader.files import DELTA_LOG, NOT_BY_WILDCARD, delta_refusal, folder_refusal
from reserveflow.schemas.errors import InputChanged, InputMissing
from reserveflow.schemas.locations import bucket_and_key
from reserveflow.store.bucket import Bucket, Conflict


@dataclass(frozen=True)
class RemoteFile:
    bucket: Bucket
    key: str
    etag: str

    @property
    def location(self) -> str:
        return self.bucket.url(self.key)

    def fetch(self, folder: Path) -> Path:
        """Under its own name, which may hold a date."""
        path = folder / Path(self.key).name
        try:
            self.bucket.download(self.key, path, self.etag)
        except (Conflict, FileNotFoundError):
            raise InputChanged(
                f"{self.location} changed while it was being read. Run again once it is complete."
            ) from None
        return path


def remote_files(pattern: str, role: str) -> list[RemoteFile]:
    """Wildcards mean what they do in a folder: `*` stops at a slash, and `**` does not."""
    name, wanted = bucket_and_key(pattern)
    bucket = Bucket(name)
    etags = bucket.etags(re.split(r"[*?\[]", wanted)[0])
    steps = wanted.split("/")
    keys = [wanted] if wanted in etags else [key for key in sorted(etags) if _matches(steps, key.split("/"))]
    tables = tuple({key.partition(f"{DELTA_LOG}/")[0] for key in etags if DELTA_LOG in key.split("/")})
    if keys != [wanted] and any(key.startswith(tables) for key in keys):
        raise delta_refusal(role, pattern)
    if keys:
        return [RemoteFile(bucket, key, etags[key]) for key in keys]
    if any(not wanted or key.startswith(f"{wanted.rstrip('/')}/") for key in etags):
        raise folder_refusal(role, pattern, etags)
    raise InputMissing(f'{role}: no object matches "{pattern}".')


def _matches(steps: Sequence[str], names: Sequence[str]) -> bool:
    if not steps or not names:
        return not steps and not names
    is_hidden = names[0].startswith(NOT_BY_WILDCARD) and not steps[0].startswith(NOT_BY_WILDCARD)
    if steps[0] == "**":
        deeper = not is_hidden and (_matches(steps, names[1:]) or _matches(steps[1:], names[1:]))
        return deeper or _matches(steps[1:], names)
    return not is_hidden and fnmatchcase(names[0], steps[0]) and _matches(steps[1:], names[1:])
