"""Finding the few values that repeat among very many, in bounded memory.

Sorting hashes is several times quicker than grouping them, since nearly every group would have one row.
"""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

Hashes = NDArray[np.uint64]
BATCH_ROWS = 1 << 20
PART_ROWS = 12 << 20
"""About this many hashes are in memory at once."""


def repeated_hashes(connection: DuckDBPyConnection, query: str, rows: int, scratch: Path) -> Hashes:
    """The values that `query` gives more than once. It gives up to `rows` hashes, and no null."""
    batches = (batch.column(0).to_numpy() for batch in connection.sql(query).to_arrow_reader(BATCH_ROWS))
    if rows <= PART_ROWS:
        hashes, filled = np.empty(rows, np.uint64), 0
        for batch in batches:
            hashes[filled : filled + len(batch)] = batch
            filled += len(batch)
        return _repeated(hashes[:filled])
    count = rows // PART_ROWS + 1
    bounds = np.array([(part << 64) // count for part in range(1, count)], dtype=np.uint64)
    with ExitStack() as stack:
        parts = [stack.enter_context(TemporaryFile(dir=scratch)) for _ in range(count)]
        for batch in batches:
            hashes = _at_most_twice(np.sort(batch))
            for part, piece in zip(parts, np.split(hashes, np.searchsorted(hashes, bounds)), strict=True):
                part.write(piece.data)
        for part in parts:
            part.seek(0)
        return np.concatenate([_repeated(np.fromfile(part, np.uint64)) for part in parts])


def _repeated(hashes: Hashes) -> Hashes:
    hashes.sort()
    return np.unique(hashes[1:][hashes[1:] == hashes[:-1]])


def _at_most_twice(ascending: Hashes) -> Hashes:
    """So that an id which fills the file does not fill one part."""
    return np.delete(ascending, np.flatnonzero(ascending[2:] == ascending[:-2]))
