"""Timing a command as a whole process, with the memory of all its descendants."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

RESERVEFLOW = [sys.executable, "-c", "from reserveflow.cli.main import main; main()"]


@dataclass(frozen=True, order=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:7.1f} s {self.cpu_seconds:7.1f} CPU s {self.peak_bytes / 1e9:5.2f} GB"


def measure(command: Sequence[object], folder: Path | None = None, **environment: str) -> Usage:
    """Exits if the command fails. The peak is the largest process's own, or more if their sampled sum is."""
    peak, start = 0, time.perf_counter()
    with tempfile.TemporaryFile("w+") as output, ThreadPoolExecutor(1) as waiter:
        process = psutil.Popen(
            list(map(str, command)),
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=_with(environment),
        )
        ending = waiter.submit(os.wait4, process.pid, 0)
        while not wait([ending], 0.25).done:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
        seconds = time.perf_counter() - start
        _, status, usage = ending.result()
        if status:
            output.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{output.read()}")
    own_peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, usage.ru_utime + usage.ru_stime, max(peak, own_peak))


def quickest(repeats: int, *runs: Callable[[], Usage]) -> list[Usage]:
    """Each one's best. They take turns, so that a slow spell of the machine does not fall on one alone."""
    turns = [[run() for run in runs] for _ in range(repeats)]
    return [min(usages) for usages in zip(*turns, strict=True)]


def _with(environment: Mapping[str, str]) -> dict[str, str]:
    """An installed package is compiled once, as the peers are; a checkout has to be allowed to be."""
    return {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **environment}


def insist(targets: Mapping[str, bool]) -> None:
    if missed := [target for target, is_met in targets.items() if not is_met]:
        sys.exit(f"Missed: {'; '.join(missed)}.")
