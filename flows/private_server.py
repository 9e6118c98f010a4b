"""A Prefect server for one command, where the user has none.

Prefect's own temporary server outlives a parent that is killed, and shares one SQLite file with every
other run. This one has a database of its own, and ends as soon as its parent's pipe closes.
"""

import asyncio
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from reserveflow.flows.telemetry import NO_TELEMETRY
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.store.disk import flush

_START_SECONDS = 300
_SETTINGS = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
}


@dataclass(frozen=True)
class PrivateServer:
    process: subprocess.Popen[bytes]
    log: Path

    def api_url(self) -> str:
        """Wait until it answers."""
        assert self.process.stdout is not None
        url = f"http://127.0.0.1:{self.process.stdout.readline().decode().strip()}/api"
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with (
                suppress(OSError, ValueError),
                build_opener(ProxyHandler({})).open(f"{url}/health", timeout=5),
            ):
                return url
            time.sleep(0.05)
        last_words = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise ReserveflowError(f"The temporary Prefect server did not start. {last_words}")


@contextmanager
def private_server() -> Iterator[PrivateServer]:
    """It starts in the background, so that the caller can do its own importing meanwhile."""
    with tempfile.TemporaryDirectory(prefix="reserveflow-", ignore_cleanup_errors=True) as home:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        log = Path(home) / "server.log"
        with (
            log.open("wb") as errors,
            subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                cwd=home,
                env={**inherited, **NO_TELEMETRY, **_SETTINGS, "PREFECT_HOME": home},
                # Ctrl-C is for the parent, which still has to tell the server how the run ended.
                start_new_session=True,
            ) as process,
        ):
            try:
                yield PrivateServer(process, log)
            finally:
                process.kill()


def _serve() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    asyncio.run(_run_api(listener))


async def _run_api(listener: socket.socket) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    await _prepare_database(Path(os.environ["PREFECT_HOME"]) / "prefect.db")
    app = create_app(ephemeral=True, final=True)
    await uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=600)).serve([listener])


async def _prepare_database(database: Path) -> None:
    """Prefect's migrations take seconds even on an empty file, so their result is kept for next time."""
    from prefect.server.database import provide_database_interface

    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "reserveflow"
    empty = cache / f"prefect-{version('prefect')}.db"
    with suppress(OSError):
        shutil.copyfile(empty, database)
        return
    database.unlink(missing_ok=True)
    await provide_database_interface().create_db()
    with suppress(OSError, sqlite3.Error), closing(sqlite3.connect(database)) as connection:
        cache.mkdir(parents=True, exist_ok=True)
        unfinished = empty.with_suffix(f".{os.getpid()}")
        connection.execute("VACUUM INTO ?", (str(unfinished),))
        flush(unfinished)
        unfinished.replace(empty)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(os.environ["PREFECT_HOME"], ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    _serve()
