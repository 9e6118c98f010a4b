"""Running a flow from the terminal, on the user's Prefect server or on a private one."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from reserveflow.flows.private_server import private_server
from reserveflow.flows.telemetry import NO_TELEMETRY
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.store.interruption import exit_in_haste

# The terminal has its own progress and errors. The server still gets every log record.
_QUIET = dict.fromkeys(
    ("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "PREFECT_INTERNAL_LOGGING_LEVEL"), "CRITICAL"
)


def quieten_prefect() -> None:
    """Call it first: Prefect reads its settings when it is imported."""
    os.environ.update(NO_TELEMETRY)
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    # Or it prints each batch of log records that the server did not take.
    logging.raiseExceptions = False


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
            url = server.api_url()
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        else:
            _insist_reachable(url)
        with _minding_its_loss(url):
            yield


@contextmanager
def _minding_its_loss(url: str) -> Iterator[None]:
    """Tasks go on without the server, so its loss shows only when a flow starts or tells how it ended."""
    from prefect.client.orchestration import get_client

    is_lost = False
    try:
        try:
            yield
        finally:
            is_lost = get_client(sync_client=True).api_healthcheck() is not None
            # Each queued record would take seconds to fail, and a close leaves hundreds.
            exit_in_haste() if is_lost else flush_records()
    except Exception as error:
        if not is_lost or isinstance(error, ReserveflowError):
            raise
        raise _behind_the_loss(error, url) from None


def _behind_the_loss(error: BaseException, url: str) -> ReserveflowError:
    """Prefect's failure to tell the server how a flow ended hides the flow's own error, and its notes."""
    chain = [error]
    while (earlier := chain[-1].__context__) is not None:
        chain.append(earlier)
    lost = f"The Prefect server at {url} stopped answering, and may go on showing this run as running."
    cause = next((each for each in chain if isinstance(each, ReserveflowError)), ReserveflowError(lost))
    cause.__notes__ = [note for each in reversed(chain) for note in getattr(each, "__notes__", ())]
    return cause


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
