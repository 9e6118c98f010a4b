import numpy as np
import pytest

import reserveflow
from tests.grids import book_of
from tests.named_values import named
from tests.papers import paper_triangle

PAID = paper_triangle("gitonga-2015", "paid")


def munich(triangle, **options):
    return reserveflow.fit(triangle, "munich_chain_ladder", **options)


def test_it_brings_the_two_ultimates_closer_than_separate_chain_ladders_do():
    def distance(method):
        paid, incurred = (
            reserveflow.fit(PAID, method, measure=each).ultimates for each in ("paid", "incurred")
        )
        return np.abs(paid - incurred).sum()

    assert distance("munich_chain_ladder") < distance("chain_ladder") / 2


def test_a_known_dependence_on_the_ratio_is_recovered():
    rng, origins = np.random.default_rng(1), 400
    paid, ratio_residual, noise = rng.uniform(500, 1500, origins), *rng.standard_normal((2, origins))
    incurred = 2 * paid + 6 * np.sqrt(paid) * ratio_residual
    next_paid = 1.8 * paid + 4 * np.sqrt(paid) * (0.6 * ratio_residual + 0.8 * noise)
    next_incurred = incurred + np.sqrt(incurred) * rng.standard_normal(origins)
    fit = munich(
        book_of(paid=np.column_stack([paid, next_paid]), incurred=np.column_stack([incurred, next_incurred]))
    )
    assert named(fit, "lambda") == pytest.approx([0.6, 0], abs=0.12)
    expected = 1.8 * paid[-1] + 4 * np.sqrt(paid[-1]) * 0.6 * ratio_residual[-1]
    assert fit.ultimates[-1] == pytest.approx(expected, rel=0.015)


def test_ratios_that_never_vary_give_the_chain_ladder():
    triangle = book_of(paid=PAID.values, incurred=1.3 * PAID.values)
    assert munich(triangle).reserves == pytest.approx(reserveflow.fit(triangle, "chain_ladder").reserves)


def test_the_tail_and_typed_factors_belong_to_the_fits_own_measure():
    assert munich(PAID, tail=1.05).ultimates == pytest.approx(1.05 * munich(PAID).ultimates)
    typed = munich(PAID, factors={12: 2.5})
    assert typed.pattern.factors[0] == 2.5
    assert named(typed, "lambda")[1] == named(munich(PAID), "lambda")[1]


def test_a_correction_that_swings_far_past_both_chain_ladders_is_declined():
    paid = np.array([[60, 100, 150], [50, 100, 250], [70, 100, 0], [55, 0, 0]])
    incurred = np.array([[150, 199.99, 250], [160, 200.01, 255], [140, 200, 0], [190, 0, 0]])
    fit = munich(book_of(paid=paid, incurred=incurred))
    assert fit.reason == "unstable"
    assert "origin 2013-01-01" in fit.message


def test_it_names_the_measure_that_it_lacks():
    assert munich(book_of(paid=PAID.values)).message == "It needs incurred too."
