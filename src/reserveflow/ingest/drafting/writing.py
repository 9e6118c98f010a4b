"""A draft as commented YAML, and as the account of it that the terminal shows."""

import json
import re
import textwrap
from collections.abc import Iterator

import yaml

from reserveflow.ingest.drafting.draft import Draft
from reserveflow.ingest.drafting.guess import Guess
from reserveflow.ingest.drafting.samples import Holds
from reserveflow.schemas.vocabulary import Grain

SCHEMA_FILE = "reserving.schema.json"
_REPORTING = "Replace XXX with the code of the currency that the rates convert into."
_KINDS = {
    "transactions": "a row for each movement",
    "snapshots": "each claim's amounts to date at each evaluation",
    "triangle": "cells by origin and age",
    "exposure": "premium or exposure by origin",
    "rates": "exchange rates",
}


def _on_one_line(text: str) -> str:
    """`text` with nothing that could end a comment."""
    return "".join(character if character.isprintable() else " " for character in text)


def _scalar(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_scalar, value))}]"
    if (
        isinstance(value, str)
        and re.fullmatch(r"[A-Za-z/][\w ./-]*", value)
        and yaml.safe_load(value) == value
    ):
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _confirm(doubt: str | None, indent: str = "") -> list[str]:
    lead = f"{indent}# "
    text = f"CONFIRM: {_on_one_line(doubt)}" if doubt else ""
    return textwrap.wrap(text, 110, initial_indent=lead, subsequent_indent=lead)


def _source(guess: Guess) -> Iterator[str]:
    placed = {*guess.settings, *guess.columns}
    for key, doubt in guess.doubts.items():
        if key not in placed:
            yield from _confirm(doubt)
    if guess.is_claims:
        yield f"kind: {guess.kind}  # {_KINDS[guess.kind]}"
    if len(guess.paths) == 1:
        yield f"path: {_scalar(guess.paths[0])}"
    else:
        yield "path:  # a pattern such as claims-*.csv would pick up later files too"
        yield from (f"  - {_scalar(path)}" for path in guess.paths)
    for key, value in guess.settings.items():
        yield from _confirm(guess.doubts.get(key))
        yield f"{key}: {_scalar(value)}"
    if guess.settings.get("layout") == "wide":
        return
    yield "columns:  # ours: theirs"
    for ours, theirs in guess.columns.items():
        yield from _confirm(guess.doubts.get(ours), "  ")
        yield f"  {ours}: {_scalar(theirs)}"
    for ours in guess.missing:
        yield from _confirm(_missing(guess, ours), "  ")
        yield f"  {ours}: {ours}"


def _missing(guess: Guess, ours: str) -> str:
    holds = Holds.NUMBERS if ours == "paid" else Holds.DATES
    choices = [column.name for column in guess.unread if column.holds(holds)]
    return f"No column looks like {ours}, which is required. Name one" + (
        f", perhaps {' or '.join(choices[:5])}." if choices else "."
    )


def _calendar_doubts(draft: Draft) -> dict[str, str]:
    doubts = {}
    for _, trial in draft.claims:
        if trial.year_end not in (None, 12):
            doubts["year_end"] = "The dates suggest a fiscal year that does not end in December."
        if trial.history_from:
            doubts["history_from"] = (
                "Accidents begin years before the first transaction. If earlier payments are not in the "
                f"file, set history_from to {trial.history_from}, or leave those years out with first_origin."
            )
    return {"year_end": "The fiscal year is taken to end in December."} | doubts


def as_yaml(draft: Draft) -> str:
    trials = [trial for _, trial in draft.claims]
    grain = max(
        (trial.grain for trial in trials if trial.grain), key=lambda one: one.months, default=Grain.YEAR
    )
    year_end = next((trial.year_end for trial in trials if trial.year_end), 12)
    late = next((trial.history_from for trial in trials if trial.history_from), None)
    doubts = _calendar_doubts(draft)
    others = [
        column.name
        for column in draft.claims[0][0].unread
        if column.name not in draft.segments
        and 1 < len(column.distinct) <= 30
        and not (column.holds(Holds.NUMBERS) or column.holds(Holds.DATES))
    ]
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# Drafted by `reserveflow init`. Read each comment marked CONFIRM before you rely on a result.",
        f"name: {_scalar(draft.name)}",
        "output: out",
        "",
        "# The columns whose values are reserved apart."
        + (_on_one_line(f" Others that could be: {', '.join(others[:6])}.") if others else ""),
        f"segments: {_scalar(draft.segments)}",
        "",
        "calendar:",
        f"  origin: {grain}  # year | half | quarter | month",
        *_confirm(doubts["year_end"], "  "),
        f"  year_end: {year_end}  # the last month of the fiscal year",
        *_confirm(doubts.get("history_from"), "  "),
        f"  # history_from: {late or '2016-01-01'}  # where the ledger starts later than its claims",
        f"  # first_origin: {late or '2016-01-01'}  # earlier origins are left out",
        "",
        "claims:",
    ]
    for guess, _ in draft.claims:
        if len(draft.claims) > 1:
            lines += ["  -", *(f"    {line}" for line in _source(guess))]
        else:
            lines += [f"  {line}" for line in _source(guess)]
    for guess, _ in draft.sources:
        if guess.kind == "exposure":
            lines += ["", "exposure:", *(f"  {line}" for line in _source(guess))]
        elif guess.kind == "rates":
            lines += ["", "currency:", *_confirm(_REPORTING, "  "), "  reporting: XXX", "  rates:"]
            lines += [f"    {line}" for line in _source(guess)]
    lines += [
        "",
        "# Without `methods`, the default set is fitted. `reserveflow methods` lists them all.",
        "# methods: [chain_ladder, mack]",
    ]
    return "\n".join(lines) + "\n"


def account(draft: Draft) -> Iterator[str]:
    """What was guessed, then what must be confirmed."""
    doubts = list(_calendar_doubts(draft).values())
    for guess, trial in draft.sources:
        files = guess.paths[0] + (f" and {len(guess.paths) - 1} more" if len(guess.paths) > 1 else "")
        yield f"{files}: {guess.kind} ({_KINDS[guess.kind]})" + (
            f", {trial.rows:,} rows" if trial.rows else ""
        )
        yield from (f"  {ours:<18}{theirs}" for ours, theirs in guess.columns.items() if theirs)
        doubts += [*(_missing(guess, ours) for ours in guess.missing), *guess.doubts.values()]
        doubts += [_REPORTING] if guess.kind == "rates" else []
    yield from (f"Left out: {sentence}" for sentence in draft.left_out)
    yield f"Segments: {', '.join(draft.segments) or 'none; the book is reserved as a whole'}"
    yield ""
    yield "Please confirm:"
    yield from (f"  - {doubt}" for doubt in doubts)
