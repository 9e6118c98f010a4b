"""Background processes that end with the command that started them, even if it is killed.

Each holds the reading end of a pipe from its parent, which the system closes however the parent ends.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Child:
    process: subprocess.Popen[bytes]
    log: Path

    @property
    def is_alive(self) -> bool:
        return self.process.poll() is None

    def read_line(self) -> str:
        """What it passed to `tell_parent`, or nothing if it ended first."""
        assert self.process.stdout is not None
        return self.process.stdout.readline().decode().strip()

    def last_words(self) -> str:
        return self.log.read_text(errors="replace").strip().rpartition("\n")[2]


@contextmanager
def child(
    module: str, arguments: Sequence[str], environment: Mapping[str, str], log: Path, grace_seconds: float = 0
) -> Iterator[Child]:
    """Run a module. At the end it has `grace_seconds` to stop, and is then killed with all it started."""
    with (
        log.open("ab") as errors,
        subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=log.parent,
            env=environment,
            # Ctrl-C is for the parent, which still has to tell the server how the run ended.
            start_new_session=True,
        ) as process,
    ):
        try:
            yield Child(process, log)
        finally:
            try:
                if grace_seconds:
                    process.terminate()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(grace_seconds)
            finally:
                _kill_group(process.pid)


def end_with_parent(tidy: Callable[[], object] = lambda: None) -> None:
    """For the child to call first."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        tidy()
        _kill_group(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


def tell_parent(line: str) -> None:
    """Once only. Whatever is printed after it goes to the log."""
    print(line, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())


def _kill_group(leader: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)
