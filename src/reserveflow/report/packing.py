"""Every segment's detail, packed so that the browser unpacks only the segment it is asked to show.

A segment's pack is its rows of each table, column after column, as little-endian arrays, deflated.
A column of numbers holds them, with NaN for null. Any other holds places in a list of its values.
assets/unpacking.js is the other half.
"""

import zlib
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reserveflow.schemas.tables import FITS, TABLES
from reserveflow.store.digest import HIGH, LOW, Digest

MOST_CELLS = 1_000_000
"""Of link ratios, and of residuals. Past it, a segment keeps those of its first fit on each measure."""

_SHOWN = {
    "reserves": "origin premium paid case ibnr unpaid ultimate fit needs_review note",
    "selections": "fit",
    "movements": "step amount",
    "emergence": "measure origin actual expected",
    "claim_movements": "claim_id origin paid case incurred",
    "ranges": "probability unpaid fit",
    "fits": "fit measure status reason message",
    "totals": "fit latest ultimate std_error origins_missing",
    "quantiles": "fit probability reserve",
    "parameters": "fit name index value",
    "triangles": "measure origin age cumulative",
    "factors": "fit age factor to_ultimate developed",
    "link_ratios": "fit origin age ratio used reason",
    "residuals": "fit origin age residual",
    "traces": "fit chain draw reserve",
    "diagnostics": "fit name value",
}
_BY_CELL = ("link_ratios", "residuals")
_SINGLE_PRECISION = ("residuals.residual", "factors.developed", "traces.reserve")
"""Columns that are only drawn, or shown to two decimals."""
_WEIGHTS = r"^(weight_.+|credibility|credibility_weight|prior_weight|posterior_weight)$"


@dataclass(frozen=True)
class Packs:
    layout: dict[str, list[dict[str, Any]]]
    """Each table's columns: a name, an array type and, unless it holds numbers, its values."""
    segments: list[dict[str, Any]]
    """Each segment's label, its number of rows in each table, and its pack in base 64."""
    thinned: list[str]
    """The tables that were over MOST_CELLS."""


def pack(digest: Digest, labels: Sequence[str]) -> Packs:
    layout: dict[str, list[dict[str, Any]]] = {}
    pieces: list[list[bytes]] = [[] for _ in labels]
    sizes, thinned = {}, []
    for name, shown in _SHOWN.items():
        rows = _wanted(name, digest.table(TABLES[name]).select(["segment", *shown.split()]))
        if name in _BY_CELL and len(rows) > MOST_CELLS:
            rows = _of_first_fits(rows, digest.table(FITS))
            thinned.append(name)
        places = pc.index_in(rows["segment"], pa.array(labels, pa.string())).to_numpy()
        order = np.argsort(places, kind="stable")
        bounds = np.searchsorted(places[order], np.arange(len(labels) + 1))
        sizes[name], layout[name] = np.diff(bounds).tolist(), []
        for column in shown.split():
            array, values = _encode(f"{name}.{column}", rows[column])
            layout[name].append({"name": column, "type": array.dtype.name, "values": values})
            ordered, ends = array[order].tobytes(), (bounds * array.itemsize).tolist()
            for piece, (start, end) in zip(pieces, pairwise(ends), strict=True):
                piece.append(ordered[start:end])
    segments = [
        {
            "label": label,
            "rows": [each[place] for each in sizes.values()],
            "pack": b64encode(zlib.compress(b"".join(pieces[place]), 3)).decode(),
        }
        for place, label in enumerate(labels)
    ]
    return Packs(layout, segments, thinned)


def _wanted(name: str, rows: pa.Table) -> pa.Table:
    if name == "quantiles":
        return rows.filter(pc.field("probability").isin([LOW, HIGH]))
    if name == "parameters":
        names = pc.unique(rows["name"])
        return rows.filter(pc.is_in(rows["name"], names.filter(pc.match_substring_regex(names, _WEIGHTS))))
    if name == "diagnostics":
        return rows.filter(pc.field("name").isin(["max_r_hat", "min_ess_bulk"]))
    return rows


def _of_first_fits(rows: pa.Table, fits: pa.Table) -> pa.Table:
    def keys(table: pa.Table) -> pa.ChunkedArray:
        # A fit's name has no spaces, so no two pairs share a key.
        return pc.binary_join_element_wise(table["fit"], table["segment"], " ")

    of_rows = keys(rows)
    present = fits.filter(pc.is_in(keys(fits), pc.unique(of_rows)))
    firsts = present.group_by(["segment", "measure"], use_threads=False).aggregate([("fit", "first")])
    return rows.filter(pc.is_in(of_rows, keys(firsts.rename_columns({"fit_first": "fit"}))))


def _encode(name: str, column: pa.ChunkedArray) -> tuple[NDArray[Any], list[object] | None]:
    if pa.types.is_floating(column.type):
        return column.to_numpy().astype("<f4" if name in _SINGLE_PRECISION else "<f8"), None
    coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    values = [str(value) if isinstance(value, date) else value for value in coded.dictionary.to_pylist()]
    return coded.indices.to_numpy().astype(np.min_scalar_type(len(values)).newbyteorder("<")), values
