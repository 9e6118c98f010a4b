import os

import pytest
from hypothesis import settings

from benchmarks.public_data import ABSENT, DATA

os.environ["DO_NOT_TRACK"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets. A test that asks for it skips where it is absent."""
    if not DATA.is_dir():
        pytest.skip(ABSENT)
    return DATA
