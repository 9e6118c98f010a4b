from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserveflow
from benchmarks.public_data import schedule_p
from reserveflow import ConfigError
from tests.grids import triangle_of
from tests.papers import paper_triangle


def mixed_book():
    """Two shapes at two month-ends, interleaved, with gaps, negative cells and a segment of zeros."""
    rng, book = np.random.default_rng(4), []
    for number in range(24):
        size = (11, 5)[number % 2]
        amounts = rng.normal(20, 15, (size, size)) * (rng.random((size, size)) < number / 12)
        rows = [row[: size - age] for age, row in enumerate(amounts.cumsum(axis=1))]
        triangle = triangle_of(rows, latest_age=(12, 12, 7)[number % 3], premium=[300] * size)
        book.append(replace(triangle, segment=f"s{number}", partial_first_origin=number > 19))
    book[8] = replace(book[8], earned_by_exposure=np.append(np.ones(10), 0.4))
    return book


def assert_same_as_alone(book, method, alone_options=lambda _: {}, **options):
    batch = reserveflow.fit_many(book, method, draws=100, **options)
    options.pop("by_segment", None)
    alone = [reserveflow.fit(each, method, draws=100, **options, **alone_options(each)) for each in book]
    for table in ("totals", "estimates"):
        expected = pd.concat([getattr(fit, table) for fit in alone], ignore_index=True)
        pd.testing.assert_frame_equal(getattr(batch, table), expected, check_exact=True)
    assert batch.fits["status"].tolist() == [fit.status for fit in alone]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mack", {}),
        ("mack", {"average": "simple", "latest_periods": 4, "drop_high": 1, "last_sigma": "log_linear"}),
        ("mack", {"tail": 1.03}),
        ("chain_ladder", {"average": "geometric", "exclude": [{"diagonal": 2012}]}),
        ("cape_cod", {}),
        ("lognormal_links", {}),
    ],
)
def test_a_segment_has_the_same_figures_alone_and_in_a_batch(method, options):
    assert_same_as_alone(mixed_book(), method, **options)


def test_a_batch_follows_options_by_segment():
    special = {"average": "simple"}
    assert_same_as_alone(
        mixed_book(),
        "mack",
        lambda each: special if each.segment == "s14" else {},
        by_segment={"s14": special},
    )


@pytest.mark.slow
def test_schedule_p_has_the_same_figures_alone_and_in_a_batch(public_data):
    assert_same_as_alone(schedule_p(), "mack", measure="incurred")


def test_a_batch_in_which_every_segment_declines_has_empty_figures():
    batch = reserveflow.fit_many([triangle_of([[0, 0], [0]])], "mack")
    assert batch.totals.empty
    assert batch["all"].reason == "no_data"


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ([], "at least one"),
        ([triangle_of([[1]])] * 2, '2 triangles have the segment "all"'),
        ([[1]], "give a Triangle"),
    ],
)
def test_a_batch_needs_triangles_with_labels_of_their_own(book, message):
    with pytest.raises(ConfigError, match=message):
        reserveflow.fit_many(book, "mack")


def test_a_given_fit_may_have_the_name_of_the_one_asked_for():
    triangle = paper_triangle("gitonga-2015")
    first = reserveflow.fit(triangle, "cape_cod", average="simple")
    assert reserveflow.fit(triangle, "cape_cod", pattern=first).reserve == first.reserve
