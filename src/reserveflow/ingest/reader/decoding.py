"""Any text file, as UTF-8 with one kind of line end."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, replace
from io import IncrementalNewlineDecoder
from itertools import islice
from pathlib import Path

import numpy as np

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.files import BLOCK, scratch_file, signature
from reserveflow.ingest.reader.raw import BEYOND_ASCII, Notice
from reserveflow.schemas.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
END_OF_FILE = b"\r\n\x1a"
PRESUMED_BYTES = 8 << 20
_TOP_BLOCKS = 4
"""More than is read in search of the header."""
_WATCHED = ' \t"\0\x1a_tT'


@dataclass(frozen=True)
class Text:
    path: Path
    lines: int
    """Up to the last that is not empty."""
    last_seen: dict[str, int]
    """For some characters that call for care, a line after which they do not occur."""
    notices: tuple[Notice, ...] = ()


def decoded(path: Path, place: str, encoding: str | None, scratch: Path) -> Text:
    """The file itself where it is already in that form, and otherwise a copy."""
    declared = _marked_encoding(signature(path)) or encoding
    if declared in (None, "utf-8") and (text := _surveyed(path, place)):
        return text
    encoding = declared or _likely_encoding(path)
    text = _surveyed(_transcoded(path, place, encoding, scratch), place)
    assert text is not None
    if encoding == "cp1252" and not declared:
        message = (
            f"{place} is not UTF-8 and was read as Windows-1252. Set `encoding` to confirm or correct that."
        )
        return replace(text, notices=(Notice("encoding_assumed", 0, message),))
    return text


def presumed(path: Path, place: str, encoding: str | None) -> Text | None:
    """A large file whose top is already in that form. Its reader has to prove the rest."""
    if path.stat().st_size < PRESUMED_BYTES or (_marked_encoding(signature(path)) or encoding) not in (
        None,
        "utf-8",
    ):
        return None
    top = _surveyed(path, place, _TOP_BLOCKS)
    return top and replace(top, last_seen={})


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2] == b"\0\0" and all(start[::2]):
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" and all(start[1::2]) else None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while block := stream.read(BLOCK):
            yield block + stream.read(1) if block.endswith(b"\r") else block


def _surveyed(path: Path, place: str, blocks: int | None = None) -> Text | None:
    """Count the lines; None unless the file is UTF-8 whose lines all end in LF or all in CRLF."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    feeds = returns = open_line = last_filled = 0
    last_seen = dict.fromkeys(_WATCHED + BEYOND_ASCII, 0)
    try:
        for block in islice(_blocks(path), blocks):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
            codes = np.frombuffer(block, np.uint8)
            is_feed = codes == 10
            if b"\r" in block:
                is_return = codes == 13
                paired = int(np.count_nonzero(is_return[:-1] & is_feed[1:]))
                if paired != np.count_nonzero(is_return):
                    return None
                returns += paired
            # A block is no longer than the limit, so only a line that crosses blocks can break it.
            first = block.find(b"\n")
            if open_line + (len(block) if first < 0 else first) > limits.LINE_BYTES:
                raise DataError(
                    f"{place}, line {feeds + 1:,}: the line is longer than the limit of "
                    f"{limits.LINE_BYTES:,} bytes. Check that this is a table of text."
                )
            open_line = open_line + len(block) if first < 0 else len(block) - block.rfind(b"\n") - 1
            is_first_block = not last_filled
            feeds += int(np.count_nonzero(is_feed))
            for character in last_seen:
                if (at := _last_place(block, character)) >= 0:
                    # Only the first block has a header, whose characters must be told from the rows'.
                    last_seen[character] = feeds + 1 - (block.count(b"\n", at) if is_first_block else 0)
            if filled := len(block.rstrip(END_OF_FILE)):
                last_filled = feeds - block.count(b"\n", filled) + 1
        decoder.decode(b"", final=blocks is None)
    except UnicodeDecodeError:
        return None
    return Text(path, last_filled, last_seen) if returns in (0, feeds) else None


def _last_place(block: bytes, character: str) -> int:
    if character != BEYOND_ASCII:
        return block.rfind(character.encode())
    return -1 if block.isascii() else int(np.flatnonzero(np.frombuffer(block, np.uint8) > 127)[-1])


def _likely_encoding(path: Path) -> str:
    """Text in a code page almost never holds a valid UTF-8 sequence, so one such makes it UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    plain = True
    for block in _blocks(path):
        plain = plain and block.isascii()
        if not decoder.decode(block).isascii():
            return "utf-8"
    return "utf-8" if plain else "cp1252"


def _transcoded(path: Path, place: str, encoding: str, scratch: Path) -> Path:
    decoder = IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    copy = scratch_file(scratch)
    line = 1
    try:
        with copy.open("w", encoding="utf-8", newline="") as target:
            for block in _blocks(path):
                text = decoder.decode(block)
                target.write(text)
                line += text.count("\n")
            target.write(decoder.decode(b"", final=True))
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "ignore").count("\n")
        raise DataError(
            f"{place}, line {line:,}: this is not {encoding} text. "
            "Save the file as UTF-8, or name its encoding with `encoding`."
        ) from None
    return copy
