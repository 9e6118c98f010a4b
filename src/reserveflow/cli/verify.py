"""`reserveflow verify`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from reserveflow.cli.arguments import config_argument, run_argument, which_valuation
from reserveflow.cli.secrets import secret
from reserveflow.schemas.errors import DataError

if TYPE_CHECKING:
    from reserveflow.steps.replaying import Replay
    from reserveflow.store.verification import Damage


@click.command("verify")
@config_argument
@run_argument
@which_valuation("Only this valuation.")
@click.option(
    "--replay", is_flag=True, help="Also compute the run again, and compare the values bit for bit."
)
@click.option("--allow-archived", is_flag=True, help="A run whose whole folder is absent is not damage.")
@click.option("--repair", is_flag=True, help="First rebuild `current` from the runs.")
def command(
    config: Path, run: str | None, valuation: date | None, replay: bool, allow_archived: bool, repair: bool
) -> None:
    """Re-hash every published run and `current`, or only RUN. Exits with 3 on damage.

    --replay takes RUN, else the published run of --valuation, else that of the latest valuation.
    """
    from reserveflow.cli.terminal import printable, progress, show
    from reserveflow.schemas.config_file import load_config
    from reserveflow.store.folder import open_store
    from reserveflow.store.history import insist_published
    from reserveflow.store.verification import Fault, verify

    settings = load_config(config)
    store = open_store(settings)
    if run is None and not (publication := store.publication()).history:
        insist_published(store, publication)
    if repair:
        from reserveflow.steps import amending

        with progress():
            amending.repair(settings)
    verdict = verify(store, run, valuation)
    archived = [found for found in verdict.damage if allow_archived and found.fault is Fault.ABSENT_RUN]
    if damage := [found for found in verdict.damage if found not in archived]:
        listed = [f"  {found.fault}: {printable(found.name)}" for found in damage]
        raise DataError(
            "\n".join((f"{store.location()} is not as it was published.", *listed, *_remedies(damage)))
        )
    show(f"Intact: {verdict.files:,} files of {verdict.runs:,} run{'s' * (verdict.runs != 1)} and `current`.")
    if archived:
        show(f"Archived, and not checked: {len(archived):,}.")
    if replay:
        from reserveflow.steps import replaying

        with progress():
            replayed = replaying.replay(settings, run, valuation, secret)
        _show_replay(replayed)


def _remedies(damage: "list[Damage]") -> list[str]:
    from reserveflow.store.verification import Fault

    present = [found for found in damage if found.fault is not Fault.ABSENT_RUN]
    remedies = {
        "Restore a run's files from a backup, and move out any that were added.": any(
            not found.name.startswith("current/") for found in present
        ),
        "--repair rebuilds `current` from the runs, and removes what does not belong in it.": any(
            found.name.startswith("current/") for found in present
        ),
        "If absent runs were archived on purpose, give --allow-archived.": len(present) < len(damage),
    }
    return [remedy for remedy, applies in remedies.items() if applies]


def _show_replay(replayed: "Replay") -> None:
    from reserveflow.cli.terminal import printable, show

    name = f"run {replayed.manifest.run_id} at {replayed.manifest.valuation_date}"
    sections = {
        "The inputs are no longer the same:": replayed.changed_inputs,
        "The code is no longer the same:": replayed.changed_code,
        "Tables that differ:": [f"{table}: {how}" for table, how in replayed.differences.items()],
    }
    details = [
        line
        for heading, lines in sections.items()
        if lines
        for line in (heading, *(f"  {printable(line)}" for line in lines))
    ]
    if not replayed.figures_agree:
        if not (replayed.changed_inputs or replayed.changed_code):
            details.append(
                "The inputs and the code are the same. Another kind of processor can change the last bits."
            )
        raise DataError("\n".join((f"The replay of {name} gives other values.", *details)))
    same = replayed.tables - len(replayed.differences)
    rest = " The rest only describe the inputs or the code." if replayed.differences else ""
    show(
        "\n".join(
            (
                f"Replayed {name}: {same} of {replayed.tables} tables are the same, bit for bit.{rest}",
                *details,
            )
        )
    )
