import os
import tempfile

import pytest

from reserveflow.flows.private_server import private_server
from reserveflow.flows.telemetry import NO_TELEMETRY
from tests.flows.services import Api

# Prefect reads these when it is imported. The folder goes when the interpreter ends.
_HOME = tempfile.TemporaryDirectory(prefix="prefect-home-")
os.environ.update(NO_TELEMETRY, PREFECT_HOME=_HOME.name)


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
def events(monkeypatch):
    """The product's events as (name, payload), seen on their way to the server."""
    from reserveflow.tasks import events as module

    seen, emit = [], module.emit_event

    def noted(event, **details):
        seen.append((event, details["payload"]))
        return emit(event, **details)

    monkeypatch.setattr(module, "emit_event", noted)
    return seen
