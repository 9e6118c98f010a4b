from dataclasses import astuple, replace

import numpy as np
import pytest

import reserveflow
from reserveflow.methods import chain_ladder as module
from reserveflow.methods.core.engine import Surroundings, run_fit
from reserveflow.methods.core.plan import plan_fits
from reserveflow.methods.core.projection import Projection
from reserveflow.schemas.config import MethodEntry
from tests.grids import triangle_of

ROWS = [[10, 62, 90, 100], [12, 58, 93], [9, 65], [11]]


def test_an_origin_with_nothing_to_date_has_no_estimate_and_the_totals_cover_the_rest():
    fit, whole = (reserveflow.fit(triangle_of(rows), "mack") for rows in ([*ROWS[:3], [0]], ROWS[:3]))
    assert fit.estimates["reserve"].isna().tolist() == [False, False, False, True]
    assert astuple(fit.estimate.total)[:-1] == pytest.approx(astuple(whole.estimate.total)[:-1], rel=1e-12)
    assert fit.estimate.total.origins_missing == 1
    assert "No estimate for origin 2013-01-01" in fit.message


def test_a_declined_fit_has_a_reason_and_no_numbers():
    fit = reserveflow.fit(triangle_of([[0, 0], [0]]), "chain_ladder")
    assert (fit.status, fit.reason) == ("declined", "no_data")
    assert fit.estimates.empty
    assert np.isnan(fit.reserve)
    assert "Every cell of paid is zero" in repr(fit)


def test_a_fit_whose_input_declined_declines_too():
    source = reserveflow.fit(triangle_of([[1, 2], [1]]), "mack")
    fit = reserveflow.fit(triangle_of([[1, 2], [1]], premium=[3, 3]), "cape_cod", pattern=source)
    assert fit.reason == "input_not_fitted"


def test_an_infinite_reserve_is_a_failed_fit_and_never_published(monkeypatch):
    broken = replace(module.chain_ladder, project=lambda *_: Projection(np.full(4, np.inf)))
    monkeypatch.setattr(module, "chain_ladder", broken)
    triangle = triangle_of(ROWS)
    fit = run_fit(
        plan_fits([MethodEntry(method="chain_ladder")], [triangle]).fits[0], triangle, {}, Surroundings()
    )
    assert (fit.status, fit.reason, fit.estimate) == ("failed", "internal_error", None)


def test_the_first_link_of_an_origin_that_the_ledger_joins_late_is_left_out():
    fit = reserveflow.fit(replace(triangle_of(ROWS), partial_first_origin=True), "chain_ladder")
    assert fit.pattern.factors[0] == pytest.approx(123 / 21)
    assert "middle of the first origin" in fit.message


def test_draws_depend_on_the_seed_the_segment_and_the_name_alone():
    def draws(segment="a", **settings):
        triangle = replace(triangle_of(ROWS), segment=segment)
        return reserveflow.fit(triangle, "bayesian_chain_ladder", draws=100, **settings).draws.tolist()

    assert draws() == draws(peers=[triangle_of(ROWS)])
    assert draws() not in (draws("b"), draws(seed=2), draws(name="other"))


def test_a_segments_label_stays_text_in_a_notebook():
    fit = reserveflow.fit(replace(triangle_of(ROWS), segment="<script>"), "mack")
    assert "&lt;script&gt;" in fit._repr_html_()
    assert "<script>" not in fit._repr_html_()
