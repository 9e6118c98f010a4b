"""Proofs that Arrow will find in a block of lines just the fields that the other readers would."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Bits = NDArray[np.uint64]
"""A bit for each byte of the block, since a file can have a quotation mark in every five."""


def is_utf8(block: pa.Buffer) -> bool:
    ends = pa.py_buffer(np.array([0, block.size], np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, block]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def quotes_enclose_fields(block: pa.Buffer, delimiter: str) -> bool:
    """Each within one line. Arrow would read "12"5 as 125, and take a quotation that is never closed."""
    codes = np.frombuffer(block, np.uint8)
    is_mark = codes == ord('"')
    if not is_mark.any():
        return True
    marks, breaks = _bits(is_mark), _bits(codes == ord("\n")) | _bits(codes == ord("\r"))
    inside = _odd_so_far(marks)
    values = _bits(codes != ord(delimiter)) & ~(marks | breaks)
    after_value, before_value = values << 1, values >> 1
    after_value[1:] |= values[:-1] >> 63
    before_value[:-1] |= values[1:] << 63
    misplaced = (inside & breaks) | (marks & inside & after_value) | (marks & ~inside & before_value)
    return not (misplaced.any() or inside[-1] >> 63)


def _bits(flags: NDArray[np.bool_]) -> Bits:
    packed = np.packbits(flags, bitorder="little")
    return np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")


def _odd_so_far(bits: Bits) -> Bits:
    """Set from each odd-numbered bit that is set up to, but not at, the next."""
    odd = bits.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        odd ^= odd << shift
    odd[1:] ^= -np.bitwise_xor.accumulate(odd[:-1] >> 63)
    return odd
