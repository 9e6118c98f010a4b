"""Finding the row that names the columns, below any titles."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from reserveflow.ingest.reader.raw import STORED, Record
from reserveflow.ingest.reader.wide_header import development_columns


def name_key(name: str) -> str:
    """What is left of a name without case, spaces and punctuation: `Loss Date` is `loss_date`."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def tidy_names(cells: Sequence[str]) -> list[str]:
    return [" ".join(cell.replace(STORED, "").replace("\0", "").split()) for cell in cells]


@dataclass(frozen=True)
class Sought:
    """What marks the header."""

    required: Collection[str]
    optional: Collection[str]
    wide: bool = False
    line: int | None = None


@dataclass(frozen=True)
class Header:
    position: int
    """Among the records that were searched."""
    names: list[str]
    complete: bool
    """It has every required column."""
    score: tuple[int, int]

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.complete, *self.score


def find_header(records: Sequence[Record], sought: Sought) -> Header | None:
    """The first row with the required names, or else the likeliest, so as to say what it lacks."""
    required = {name_key(name) for name in sought.required}
    known = required | {name_key(name) for name in sought.optional}
    best = None
    for position, (line, cells) in enumerate(records):
        names = tidy_names(cells)
        if not any(names) or sought.line not in (None, line):
            continue
        keys = {name_key(name) for name in names if name}
        if sought.wide:
            matches = len(development_columns(names))
            complete = matches > 0
        else:
            matches = len(keys & known)
            complete = matches > 0 and required <= keys
        words = sum(key[:1].isalpha() for key in keys)
        header = Header(position, names, complete, (matches, words))
        if complete and (required or sought.wide) and matches > 1:
            return header
        if best is None or header.rank > best.rank:
            best = header
    return best
