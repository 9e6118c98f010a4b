"""Present values, at a flat rate or on a curve of spot rates."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.errors import DataError
from reserveflow.triangles.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

CURVE_COLUMNS = (
    Column("term_months", Kind.NUMBER, required=True),
    Column("rate", Kind.NUMBER, required=True),
    Column("date", Kind.DATE),
)
_LOWEST_RATE, _HIGHEST_RATE = -0.2, 1.0


@dataclass(frozen=True, eq=False)
class Curve:
    """Effective yearly spot rates, straight between the terms and level beyond them."""

    terms: Floats
    rates: Floats

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls(np.zeros(1), np.array([rate]))

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", valuation: date, place: str) -> "Curve":
        """Of a history of curves, the last that is not after the valuation."""
        if frame.empty or frame.isna().any(axis=None):
            raise DataError(f"{place}: the yield curve is empty or has a blank cell. Fill in every row.")
        if "date" in frame:
            days = frame["date"].to_numpy().astype("datetime64[D]")
            known = days[days <= np.datetime64(valuation)]
            if not len(known):
                raise DataError(
                    f"{place}: every curve is dated after {valuation}. Add the one that held then."
                )
            frame = frame[days == known.max()]
        frame = frame.sort_values("term_months")
        terms, rates = frame["term_months"].to_numpy(float), frame["rate"].to_numpy(float)
        if terms[0] < 0 or (np.diff(terms) == 0).any():
            raise DataError(f"{place}: a term is negative or given twice. Keep one rate for each term.")
        if (wrong := (rates <= _LOWEST_RATE) | (rates >= _HIGHEST_RATE)).any():
            raise DataError(f"{place}: the rate {rates[wrong][0]:g} is not plausible. Write 3% as 0.03.")
        return cls(terms, rates)

    def discount_factors(self, count: int) -> Floats:
        """For payments in the middle of each of the next `count` months."""
        months = np.arange(count) + 0.5
        return np.asarray((1 + np.interp(months, self.terms, self.rates)) ** (-months / 12))
