"""Proofs that what Arrow parsed is just what the reader's SQL would have made of the same text."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

AMOUNT = pa.decimal64(18, 6)
_FIRST_DAY = int(np.datetime64("1000-01-01").astype(int))
_LARGEST_AMOUNT = 1e9
"""Beyond it, a double is too coarse to tell one millionth from the next."""


class NotPlain(Exception):
    """Some value needs a closer look."""


def dates(column: pa.Array) -> pa.Array:
    """Arrow takes exactly YYYY-MM-DD, of a real day. It leaves a blank at 1970."""
    if _stored(column, np.int32).min(initial=0) < _FIRST_DAY:
        raise NotPlain
    return column


def numbers(column: pa.Array) -> pa.Array:
    if not np.isfinite(_stored(column, np.float64)).all():
        raise NotPlain
    return column


def amounts(column: pa.Array) -> pa.Array:
    """Doubles in fixed point, where no error of the double could change how the written number rounds."""
    doubles = _stored(column, np.float64)
    largest = max(doubles.max(initial=0), -doubles.min(initial=0))
    if not largest < _LARGEST_AMOUNT:
        raise NotPlain
    millionths = doubles * 1e6
    whole = np.rint(millionths)
    # Parsing and scaling each err by at most one part in 2^53.
    if np.abs(np.subtract(millionths, whole, out=millionths), out=millionths).max(initial=0) >= (
        0.5 - largest * 1e6 * 2.0**-51
    ):
        raise NotPlain
    buffers = [column.buffers()[0], pa.py_buffer(whole.astype(np.int64))]
    return pa.Array.from_buffers(AMOUNT, len(column), buffers, column.null_count)


def is_tidy(texts: pa.Array) -> bool:
    """Whether every text is printable ASCII that neither starts nor ends with a space or a quotation mark."""
    codes = _characters(texts)
    lowest = codes.min(initial=ord("~"))
    if lowest < ord(" ") or codes.max(initial=0) > ord("~"):
        return False
    if lowest > ord('"'):
        return True
    offsets = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1)
    filled = offsets[:-1] < offsets[1:]
    return bool(min(codes[offsets[:-1][filled]].min(), codes[offsets[1:][filled] - 1].min()) > ord('"'))


def refuse_labels(column: pa.Array) -> None:
    """Any text that holds `otal` or `OTAL` may be the label of a total."""
    texts = column.dictionary if pa.types.is_dictionary(column.type) else column
    if texts.type != pa.string():
        return
    lower = _characters(texts) | 0x20
    found = lower[:-3] == ord("o")
    if (
        found.any()
        and (found & (lower[1:-2] == ord("t")) & (lower[2:-1] == ord("a")) & (lower[3:] == ord("l"))).any()
    ):
        raise NotPlain


def _stored(column: pa.Array, kind: type[np.generic]) -> NDArray[Any]:
    """The values of a column that was just parsed, with zero for each blank."""
    return np.frombuffer(column.buffers()[1], kind, len(column))


def _characters(texts: pa.Array) -> NDArray[np.uint8]:
    _, offsets, data = texts.buffers()
    end = np.frombuffer(offsets, np.int32)[len(texts)] if len(texts) else 0
    return np.frombuffer(data, np.uint8, end) if end else np.zeros(0, np.uint8)
