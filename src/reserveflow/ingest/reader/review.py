"""What can be seen only once all of a source's files are loaded."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.database import quoted
from reserveflow.ingest.reader.raw import Notice
from reserveflow.ingest.reader.target import FILTERED_OUT, Target
from reserveflow.schemas.columns import InputFile
from reserveflow.schemas.errors import ConfigError, DataError
from reserveflow.schemas.sources import Source

# Fewer rows than this can agree by chance, in files whose other columns differ.
_TELLING_ROWS = 5


def refuse_second_delivery(target: Target, inputs: Sequence[InputFile]) -> None:
    """Two files with the same rows, however each was saved or sorted, would count every amount twice."""
    sizes = Counter(target.rows)
    alike = [index for index, rows in enumerate(target.rows) if rows and sizes[rows] > 1]
    if not alike:
        return
    values = ", ".join(quoted(field.ours) for field in target.fields)
    contents = target.connection.execute(f"""
        SELECT source_file, sum(hash({values}, set_aside)) FROM {target.name}
        WHERE source_file IN {alike} GROUP BY ALL ORDER BY ALL
    """).fetchall()
    seen: dict[tuple[int, str], InputFile] = {}
    for index, content in contents:
        file = inputs[index]
        first = seen.setdefault((content, file.sha256 if file.rows < _TELLING_ROWS else ""), file)
        if first is not file:
            raise DataError(
                f"{file.location} has the same {file.rows:,} rows as {first.location}, so they would count "
                "twice. Remove one of the files, or narrow `path`."
            )


def filter_notices(target: Target, source: Source, role: str) -> Iterator[Notice]:
    """Refuse a filter that keeps nothing, and point out a `where_not` that may be misspelt."""
    if not (source.where or source.where_not):
        return
    [(kept, left_out)] = target.connection.execute(
        f"SELECT countif(set_aside IS NULL), countif(set_aside = {FILTERED_OUT}) FROM {target.name}"
    ).fetchall()
    if left_out and not kept:
        raise ConfigError(
            f"{role}: the row filter leaves out all {left_out:,} rows. Check `where` and `where_not`."
        )
    if kept and source.where_not and not left_out:
        listed = ", ".join(f'"{value}"' for values in source.where_not.values() for value in values)
        message = f"{role}: `where_not` leaves out no row. Check that the data spell {listed} that way."
        yield Notice("filter_matches_nothing", 0, message)


def segment_notices(target: Target, segments: Sequence[str], role: str) -> Iterator[Notice]:
    """Refuse too many segments, and point out values that look like one segment written two ways."""
    names = {f"segment_{index}": name for index, name in enumerate(segments)}
    present = [field.ours for field in target.fields if field.ours in names]
    if not present:
        return
    found = target.connection.execute(f"""
        SELECT {", ".join(present)}, count(*) FROM {target.name}
        WHERE set_aside IS NULL AND unreadable IS NULL GROUP BY ALL LIMIT {limits.SEGMENTS + 1}
    """).fetchall()
    if len(found) > limits.SEGMENTS:
        raise DataError(
            f"{role}: {', '.join(segments)} make more than the limit of {limits.SEGMENTS:,} segments. "
            "Choose coarser columns for `segments`."
        )
    for position, ours in enumerate(present):
        spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for row in found:
            if row[position] is not None:
                spellings["".join(row[position].casefold().split())][row[position]] += row[-1]
        for _, rows in sorted(spellings.items()):
            if len(rows) > 1:
                listed = " and ".join(f'"{value}"' for value in sorted(rows))
                message = (
                    f'{role}: "{names[ours]}" has the values {listed}, which differ only by case or spaces '
                    "and are reserved as separate segments. If they are one, spell them alike."
                )
                yield Notice("similar_segments", rows.total() - max(rows.values()), message)
