"""A lock on S3: an object that its holder keeps rewriting, and that another may take once it falls still.

No clocks are compared. It only keeps writers from wasting their work: what makes publication safe against a
holder that stalls and wakes again is the `writer` in publication.json.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

from reserveflow.schemas.errors import ConfigError, ReserveflowError
from reserveflow.store.bucket import Bucket, Conflict

logger = logging.getLogger(__name__)

LEASE_SECONDS = 60.0
_BEATS_PER_LEASE, _LOOKS_PER_LEASE = 6, 30


@contextmanager
def lease(bucket: Bucket, key: str, holder: str) -> Iterator[None]:
    _acquire(bucket, key, holder)
    ended = threading.Event()
    heart = threading.Thread(target=_renew, args=(bucket, key, holder, ended), daemon=True)
    try:
        if not bucket.honours_conditions(key, _content(holder, 0)):
            raise ConfigError(
                f"{bucket.url('')} ignores conditional writes (If-Match and If-None-Match), so two runs "
                "could overwrite each other. Upgrade the server, or publish to a folder and copy it."
            )
        heart.start()
        yield
    finally:
        ended.set()
        if heart.is_alive():
            heart.join()
        # A lease that cannot be given back runs out.
        with suppress(OSError, ReserveflowError):
            if _held(bucket, key, holder):
                bucket.delete(key)


def _content(holder: str, beat: int) -> bytes:
    return f"{holder} {beat}\n".encode()


def _held(bucket: Bucket, key: str, holder: str) -> str | None:
    """The lock's ETag, while it is this holder's."""
    found = bucket.get(key)
    return found.etag if found and found.content.startswith(f"{holder} ".encode()) else None


def _acquire(bucket: Bucket, key: str, holder: str) -> None:
    seen, since = None, time.monotonic()
    while True:
        found = bucket.get(key)
        if found and found.etag != seen:
            if seen is None:
                logger.info("Waiting for another run on %s to end", bucket.url(key.rpartition("/")[0]))
            seen, since = found.etag, time.monotonic()
        if found is None or time.monotonic() - since > LEASE_SECONDS:
            with suppress(Conflict):
                bucket.put_if(key, _content(holder, 0), found.etag if found else None)
                return
        time.sleep(LEASE_SECONDS / _LOOKS_PER_LEASE)


def _renew(bucket: Bucket, key: str, holder: str, ended: threading.Event) -> None:
    for beat in count(1):
        if ended.wait(LEASE_SECONDS / _BEATS_PER_LEASE):
            return
        with suppress(OSError, ReserveflowError):
            if (etag := _held(bucket, key, holder)) is None:
                return
            bucket.put_if(key, _content(holder, beat), etag)
