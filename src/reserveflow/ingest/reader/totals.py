"""Telling a totals row from a row of data.

A row is a total if a word such as Total stands in place of its dates or its id. One that only looks like a
total, by having no dates or by a segment called Total, is one if its amount is the sum of the others.
"""

from collections.abc import Collection, Iterator
from decimal import Decimal

from reserveflow.ingest.reader.database import literal, quoted
from reserveflow.ingest.reader.fields import Binding
from reserveflow.ingest.reader.raw import Notice, RawTable
from reserveflow.ingest.reader.target import FILTERED_OUT, TOTALS_ROW, Target
from reserveflow.schemas.columns import Kind

UNDATED = "'undated'"
LABELLED = "'labelled'"
"""The two kinds of suspect, as `set_aside` holds them until `settle` decides."""

_TOTAL = r"(?:grand|sub)?[- ]?totals?"
_WORDS = rf"(?:{_TOTAL}|sum|summe|gesamt|gesamtsumme|gesamtergebnis|totaal|totale|totalt|somme|suma|razem)"
_LABEL = literal(rf"(?i)\W*{_TOTAL}\W*")
_WORD = literal(rf"(?i)\W*{_WORDS}\W*")
_PHRASE = literal(rf"(?i)\W*(?:{_WORDS}(?:\W.*)?|.*\W{_WORDS}\W*|all(?: years| origins)?|合計|合计)")


def label_positions(raw: RawTable, binding: Binding) -> list[int]:
    """The columns in which a dated row could be called a total: the first, and the text we read."""
    positions = {0, *(field.position for field in binding.fields if field.kind is Kind.TEXT)}
    return [index for index, kind in enumerate(raw.types) if index in positions and kind == "VARCHAR"]


def may_be_label(text: str, absent: Collection[str] = ()) -> str:
    """SQL for whether `text` is the word Total and no more. It is quick where the answer is no."""
    hints = [f"contains({text}, '{hint}')" for hint in ("otal", "OTAL") if hint[1] not in absent]
    if not hints:
        return "false"
    return f"CASE WHEN {' OR '.join(hints)} THEN regexp_full_match({text}, {_LABEL}) ELSE false END"


def is_word(text: str) -> str:
    """SQL for whether `text` is a word for a total. `Total loss` is a kind of claim."""
    return f"regexp_full_match({text}, {_WORD})"


def is_phrase(text: str) -> str:
    """SQL for whether `text` speaks of a total, as `Total 2024` does where a date should be."""
    return f"regexp_full_match({text}, {_PHRASE})"


def settle(target: Target, place: str, *, is_wide: bool) -> Iterator[Notice]:
    """Decide the suspects in the file just loaded, and compare a lone total with the rows that it sums."""
    amounts = [field for field in target.fields if field.kind is Kind.AMOUNT and field.position is not None]
    this_file = f"source_file = {target.next_file}"
    sums = "".join(f", coalesce(sum({quoted(field.ours)}), 0)" for field in amounts)
    found = target.connection.execute(f"""
        SELECT coalesce(set_aside, 'data'), count(*), min(source_line) {sums}
        FROM {target.stored} WHERE {this_file} GROUP BY ALL
    """).fetchall()
    groups = {literal(row[0]): row[1:] for row in found}

    def summed(*names: str) -> list[Decimal]:
        return [
            sum((groups[name][2 + at] for name in names if name in groups), Decimal())
            for at in range(len(amounts))
        ]

    data = summed("'data'")
    for suspect in sorted(groups.keys() & {UNDATED, LABELLED}):
        rows, line = groups[suspect][:2]
        is_total = any(_is_multiple(*pair, rows) for pair in zip(summed(suspect), data, strict=True))
        verdict = f"{TOTALS_ROW}, unreadable = NULL, unreadable_kind = NULL" if is_total else "NULL"
        target.connection.execute(
            f"UPDATE {target.stored} SET set_aside = {verdict} WHERE {this_file} AND set_aside = {suspect}"
        )
        if suspect == LABELLED and not is_total and "'data'" in groups:
            message = (
                f"{place}, line {line:,}: rows labelled Total do not sum the others, so they were read as "
                "data. If they are totals, leave them out with `where_not`."
            )
            yield Notice("total_read_as_data", rows, message)
    if TOTALS_ROW in groups and groups[TOTALS_ROW][0] == 1 and not is_wide:
        _, line, *stated = groups[TOTALS_ROW]
        for field, total, rest in zip(amounts, stated, summed("'data'", FILTERED_OUT), strict=True):
            if total and abs(total - rest) > 1:
                message = (
                    f'{place}, line {line:,}: the total of "{field.theirs}" is {total:,.2f}, '
                    f"but the rows sum to {rest:,.2f}. Check that none is missing."
                )
                yield Notice("total_differs", 1, message)


def _is_multiple(total: Decimal, rest: Decimal, rows: int) -> bool:
    """Each level of subtotals sums the data once more. Each total may have been rounded."""
    times = round(total / rest) if rest else 0
    return 1 <= times <= min(rows, 7) and abs(total - times * rest) <= min(
        Decimal(rows) / 2, abs(rest) / 1000
    )
