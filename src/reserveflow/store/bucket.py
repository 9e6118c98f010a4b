"""A bucket on S3-compatible storage, with its faults told as ours.

Credentials, the region and the endpoint come from boto3's usual places, never from the configuration.
"""

import errno
import hashlib
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reserveflow.schemas.errors import ConfigError, ReserveflowError
from reserveflow.schemas.locations import S3

try:
    import boto3
    from botocore import exceptions
    from botocore.config import Config as ClientConfig
except ImportError:
    raise ConfigError("An s3:// location needs boto3. Install reserveflow with its `s3` extra.") from None

_BLOCK = 1 << 20
_CONFLICTS = ("PreconditionFailed", "ConditionalRequestConflict")
_PASSING = ("RequestTimeout", "SlowDown", "BadDigest", "429")
_MISCONFIGURED = (
    exceptions.NoCredentialsError,
    exceptions.PartialCredentialsError,
    exceptions.ProfileNotFound,
    exceptions.NoRegionError,
    exceptions.ParamValidationError,
)
_SETTINGS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, and AWS_ENDPOINT_URL."


class Conflict(ReserveflowError):
    """The object is not the version that the request was conditional on."""


@dataclass(frozen=True)
class Version:
    content: bytes
    etag: str


class Bucket:
    def __init__(self, name: str) -> None:
        self.name = name
        settings = ClientConfig(connect_timeout=10, read_timeout=60, retries={"mode": "standard"})
        with self._translated(""):
            try:
                # A session of its own: the default one is not safe to share between threads.
                self._client = boto3.Session().client("s3", config=settings)
            except ValueError as error:
                raise ConfigError(f"{self.url('')}: {error}. {_SETTINGS}") from None

    def url(self, key: str) -> str:
        return f"{S3}{self.name}/{key}"

    def etags(self, prefix: str) -> dict[str, str]:
        """Each object's key and ETag. The empty objects that consoles make for folders are left out."""
        listed = [entry for page in self._pages(prefix) for entry in page.get("Contents", ())]
        return {entry["Key"]: entry["ETag"] for entry in listed if not entry["Key"].endswith("/")}

    def subfolders(self, prefix: str) -> list[str]:
        listed = [
            entry for page in self._pages(prefix, Delimiter="/") for entry in page.get("CommonPrefixes", ())
        ]
        return [entry["Prefix"].removeprefix(prefix).rstrip("/") for entry in listed]

    def get(self, key: str) -> Version | None:
        with suppress(FileNotFoundError), self._opened(key) as found:
            return Version(found["Body"].read(), found["ETag"])
        return None

    def sha256(self, key: str) -> str | None:
        with suppress(FileNotFoundError), self._opened(key) as found:
            digest = hashlib.sha256()
            for block in found["Body"].iter_chunks(_BLOCK):
                digest.update(block)
            return digest.hexdigest()
        return None

    def label(self, key: str) -> str | None:
        """What `copy` was told of the object's content."""
        with suppress(FileNotFoundError), self._translated(key):
            metadata = self._client.head_object(Bucket=self.name, Key=key)["Metadata"]
            return str({name.lower(): value for name, value in metadata.items()}.get("sha256"))
        return None

    def download(self, key: str, path: Path, etag: str | None = None) -> None:
        with self._opened(key, **({"IfMatch": etag} if etag else {})) as found, path.open("wb") as file:
            shutil.copyfileobj(found["Body"], file, _BLOCK)

    def upload(self, path: Path, key: str) -> None:
        with self._translated(key), path.open("rb") as file:
            self._client.put_object(Bucket=self.name, Key=key, Body=file)

    def put_if(self, key: str, content: bytes, etag: str | None) -> str:
        """Replace that version, or with None create the object. Returns the new ETag."""
        try:
            return self._put(key, content, etag)
        except (Conflict, FileNotFoundError):
            # Where the answer to a write is lost, the client's second try conflicts with its first.
            if (found := self.get(key)) and found.content == content:
                return found.etag
            raise Conflict(f"{self.url(key)} was changed by another writer.") from None

    def honours_conditions(self, key: str, content: bytes) -> bool:
        """Try two writes over an existing object that must both be refused."""
        for etag in (None, f'"{"0" * 32}"'):
            with suppress(Conflict):
                self._put(key, content, etag)
                return False
        return True

    def copy(self, source: str, key: str, label: str) -> None:
        with self._translated(source):
            self._client.copy_object(
                Bucket=self.name,
                Key=key,
                CopySource={"Bucket": self.name, "Key": source},
                Metadata={"sha256": label},
                MetadataDirective="REPLACE",
            )

    def delete(self, key: str) -> None:
        with self._translated(key):
            self._client.delete_object(Bucket=self.name, Key=key)

    def _put(self, key: str, content: bytes, etag: str | None) -> str:
        condition = {"IfMatch": etag} if etag else {"IfNoneMatch": "*"}
        with self._translated(key):
            return str(self._client.put_object(Bucket=self.name, Key=key, Body=content, **condition)["ETag"])

    def _pages(self, prefix: str, **options: str) -> list[dict[str, Any]]:
        with self._translated(prefix):
            paginator = self._client.get_paginator("list_objects_v2")
            return list(paginator.paginate(Bucket=self.name, Prefix=prefix, **options))

    @contextmanager
    def _opened(self, key: str, **conditions: str) -> Iterator[dict[str, Any]]:
        with self._translated(key):
            found = self._client.get_object(Bucket=self.name, Key=key, **conditions)
            with closing(found["Body"]):
                yield found

    @contextmanager
    def _translated(self, key: str) -> Iterator[None]:
        """What may pass becomes an OSError, which is retried, and what will not a ConfigError."""
        url = self.url(key)
        try:
            yield
        except exceptions.ClientError as error:
            raise _refusal(error.response, url) from None
        except _MISCONFIGURED as error:
            raise ConfigError(f"{url}: {str(error).rstrip('.')}. {_SETTINGS}") from None
        except exceptions.BotoCoreError as error:
            raise OSError(errno.EIO, str(error), url) from None


def _refusal(response: dict[str, Any], url: str) -> Exception:
    code, status = response["Error"].get("Code", ""), response["ResponseMetadata"]["HTTPStatusCode"]
    said = f"{response['Error'].get('Message', '').rstrip('.')} ({code})"
    if code == "NoSuchBucket":
        return ConfigError(f"{url}: there is no such bucket. Create it, or check AWS_ENDPOINT_URL.")
    if status == 404:
        return FileNotFoundError(errno.ENOENT, "No such object", url)
    if code in _CONFLICTS or status == 412:
        return Conflict(f"{url} was changed by another writer.")
    if code in _PASSING or (status >= 500 and status != 501):
        return OSError(errno.EIO, said, url)
    return ConfigError(f"{url}: the server refused: {said}. {_SETTINGS}")
