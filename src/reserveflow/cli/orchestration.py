"""Running a flow from the terminal, on the user's Prefect server or on a private one."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from reserveflow.flows.private_server import private_server
from reserveflow.flows.telemetry import NO_TELEMETRY
from reserveflow.schemas.errors import ReserveflowError

# The terminal has its own progress and errors. The server still gets every log record.
_QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


def quieten_prefect() -> None:
    """Call it first: Prefect reads its settings when it is imported."""
    os.environ.update(NO_TELEMETRY)
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_server() -> Iterator[None]:
    """Import flows within it."""
    quieten_prefect()
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    with ExitStack() as stack:
        if (url := get_current_settings().api.url) is None:
            server = stack.enter_context(private_server())
            import_module("reserveflow.flows.month_end")
            os.environ.update(bypassing_proxies_on_loopback())
            stack.enter_context(temporary_settings({PREFECT_API_URL: server.api_url()}))
        else:
            _insist_reachable(url)
        stack.callback(flush_records)
        yield


def bypassing_proxies_on_loopback() -> dict[str, str]:
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    return dict.fromkeys(("NO_PROXY", "no_proxy"), f"{listed},127.0.0.1" if listed else "127.0.0.1")


def _insist_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    client = get_client(sync_client=True)
    if (error := client.api_healthcheck()) is not None:
        raise ReserveflowError(
            f"The Prefect server at {url} does not answer ({type(error).__name__}). Start it, or unset "
            "PREFECT_API_URL to run without one."
        )
    try:
        # The health check needs no password, and this does.
        client.api_version()
    except PrefectHTTPStatusError as refusal:
        raise ReserveflowError(
            f"The Prefect server at {url} refused the call ({refusal.response.status_code}). Check that "
            "address, and the password in PREFECT_API_AUTH_STRING."
        ) from None


def flush_records() -> None:
    """Left to the interpreter's exit, task records and logs can be lost."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()
