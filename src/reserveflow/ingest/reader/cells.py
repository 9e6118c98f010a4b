"""SQL that turns a cell into tidy text."""

from collections.abc import Collection

from reserveflow.ingest.reader.database import literal
from reserveflow.ingest.reader.raw import BEYOND_ASCII, STORED

_SPACE = r"[\s\x00\x1a\x{200b}\x{feff}]"
_PADDING = literal(rf"^{_SPACE}+|{_SPACE}+$")
_GUARDED = literal('^(?:=| +)"([^"]*)" *$')


def is_fractional(sql_type: str) -> bool:
    return sql_type in ("FLOAT", "DOUBLE") or sql_type.startswith("DECIMAL")


def as_text(cell: str, sql_type: str) -> str:
    """A typed cell as `raw.spelled` would write it."""
    if is_fractional(sql_type):
        whole = f"CASE WHEN {cell} = trunc({cell}) THEN try_cast({cell} AS BIGINT)::VARCHAR END"
        return f"coalesce({whole}, {literal(STORED)} || {cell}::VARCHAR)"
    return cell if sql_type == "VARCHAR" else f"{cell}::VARCHAR"


def trimmed(text: str, absent: Collection[str] = (), *, keep_stored: bool = False) -> str:
    """`text` without padding or Excel's ="007", with ordinary spaces and composed accents. Blank is NULL.

    `absent` are characters that it is known not to hold, and so is not tested for.
    """
    spaced = rf"regexp_replace({text}, '\p{{Zs}}', ' ', 'g')"
    bare = rf"regexp_replace(regexp_replace({spaced}, {_GUARDED}, '\1'), {_PADDING}, '', 'g')"
    if not keep_stored:
        bare = f"ltrim({bare}, {literal(STORED)})"
    # Nearly every value is already tidy, and these tests cost a tenth of the tidying.
    untidy = [f"{text} < '!'"]
    untidy += [f"suffix({text}, chr({ord(last)}))" for last in ' \t\n"\0\x1a' if last not in absent]
    if BEYOND_ASCII not in absent:
        untidy.append(f"strlen({text}) <> length({text})")
    tidied = f"CASE WHEN {text} <> '' THEN nullif(nfc_normalize({bare}), '') END"
    return f"CASE WHEN {' OR '.join(untidy)} THEN {tidied} ELSE {text} END"


def without_null_words(text: str) -> str:
    """How databases and R write a missing date or number. In a column of text, NA is a value."""
    return rf"CASE WHEN {text} NOT IN ('NULL', 'null', '\N', 'NA', 'NaT') THEN {text} END"
