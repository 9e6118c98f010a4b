"""Ctrl-C and SIGTERM around the moment that `current` is switched.

Before the switch a signal stops the work and nothing is published. After it the work is done, so a
signal must not make the command fail. Signals belong to the process, and so does this state.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ECHO_SECONDS = 1.0
"""A launcher passes on the signal that its whole group has just had. That is not a second request."""


@dataclass
class _Progress:
    signalled_at: float | None = None
    switched: bool = False
    in_haste: bool = False


_progress = _Progress()


def command_begins() -> None:
    """A process that runs several commands must not credit one with another's switch."""
    _progress.switched = False


def has_switched() -> bool:
    return _progress.switched


def exit_in_haste() -> None:
    """When the command ends, do not wait for libraries to deliver what they have queued."""
    _progress.in_haste = True


def was_signalled() -> bool:
    """DuckDB, and compiled modules as they load, turn an interruption into an error of their own."""
    return _progress.signalled_at is not None


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """For the whole life of a command. The first signal unwinds it, and a second ends it at once."""
    for number in SIGNALS:
        signal.signal(number, _stop)
    report = sys.unraisablehook
    # An interruption that lands in a finaliser is lost there. `point_of_no_return` still acts on it.
    sys.unraisablehook = lambda lost: report(lost) if isinstance(lost.exc_value, Exception) else None
    try:
        yield
    except SystemExit as ending:
        if _progress.in_haste and isinstance(ending.code, int):
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(ending.code)
        raise
    finally:
        for number in SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def reclaim_sigterm() -> None:
    """Prefect takes SIGTERM over during a flow. In a command it should go on meaning what Ctrl-C does."""
    if signal.getsignal(signal.SIGINT) is _stop and _on_main_thread():
        signal.signal(signal.SIGTERM, _stop)


@contextmanager
def signals_held() -> Iterator[None]:
    """Within it a signal stops the work just before the switch, or not at all."""
    handlers = {number: signal.signal(number, _note) for number in SIGNALS} if _on_main_thread() else {}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def point_of_no_return() -> Iterator[None]:
    with signals_held():
        _stop_if_signalled()
        yield
        _progress.switched = True


@contextmanager
def more_to_come() -> Iterator[None]:
    """A switch within it is not the end of the work, so a signal that it held stops the rest."""
    try:
        yield
    finally:
        _progress.switched = False
    _stop_if_signalled()


def _stop_if_signalled() -> None:
    if _progress.signalled_at is not None:
        _progress.signalled_at = None
        raise KeyboardInterrupt


def _note(number: int, frame: object) -> None:
    _progress.signalled_at = _progress.signalled_at or time.monotonic()


def _stop(number: int, frame: object) -> None:
    first = _progress.signalled_at
    _note(number, frame)
    if first is None and not _progress.switched:
        raise KeyboardInterrupt
    if first is not None and time.monotonic() - first > _ECHO_SECONDS:
        os._exit(0 if _progress.switched else 1)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
