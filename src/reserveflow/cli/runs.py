"""`reserveflow runs`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from reserveflow.cli.arguments import config_argument, json_option, run_argument, which_valuation

if TYPE_CHECKING:
    from reserveflow.store.history import Entry
    from reserveflow.store.publication import Event

_LONGEST_NOTE = 80


@click.command("runs")
@config_argument
@run_argument
@which_valuation("Only this valuation's runs.")
@json_option
def command(config: Path, run: str | None, valuation: date | None, as_json: bool) -> None:
    """List the runs, what became of each, and every rollback and lock.

    With RUN, an id or the start or end of one, only that run.
    """
    from pydantic_core import to_json

    from reserveflow.cli.terminal import show, show_table
    from reserveflow.schemas.config_file import load_config
    from reserveflow.store.folder import open_store
    from reserveflow.store.history import find_run, list_runs
    from reserveflow.store.publication import Action

    store = open_store(load_config(config))
    publication = store.publication()
    run_id = None if run is None else find_run(store, publication, run)

    def is_wanted(each: "Entry | Event") -> bool:
        return run_id in (None, each.run_id) and valuation in (None, each.valuation_date)

    entries = [entry for entry in list_runs(store, publication) if is_wanted(entry)]
    events = [event for event in publication.history if is_wanted(event)]
    if as_json:
        click.echo(to_json({"runs": entries, "history": events}, indent=2, ensure_ascii=True))
    elif not entries:
        show(f"{store.location()} has no runs" + (f" for {valuation}." if valuation else "."))
    else:
        rows = [
            (
                e.run_id,
                e.valuation_date,
                e.status.replace("_", " ") + ", locked" * e.locked,
                _note(e),
                e.unpaid,
            )
            for e in entries
        ]
        show_table(["Run", "Valuation", "Status", "Note", "Unpaid"], rows, text_columns=4)
        _show_events([event for event in events if run_id or event.action is not Action.PUBLISH])
        if run_id and entries[0].error:
            show(f"\n{entries[0].error}")


def _note(entry: "Entry") -> str:
    from textwrap import shorten

    notes = [
        "its folder is absent or unreadable" if entry.absent else None,
        "opens from a run that no longer precedes it" if entry.opens_from_replaced else None,
        entry.error or entry.reason,
    ]
    return shorten("; ".join(filter(None, notes)), _LONGEST_NOTE, placeholder="...")


def _show_events(events: "list[Event]") -> None:
    from reserveflow.cli.terminal import show, show_table

    if events:
        rows = [
            (f"{e.at:%Y-%m-%d %H:%M:%S}", e.action, e.valuation_date, e.run_id, e.user, e.reason)
            for e in events
        ]
        show()
        show_table(["When (UTC)", "Action", "Valuation", "Run", "User", "Reason"], rows, text_columns=6)
