"""Writing to the terminal. Users' text is never taken as markup or as control codes."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNWRAPPED = 10_000


def printable(text: object, keep_lines: bool = False) -> str:
    def shown(match: re.Match[str]) -> str:
        return "\n" if keep_lines and match[0] == "\n" else ascii(match[0])[1:-1]

    return _CONTROL.sub(shown, str(text))


def show(text: str = "", style: str = "") -> None:
    Console().print(Text(printable(text, keep_lines=True), style), soft_wrap=True)


def show_table(
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    footer: Sequence[object] = (),
    text_columns: int = 1,
) -> None:
    """The first `text_columns` are text and the rest are figures, which are never cut to fit."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if position < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    if footer:
        table.add_row(*(Text(_cell(value)) for value in footer), style="bold")
    Console(width=_UNWRAPPED).print(table)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:z,.0f}"
    return f"{value:,}" if isinstance(value, int) else printable("" if value is None else value)


class _Relay(logging.Handler):
    def __init__(self, console: Console, update: Callable[[Text], None]) -> None:
        super().__init__(logging.INFO)
        self._console, self._update = console, update

    def emit(self, record: logging.LogRecord) -> None:
        text = Text(printable(record.getMessage()))
        if record.levelno == logging.INFO and self._console.is_terminal:
            self._update(text)
        else:
            self._console.print(text, soft_wrap=True)


@contextmanager
def progress() -> Iterator[None]:
    """Show the product's log on standard error: as a spinner on a terminal, and otherwise as lines."""
    console, logger = Console(stderr=True), logging.getLogger("reserveflow")
    with console.status("Starting") as status:
        relay = _Relay(console, status.update)
        logger.addHandler(relay)
        logger.setLevel(logging.INFO)
        try:
            yield
        finally:
            logger.removeHandler(relay)
