"""The sample triangles of chainladder-python, as each library holds them."""

from dataclasses import replace
from functools import cache

import chainladder as cl
import numpy as np
import pandas as pd

from reserveflow import Triangle


def grid(theirs):
    return np.asarray(theirs.set_backend("numpy").values[0, 0], dtype=float)


def by_origin(theirs):
    return np.nan_to_num(grid(theirs)[:, -1])


def ours_from(**by_measure):
    """Our triangle of these cumulative ones. It is seen through the first."""
    frame = None
    for measure, theirs in by_measure.items():
        rows, columns = np.nonzero(~np.isnan(grid(theirs)))
        cells = pd.DataFrame(
            {
                "origin": theirs.origin.to_timestamp()[rows],
                "age": np.asarray(theirs.development)[columns],
                measure: grid(theirs)[rows, columns],
            }
        )
        frame = cells if frame is None else frame.merge(cells)
    return Triangle.from_frame(frame, cumulative=True, measure=next(iter(by_measure)))


@cache
def sample(name):
    """`name` may end in a column, as `usaa/paid` does. Ours is paid, whatever the column."""
    source, _, column = name.partition("/")
    theirs = cl.load_sample(source)
    theirs = (theirs[column] if column else theirs).incr_to_cum()
    return ours_from(paid=theirs), theirs


def with_exposure(name, column):
    """The sample with a rising amount for each origin in this column of the exposure, and their weights."""
    triangle, theirs = sample(name)
    amounts = triangle.latest.max() * np.linspace(1.2, 1.9, triangle.shape[0])
    weights = theirs.latest_diagonal.copy()
    weights.values = amounts.reshape(weights.shape)
    return replace(triangle, exposures={column: amounts}), theirs, weights
