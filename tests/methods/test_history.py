"""Origins that are older than the ledger, on a book that develops exactly by its pattern."""

from dataclasses import replace

import numpy as np
import pytest

import reserveflow
from reserveflow.methods.core.history import with_estimated_openings
from tests.grids import triangle_of

DEVELOPED = np.array([0.3, 0.6, 0.8, 0.9, 0.96, 1.0])
ULTIMATES = np.array([100, 130, 90, 150, 170, 160])
WHOLE = triangle_of([ultimate * DEVELOPED[: 6 - row] for row, ultimate in enumerate(ULTIMATES)])


def seen_late():
    """The ledger starts half-way through the third year."""
    cells = WHOLE.values.copy()
    for row in range(3):
        first = 2 - row
        cells[row] -= cells[row, first] - WHOLE.increments[row, first] / 2
        cells[row, :first] = np.nan
    return replace(WHOLE.with_values(cells), origins_without_opening=3)


def test_the_estimated_openings_are_the_amounts_that_the_ledger_missed():
    late = seen_late()
    restored = with_estimated_openings(late).values
    np.testing.assert_allclose(restored[late.observed], WHOLE.values[late.observed], rtol=1e-8)


def test_the_reserve_is_that_of_the_whole_history_and_latest_is_the_ledgers():
    totals = reserveflow.fit(seen_late(), "chain_ladder").totals
    assert totals["reserve"].item() == pytest.approx(ULTIMATES @ (1 - DEVELOPED[::-1]))
    assert totals["latest"].item() == pytest.approx(seen_late().latest.sum())


def test_with_no_origin_seen_from_its_start_nothing_is_estimated():
    old = replace(triangle_of([[np.nan, 5, 8], [4, 9]]), origins_without_opening=2)
    assert np.isnan(with_estimated_openings(old).values).all()
