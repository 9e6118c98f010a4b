import os
import tempfile

import pytest
from hypothesis import settings

from benchmarks.public_data import ABSENT, DATA
from reserveflow.flows.private_server import private_server
from reserveflow.flows.telemetry import NO_TELEMETRY
from tests.flows.services import Api
from tests.stand_ins import listener

# Prefect reads these when it is imported. The folder goes when the interpreter ends.
_HOME = tempfile.TemporaryDirectory(prefix="prefect-home-")
os.environ.update(NO_TELEMETRY, GX_ANALYTICS_ENABLED="false", PREFECT_HOME=_HOME.name)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets. A test that asks for it skips where it is absent."""
    if not DATA.is_dir():
        pytest.skip(ABSENT)
    return DATA


@pytest.fixture(scope="session")
def shared_server():
    with private_server() as server:
        import reserveflow.flows.month_end  # noqa: F401

        yield Api(server.api_url())
        from reserveflow.cli.orchestration import flush_records

        flush_records()


@pytest.fixture
def server(shared_server):
    """Flows that the test calls run on it."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: shared_server.url}):
        yield shared_server


@pytest.fixture
def webhook():
    with listener() as listening:
        yield listening
