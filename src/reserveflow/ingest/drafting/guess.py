"""What kind of table a file is, and which of its columns are ours, from their names and first values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from reserveflow.data_contracts.contract import contract
from reserveflow.ingest.drafting.names import PATTERNS, SEGMENT, TITLES, TRANSACTION_DATE, likeness, words_of
from reserveflow.ingest.drafting.samples import Holds, Sample, SampledColumn
from reserveflow.ingest.reader.file_names import dates_in_name
from reserveflow.ingest.reader.header import name_key
from reserveflow.schemas.columns import Kind

_HOLDS = {Kind.TEXT: Holds.ANYTHING, Kind.DATE: Holds.DATES, Kind.PERIOD: Holds.DATES}
_MEASURES = {"paid", "incurred", "reported_count", "closed_count"}


@dataclass
class Guess:
    """A source in the making. Later steps, which see all of its rows, add to it."""

    kind: str
    """The name of its contract."""
    paths: list[str]
    sample: Sample
    columns: dict[str, str | None]
    settings: dict[str, object] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    """What the user must confirm, by the setting or column that it concerns."""

    @property
    def is_claims(self) -> bool:
        return self.kind not in ("exposure", "rates")

    @property
    def missing(self) -> list[str]:
        if self.settings.get("layout") == "wide":
            return []
        supplied = {*self.columns, self.settings.get("date_from_name")}
        return [one.name for one in contract(self.kind).columns if one.required and one.name not in supplied]

    @property
    def unread(self) -> list[SampledColumn]:
        return [column for column in self.sample.columns if column.name not in self.columns.values()]

    @property
    def segments(self) -> list[str]:
        return [one.name for one in self.unread if SEGMENT.match(words_of(one.name)) and one.distinct]


def guess_long(sample: Sample) -> Guess | None:
    """The kind whose required columns the file has, or else the kind of claims that it comes nearest to."""
    guesses = {
        kind: _as_kind(kind, sample)
        for kind in ("transactions", "snapshots", "triangle", "exposure", "rates")
    }
    transactions, snapshots, triangle, exposure, rates = guesses.values()
    read = {ours for ours, theirs in triangle.columns.items() if theirs}
    has_cells = read & {"age", "evaluation_date"} and read & _MEASURES and not triangle.missing
    if has_cells and "claim_id" not in snapshots.columns and transactions.missing:
        return triangle
    if not snapshots.missing and not _is_stamped_ledger(transactions, snapshots):
        return snapshots
    if "transaction_date" in transactions.missing:
        if snapshots.missing == ["evaluation_date"] and len(dates_in_name(sample.file_names, None)) == 1:
            snapshots.settings["date_from_name"] = "evaluation_date"
            snapshots.doubts["date_from_name"] = (
                "The date in each file's name is taken as its evaluation date."
            )
            return snapshots
        if closed := transactions.columns.get("close_date"):
            transactions.columns["transaction_date"] = closed
            transactions.doubts["transaction_date"] = (
                f'There is no payment date, so each amount is taken as paid on "{closed}".'
            )
    if not transactions.missing:
        return transactions
    for guess in (exposure, rates):
        if not guess.missing and guess.columns.keys() - {"origin", "currency"}:
            return guess
    dated = sum(column.is_plainly_dates for column in sample.columns)
    return transactions if len(transactions.missing) < 3 or dated > 1 else None


def _is_stamped_ledger(transactions: Guess, snapshots: Guess) -> bool:
    """Whether what looks like an evaluation date is only the day on which movements were extracted."""
    [stamp, *_] = (
        one for one in snapshots.sample.columns if one.name == snapshots.columns["evaluation_date"]
    )
    dated_by = words_of(transactions.columns.get("transaction_date") or "")
    return len(stamp.distinct) == 1 and not transactions.missing and bool(TRANSACTION_DATE.match(dated_by))


def guess_wide(sample: Sample) -> Guess:
    words = words_of(sample.place)
    measure = next((measure for measure, title in TITLES.items() if re.match(title, words)), "paid")
    guess = Guess("triangle", [sample.path], sample, {}, {"layout": "wide", "measure": measure})
    guess.doubts["measure"] = (
        f"The cells are taken as {measure}. The choices are {', '.join(sorted(_MEASURES))}."
    )
    return guess


def _as_kind(kind: str, sample: Sample) -> Guess:
    wanted = {column.name: _HOLDS.get(column.kind, Holds.NUMBERS) for column in contract(kind).columns}
    guess = Guess(kind, [sample.path], sample, {})
    ranked = {ours: _ranked(ours, holds, sample.columns) for ours, holds in wanted.items()}
    order = list(PATTERNS)
    # The surest matches choose first, so that a vague one cannot take a column from them.
    matches = [(rank, order.index(ours), ours, name) for ours in ranked for rank, name in ranked[ours]]
    for (rank, _), _, ours, name in sorted(matches, key=lambda match: match[:2]):
        if ours not in guess.columns and name not in guess.columns.values():
            guess.columns[ours] = name
            rivals = [
                other for (other_rank, _), other in ranked[ours] if other_rank == rank and other != name
            ]
            if rivals and wanted[ours] is not Holds.ANYTHING:
                guess.doubts[ours] = f'"{name}" is taken as {ours}, rather than {", ".join(rivals[:3])}.'
            elif rank > 1 and wanted[ours] is Holds.NUMBERS:
                guess.doubts[ours] = f'"{name}" is taken as {ours}.'
    # A column that has our name but not our contents would be read unless the draft says otherwise.
    unread = {name_key(column.name) for column in guess.unread if column.distinct}
    optional = [ours for ours in wanted if ours not in (*guess.columns, *guess.missing)]
    guess.columns |= {ours: None for ours in optional if name_key(ours) in unread}
    if recovery := guess.columns.get("recovery"):
        guess.doubts["recovery"] = (
            f'"{recovery}" is taken as positive when money comes back, and is deducted from paid.'
        )
    guess.columns = {ours: guess.columns[ours] for ours in wanted if ours in guess.columns}
    return guess


def _ranked(ours: str, holds: Holds, columns: Iterable[SampledColumn]) -> list[tuple[tuple[int, int], str]]:
    found = []
    for column in columns:
        rank = likeness(ours, column.name)
        if rank is None and ours == "evaluation_date" and likeness("age", column.name):
            rank = 9, 0  # a column called `development` may hold dates
        if not rank or not column.holds(holds):
            continue
        is_dates = column.holds(Holds.DATES) if ours == "age" else column.is_plainly_dates
        if not (holds is Holds.NUMBERS and is_dates):
            found.append((rank, column.name))
    return found
