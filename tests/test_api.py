"""The Python face, as a notebook uses it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow import ConfigError, Triangle

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text()
CELLS = pd.DataFrame({"origin": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [100, 150, 200]})


def triangle(scale=1, **arguments):
    return Triangle.from_frame(
        CELLS.assign(paid=CELLS["paid"] * scale, incurred=300), cumulative=True, **arguments
    )


def names_under(heading):
    """Those in the first column of the section's first table."""
    table = re.search(r"(?m)(^\|.*\n)+", PAGE.partition(f"## {heading}\n")[2])[0]
    return {name for row in table.splitlines() for name in re.findall(r"`(\w+)", row.split("|")[1])}


def test_the_manual_lists_exactly_the_names_that_are_exported():
    assert names_under("What is public") == set(dir(reserveflow)) == {*reserveflow.__all__, "__version__"}


def test_every_attribute_that_the_manual_lists_exists():
    batch = reserveflow.fit_many([triangle()], "chain_ladder")
    for heading, example in (("`Triangle`", triangle()), ("`Fit`", batch["all"]), ("`Batch`", batch)):
        assert names_under(heading) <= set(dir(example))


def test_options_may_be_numpy_or_pandas_values():
    fit = reserveflow.fit(triangle(), "chain_ladder", factors=pd.Series({12: 2.0}), tail=np.float32(1.5))
    assert fit.reserve == pytest.approx(150 * 0.5 + 200 * 2)


def test_a_mappings_keys_label_the_segments():
    totals = reserveflow.fit_many({("motor", 7): triangle(), 8: triangle(2)}, "chain_ladder").totals
    assert totals[["segment", "reserve"]].to_numpy().tolist() == [["motor/7", 100], ["8", 200]]


def test_triangles_of_different_measures_are_not_all_fitted_on_the_first():
    mixed = {"a": triangle(), "b": triangle(measure="incurred")}
    with pytest.raises(ConfigError, match="Choose one with `measure`"):
        reserveflow.fit_many(mixed, "chain_ladder")
    assert reserveflow.fit_many(mixed, "chain_ladder", measure="paid").totals["reserve"].tolist() == [
        100,
        100,
    ]


def test_a_segment_given_by_column_takes_its_own_benchmarks():
    table = pd.DataFrame(
        {"Line": ["motor", "motor", "home", "home"], "Age": [12, 24] * 2, "LDF": [1.5, 1, 9, 3]}
    )
    motor = triangle(segment={"line": "motor"})
    fit = reserveflow.fit(
        motor, "benchmark_blend", benchmarks=table.set_index("Age"), dispersion=1, draws=100
    )
    assert fit.reserve == pytest.approx(100)
