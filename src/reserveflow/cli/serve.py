"""`reserveflow serve`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from reserveflow.cli.arguments import config_argument
from reserveflow.schemas.errors import ConfigError, ReserveflowError

_SECONDS_TO_STOP = 30


@click.command("serve")
@config_argument
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=4200,
    show_default=True,
    help="The port on 127.0.0.1. 0 takes a free one.",
)
def command(config: Path, port: int) -> None:
    """Close the book on its schedule, on a local Prefect server.

    It serves until Ctrl-C or SIGTERM. The server's history stays in .reserveflow, beside CONFIG.
    """
    from reserveflow.cli.terminal import show

    try:
        _serve(config, port)
    except KeyboardInterrupt:
        show("Stopped.")


def _serve(config: Path, port: int) -> None:
    from reserveflow.cli.orchestration import bypassing_proxies_on_loopback
    from reserveflow.cli.terminal import printable, progress, show
    from reserveflow.flows import deployments
    from reserveflow.flows.children import child
    from reserveflow.flows.private_server import lasting_server
    from reserveflow.methods.core.plan import check_entries
    from reserveflow.schemas.config_file import load_config

    settings = load_config(config)
    check_entries(settings.methods)
    with _own_folder(config) as home, lasting_server(home, port) as server:
        with progress():
            api = server.api_url()
        environment = {**server.environment, **bypassing_proxies_on_loopback(), "PREFECT_API_URL": api}
        if password := environment.get("PREFECT_SERVER_API_AUTH_STRING"):
            environment["PREFECT_API_AUTH_STRING"] = password
        log = home / "runs.log"
        with child(deployments.__name__, [str(config)], environment, log, _SECONDS_TO_STOP) as runner:
            with progress():
                if runner.read_line() != deployments.READY:
                    raise ReserveflowError(f"The schedule did not start. {runner.last_words()}")
            zone = settings.calendar.timezone
            show(f"Serving {printable(settings.name)}. Ctrl-C stops it.", "bold")
            show(f"Next close: {settings.schedule.next_start(zone):%Y-%m-%d %H:%M} {zone}")
            show(f"UI:         {api.removesuffix('/api')}\nAPI:        {api}\nLogs:       {home}")
            while runner.is_alive and server.child.is_alive:
                time.sleep(0.5)
            ended, name = (runner, "schedule") if server.child.is_alive else (server.child, "Prefect server")
            raise ReserveflowError(f"The {name} stopped by itself. Its log is {ended.log}.")


@contextmanager
def _own_folder(config: Path) -> Iterator[Path]:
    """Two servers on one database would each start the same close."""
    from filelock import FileLock, Timeout

    home = config.parent / ".reserveflow" / config.name
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        lock = FileLock(home / "serve.lock").acquire(timeout=0)
    except Timeout:
        raise ConfigError(f"{config} is being served already. Stop that `reserveflow serve` first.") from None
    with lock:
        yield home
