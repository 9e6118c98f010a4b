"""Gathering a table's rows, a block at a time, into its schema."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from reserveflow.schemas.table import Table

Block = Mapping[str, object]
"""Column name to a list or array, or to one value for all of the block's rows."""


def gather(table: Table, blocks: Iterable[Block]) -> pa.Table:
    """The blocks as one Arrow table, not yet stamped with a run. NaN becomes null."""
    schema = table.body
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in schema.names}
    kinds = {field.name: _numpy_type(field.type) for field in schema}
    for block in blocks:
        arrays = {name: np.asarray(block[name], dtype=kind) for name, kind in kinds.items()}
        length = next((len(array) for array in arrays.values() if array.ndim), 1)
        for name, array in arrays.items():
            pieces[name].append(array if array.ndim else array.repeat(length))
    if not pieces["segment"]:
        return schema.empty_table()
    columns = [pa.array(np.concatenate(pieces[field.name]), field.type, from_pandas=True) for field in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def _numpy_type(kind: pa.DataType) -> np.dtype:
    if pa.types.is_date(kind):
        return np.dtype("datetime64[D]")
    return np.dtype(object if pa.types.is_string(kind) else kind.to_pandas_dtype())
