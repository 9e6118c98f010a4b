"""A Prefect server on loopback, where the user has none: for one command, or for `reserveflow serve`.

Prefect's own temporary server outlives a parent that is killed, and shares one SQLite file with every
other run. This one has a database of its own, and ends as soon as its parent's pipe closes.
"""

import asyncio
import os
import shutil
import socket
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from reserveflow.flows.children import Child, child, end_with_parent, tell_parent
from reserveflow.flows.telemetry import NO_TELEMETRY
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.store.disk import flush

_START_SECONDS = 300
_TEMPORARY = "temporary"
_FOR_ONE_COMMAND = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
}
_NOT_INHERITED = ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH")


@dataclass(frozen=True)
class PrivateServer:
    child: Child
    environment: dict[str, str]

    def api_url(self) -> str:
        """Wait until it answers."""
        port = self.child.read_line()
        if not port.isdigit():
            raise ReserveflowError(port or f"The Prefect server did not start. {self.child.last_words()}")
        url, deadline = f"http://127.0.0.1:{port}/api", time.monotonic() + _START_SECONDS
        while self.child.is_alive and time.monotonic() < deadline:
            with suppress(OSError), build_opener(ProxyHandler({})).open(f"{url}/health", timeout=5):
                return url
            time.sleep(0.05)
        raise ReserveflowError(f"The Prefect server did not start. {self.child.last_words()}")


@contextmanager
def private_server() -> Iterator[PrivateServer]:
    """It starts in the background, so that the caller can do its own importing meanwhile."""
    with tempfile.TemporaryDirectory(prefix="reserveflow-", ignore_cleanup_errors=True) as home:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        environment = {**inherited, **NO_TELEMETRY, **_FOR_ONE_COMMAND, "PREFECT_HOME": home}
        with child(__name__, ["0", _TEMPORARY], environment, Path(home) / "server.log") as process:
            yield PrivateServer(process, environment)


@contextmanager
def lasting_server(home: Path, port: int) -> Iterator[PrivateServer]:
    """With the UI and the scheduler, and a database that stays in `home`."""
    environment = {
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Prefect's default lets any page that is open in the user's browser drive the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
        **{name: value for name, value in os.environ.items() if name not in _NOT_INHERITED},
        **NO_TELEMETRY,
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    with child(__name__, [str(port)], environment, home / "server.log") as process:
        yield PrivateServer(process, environment)


def _serve(port: int, temporary: bool) -> None:
    home = Path(os.environ["PREFECT_HOME"])
    end_with_parent(lambda: shutil.rmtree(home, ignore_errors=True) if temporary else None)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        why = os.strerror(error.errno or 0)
        tell_parent(f"Cannot listen on port {port}: {why}. Choose another with --port.")
        return
    tell_parent(str(listener.getsockname()[1]))
    asyncio.run(_run_api(listener, home / "prefect.db", temporary))


async def _run_api(listener: socket.socket, database: Path, temporary: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import PREFECT_SERVER_DATABASE_CONNECTION_URL as DATABASE_URL

    if str(database) in DATABASE_URL.value() and not database.exists():
        await _prepare_database(database)
    app = create_app(ephemeral=temporary, final=True)
    await uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=600)).serve([listener])


async def _prepare_database(database: Path) -> None:
    """Prefect's migrations take seconds even on an empty file, so their result is kept for next time."""
    from prefect.server.database import provide_database_interface

    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "reserveflow"
    empty = cache / f"prefect-{version('prefect')}.db"
    with suppress(OSError):
        shutil.copyfile(empty, database.with_suffix(".new")).replace(database)
        return
    await provide_database_interface().create_db()
    with suppress(OSError, sqlite3.Error), closing(sqlite3.connect(database)) as connection:
        cache.mkdir(parents=True, exist_ok=True)
        unfinished = empty.with_suffix(f".{os.getpid()}")
        connection.execute("VACUUM INTO ?", (str(unfinished),))
        flush(unfinished)
        unfinished.replace(empty)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), _TEMPORARY in sys.argv)
