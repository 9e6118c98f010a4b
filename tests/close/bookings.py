"""Booking one triangle, with no files."""

from pathlib import Path

import pandas as pd

from reserveflow.close.booked_rows import reserves_block
from reserveflow.close.booking import book_segment
from reserveflow.close.segment_fits import SegmentFits
from reserveflow.ingest.ledger import Ledger
from reserveflow.methods.core.engine import Surroundings
from reserveflow.schemas.config import Config
from reserveflow.schemas.settings import validated
from reserveflow.steps.decisions import plan_close


def configured(methods, **settings):
    return validated(Config, {"claims": {"path": "unread.csv"}, "methods": methods, **settings}, "test")


def booking_of(triangle, methods, **selection):
    config = configured(methods, selection=selection)
    plan, decisions = plan_close(config, Ledger(Path(), (), (triangle.segment,)), [triangle])
    fits = SegmentFits(plan, triangle, Surroundings())
    return book_segment(fits, decisions.rules[triangle.segment], decisions.overrides, config.selection.range)


def reserves_of(triangle, methods, emergence=(), **selection):
    review = configured(methods, selection=selection).selection.review
    return pd.DataFrame(reserves_block(booking_of(triangle, methods, **selection), emergence, review))
