"""How a listing's columns are headed and shown, in the page and the workbook alike."""

from dataclasses import dataclass
from enum import StrEnum

import pandas as pd


class Kind(StrEnum):
    TEXT = "text"
    SEGMENT = "segment"
    HASH = "hash"
    ORIGIN = "origin"
    DAY = "day"
    FLAG = "flag"
    MONEY = "money"
    COUNT = "count"
    SHARE = "share"

    @property
    def is_figure(self) -> bool:
        return self in (Kind.MONEY, Kind.COUNT, Kind.SHARE)


_BY_NAME = {
    "segment": Kind.SEGMENT,
    "sha256": Kind.HASH,
    "origin": Kind.ORIGIN,
    **dict.fromkeys(("starts", "expires", "since"), Kind.DAY),
    **dict.fromkeys(("probability", "loss_ratio"), Kind.SHARE),
}
_BY_DTYPE = {"f": Kind.MONEY, "i": Kind.COUNT, "b": Kind.FLAG}
_HEADINGS = {"ibnr": "IBNR", "sha256": "SHA-256", "claim_id": "Claim", "probability": "Percentile"}


@dataclass(frozen=True)
class Column:
    name: str
    heading: str
    kind: Kind


def heading(name: str) -> str:
    return _HEADINGS.get(name) or name.replace("_", " ").capitalize()


def columns_of(listing: pd.DataFrame) -> list[Column]:
    return [
        Column(str(name), heading(str(name)), _BY_NAME.get(str(name)) or _BY_DTYPE.get(dtype.kind, Kind.TEXT))
        for name, dtype in listing.dtypes.items()
    ]
