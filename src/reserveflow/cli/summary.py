"""What the terminal says of a finished run or backfill."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date

from reserveflow.cli.terminal import printable, show, show_table
from reserveflow.schemas.config import Config
from reserveflow.schemas.tables import TOTALS
from reserveflow.schemas.vocabulary import Step
from reserveflow.store.digest import HIGH, LOW, MONEY, Digest
from reserveflow.store.folder import open_store
from reserveflow.store.manifest import REPORT

MOST_ROWS, _MOST_NOTES = 12, 5


def show_run(config: Config, run_id: str) -> None:
    store = open_store(config)
    digest = Digest(store.run_folder(run_id))
    show(f"\n{printable(config.name)} at {digest.manifest.valuation_date}\n", "bold")
    if digest.reserves.empty:
        _show_counts(digest)
    else:
        _show_reserves(digest)
        _show_movement(digest)
        _show_review(digest)
    if len(digest.unfitted):
        counts = ", ".join(
            f"{count:,} {status}" for status, count in digest.unfitted["status"].value_counts().items()
        )
        show(f"\nFits: {counts}. The fits table gives the reasons.")
    show_warnings(zip(digest.warnings["rule"], digest.warnings["message"], strict=True))
    show(f"\nTables: {store.current}\nRun:    {store.location(f'runs/{run_id}')}")
    show(f"Report: {store.location(f'runs/{run_id}/{REPORT}')}")


def show_backfill(config: Config, months: Sequence[date], closed_now: Collection[date]) -> None:
    store = open_store(config)
    runs, rows = store.publication().runs, []
    warned: dict[str, dict[date, str]] = {}
    for month in months:
        digest = Digest(store.run_folder(runs[month]))
        unpaid, how = float(digest.reserves["unpaid"].sum()), "now" if month in closed_now else "already"
        rows.append((month, runs[month], how, unpaid, len(digest.flagged)))
        for rule, message in zip(digest.warnings["rule"], digest.warnings["message"], strict=True):
            warned.setdefault(rule, {})[month] = message
    show()
    show_table(["Valuation", "Run", "Closed", "Unpaid", "To review"], rows, text_columns=3)
    # The backfill went on to close those within its range, and the rest are named below.
    warned.pop("close.later_valuations", None)
    show_warnings(
        (rule, f"in {len(found)} of {len(months)}, last at {max(found)}: {found[max(found)]}")
        for rule, found in warned.items()
    )
    if closed_now and (later := [day for day in runs if day > months[-1]]):
        show(f"\nThe movements at {later[0]} predate this backfill. Extend it to {later[-1]} to renew them.")
    show(f"\nTables: {store.current}")


def show_warnings(warnings: Iterable[tuple[str, str]]) -> None:
    listed = list(warnings)
    if listed:
        show("\nWarnings", "bold yellow")
    for rule, message in listed[:MOST_ROWS]:
        show(f"  {rule}: {printable(message)}")
    if len(listed) > MOST_ROWS:
        show(f"  and {len(listed) - MOST_ROWS:,} more")


def _show_counts(digest: Digest) -> None:
    totals = digest.frame(TOTALS).groupby("fit", sort=False)[["latest", "reserve", "ultimate"]].sum()
    show_table(["Fit", "To date", "To come", "Ultimate"], totals.itertuples(name=None))
    show("\nThe book has no amounts, so no reserve is booked.")


def _show_reserves(digest: Digest) -> None:
    sums = digest.by_segment[MONEY]
    rows: list[Sequence[object]] = list(sums.head(MOST_ROWS).itertuples(name=None))
    if len(rest := sums.iloc[MOST_ROWS:]):
        rows.append((f"{len(rest):,} more", *rest.sum()))
    show_table(
        ["Segment", "Paid", "Case", "IBNR", "Unpaid", "Ultimate"],
        rows,
        ("Total", *sums.sum()) if len(sums) > 1 else (),
    )
    if digest.range is not None:
        show(f"\n{HIGH - LOW:.0%} range of unpaid: {digest.range[0]:,.0f} to {digest.range[1]:,.0f}")


def _show_movement(digest: Digest) -> None:
    if digest.manifest.compared_with is None:
        return
    steps = [
        (step, amount) for step, amount in digest.movement.items() if step is Step.OPENING or round(amount)
    ]
    rows = [(step.replace("_", " ").capitalize(), amount) for step, amount in steps]
    show()
    show_table(["Movement", "Unpaid"], rows, ("Closing", float(digest.reserves["unpaid"].sum())))


def _show_review(digest: Digest) -> None:
    flagged = digest.flagged
    if len(flagged):
        show(f"\nNeeds review: {len(flagged):,} of {len(digest.reserves):,} origins", "bold yellow")
    for segment, origin, note in (
        flagged[["segment", "origin", "note"]].head(_MOST_NOTES).itertuples(index=False)
    ):
        show(printable(f"  {segment}, {origin}: {note}"))
    if len(flagged) > _MOST_NOTES:
        show(f"  and {len(flagged) - _MOST_NOTES:,} more in the reserves table")
