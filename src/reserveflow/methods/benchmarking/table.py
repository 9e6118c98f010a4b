"""The user's table of benchmark patterns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.errors import DataError
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle

if TYPE_CHECKING:
    import pandas as pd

_UNNAMED = "benchmark"
_OLDEST_AGE = 12_000
_FACTOR_LIMIT = 1e9


def patterns_for(triangle: Triangle, table: "pd.DataFrame") -> Mapping[str, tuple[Pattern, float]]:
    """The patterns that apply to the triangle's segment and measure, by name and with their prior weights.

    Rows that leave a segment column or the measure blank serve wherever no row names the value.
    """
    measures = [measure.value for measure in Measure]
    for measure in sorted(set(_texts(table, "measure")) - {"", *measures}):
        raise DataError(f'benchmarks: "{measure}" is not a measure. {suggestion(measure, measures)}')
    table = table[np.isin(_texts(table, "measure"), ["", triangle.measure.value])]
    for column, value in (*triangle.segment_values.items(), ("measure", triangle.measure.value)):
        texts = _texts(table, column)
        table = table[texts == (value if (texts == value).any() else "")]
    names = _texts(table, "pattern")
    names[names == ""] = _UNNAMED
    found = {
        name: _read(table[names == name], f'benchmarks: pattern "{name}"') for name in sorted(set(names))
    }
    unweighted = [name for name, (_, weight) in found.items() if np.isnan(weight)]
    if len(unweighted) == len(found):
        return {name: (pattern, 1.0) for name, (pattern, _) in found.items()}
    if unweighted:
        raise DataError(
            f'benchmarks: pattern "{unweighted[0]}" has no weight. Give every pattern one, or none.'
        )
    return found


def _texts(table: "pd.DataFrame", column: str) -> np.ndarray:
    if column not in table:
        return np.full(len(table), "", dtype=object)
    return table[column].convert_dtypes().astype("string").fillna("").to_numpy(dtype=object, copy=True)


def _read(rows: "pd.DataFrame", place: str) -> tuple[Pattern, float]:
    try:
        numbers = rows.reindex(columns=["age", "ldf", "weight"]).astype(float).sort_values(["age", "ldf"])
    except (TypeError, ValueError):
        raise DataError(f"{place}: age, ldf and weight must be numbers.") from None
    ages, factors, weights = numbers.to_numpy().T
    if len(wrong := ages[~((ages >= 1) & (ages <= _OLDEST_AGE) & (ages == ages.round()))]):
        raise DataError(f"{place} has the age {wrong[0]:g}. Give ages in whole months, such as 12, 24, 36.")
    if len(twice := ages[1:][np.diff(ages) == 0]):
        raise DataError(
            f"{place} has age {twice[0]:g} twice. Remove a row, or tell the two apart in the column "
            "`pattern`, `measure` or one of the book's segment columns."
        )
    if len(wrong := ages[~((factors >= 1 / _FACTOR_LIMIT) & (factors <= _FACTOR_LIMIT))]):
        raise DataError(f"{place} needs a positive factor to ultimate in `ldf` at age {wrong[0]:g}.")
    weights = np.unique(weights[~np.isnan(weights)])
    if len(weights) > 1 or not ((weights >= 0) & np.isfinite(weights)).all():
        raise DataError(f"{place} needs one weight, zero or more, on all of its rows that have any.")
    return Pattern.from_developed(ages.astype(np.int64), 1 / factors), weights[0] if len(weights) else np.nan
