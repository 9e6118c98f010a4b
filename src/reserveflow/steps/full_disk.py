"""One message for a full disk, whichever library meets it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def naming_a_full_disk(folder: Path) -> Iterator[None]:
    """DuckDB and XlsxWriter have errors of their own for it, and the others do not say where."""
    try:
        yield
    except Exception as error:
        for number in (errno.ENOSPC, errno.EDQUOT):
            if os.strerror(number) in str(error) and not getattr(error, "filename", None):
                raise OSError(number, os.strerror(number), str(folder)) from error
        raise
