"""Reading a guessed source in full, to test the guess and to settle what only the values can."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import mode

from duckdb import DuckDBPyConnection

from reserveflow.data_contracts.contract import contract
from reserveflow.ingest.drafting.guess import Guess
from reserveflow.ingest.drafting.names import NOT_A_PAYMENT, words_of
from reserveflow.ingest.reader.load import load_table
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.schemas.sources import Source
from reserveflow.schemas.vocabulary import Grain
from reserveflow.triangles.calendar import last_day, month_of

_ROWS = "(FROM trial WHERE set_aside IS NULL AND unreadable IS NULL)"
_PLAUSIBLE = "BETWEEN 1900 AND 2200"
_UNITS = {1: "months", 3: "quarters", 6: "halves", 12: "years"}
_GRAINS = {grain.months: grain for grain in Grain}


@dataclass(frozen=True)
class Trial:
    """What a source's rows show of the book's calendar."""

    rows: int = 0
    latest: date | None = None
    grain: Grain | None = None
    year_end: int | None = None
    history_from: date | None = None


def try_out(
    connection: DuckDBPyConnection, guess: Guess, segments: list[str], directory: Path, scratch: Path
) -> Trial:
    """Load the source as it is guessed, and amend the guess."""
    if guess.kind == "triangle":
        guess.settings["cumulative"] = True
        guess.doubts["cumulative"] = "The cells are taken as cumulative."
        if len(guess.paths) > 1:
            guess.doubts["several_files"] = (
                "The cells of these files are added together. If each file is a segment or a measure, "
                "make it a source of its own, with `constants` or `measure`."
            )
    if guess.missing:
        return Trial()
    settings = {key: value for key, value in guess.settings.items() if key in Source.model_fields}
    source = Source.model_validate({"path": guess.paths, "columns": guess.columns, **settings})
    try:
        loaded = load_table(
            connection,
            "trial",
            source,
            contract(guess.kind).columns,
            directory,
            role=guess.kind,
            scratch=scratch,
            segments=() if guess.kind == "rates" else segments,
            segments_required=False,
        )
    except ReserveflowError as error:
        guess.doubts["path"] = str(error)
        return Trial()
    guess.doubts |= {notice.rule: notice.message for notice in loaded.notices}
    for rows, file, line, sentence in connection.execute(
        "SELECT count(*) OVER (), source_file, source_line, unreadable FROM trial "
        "WHERE unreadable IS NOT NULL ORDER BY 2, 3 LIMIT 1"
    ).fetchall():
        place = f"{loaded.inputs[file].location}, line {line:,}"
        guess.doubts["path"] = f"{rows:,} of the rows cannot be read. {place}: {sentence}"
    found = set(loaded.found)
    rows = sum(file.rows for file in loaded.inputs)
    if guess.kind == "transactions":
        return _transactions(connection, guess, found, rows)
    if guess.kind == "snapshots":
        return _snapshots(connection, guess, found, rows)
    return _triangle(connection, guess, found, rows) if guess.kind == "triangle" else Trial(rows)


def _holds(connection: DuckDBPyConnection, test: str) -> bool:
    return bool(connection.execute(f"SELECT {test} FROM {_ROWS}").fetchall()[0][0])


def _transactions(connection: DuckDBPyConnection, guess: Guess, found: set[str], rows: int) -> Trial:
    if "claim_id" not in found and found & {"close_date", "case_balance"}:
        guess.settings["one_row_per_claim"] = True
        guess.doubts["one_row_per_claim"] = "There is no claim id, and each row is taken as a whole claim."
    if (
        "case_balance" in found
        and "claim_id" in found
        and _holds(connection, "avg((case_balance < 0)::INT) > 0.1")
    ):
        guess.columns["case_change"] = name = guess.columns.pop("case_balance")
        guess.doubts["case_change"] = f'"{name}" is often negative, so it is taken as a movement.'
    elif "case_balance" in found:
        guess.doubts["case_balance"] = (
            f'"{guess.columns["case_balance"]}" is taken as the reserve after each row. '
            "If it is the movement, call it case_change."
        )
    _transaction_types(guess)
    _recoveries(connection, guess, found)
    _blanks(connection, guess)
    _reused_ids(connection, guess, found)
    [(oldest, first, latest)] = connection.execute(f"""
        SELECT min(accident_date), min(transaction_date), max(transaction_date) FROM {_ROWS}
        WHERE year(transaction_date) {_PLAUSIBLE}
    """).fetchall()
    starts_late = oldest and first and (first - oldest).days > 730
    return Trial(rows, latest, history_from=first.replace(day=1) if starts_late else None)


def _snapshots(connection: DuckDBPyConnection, guess: Guess, found: set[str], rows: int) -> Trial:
    # A reserve falls to nothing as a claim is paid. A "reserve" that is never below the paid includes it.
    covers_paid = "avg((case_balance >= paid - 0.01)::INT) FILTER (paid > 0) > 0.97"
    if "case_balance" in found and "incurred" not in found and _holds(connection, covers_paid):
        guess.columns["incurred"] = name = guess.columns.pop("case_balance")
        guess.doubts.pop("case_balance", None)
        guess.doubts["incurred"] = f'"{name}" is hardly ever below the paid, so it is taken as incurred.'
    _recoveries(connection, guess, found)
    _blanks(connection, guess)
    _reused_ids(connection, guess, found)
    _vanished_claims(connection, guess, found)
    latest, year_end = _evaluations(connection)
    return Trial(rows, latest, year_end=year_end)


def _transaction_types(guess: Guess) -> None:
    """Many ledgers keep payments, reserves and recoveries in one column of amounts."""
    if guess.columns.keys() & {"case_change", "case_balance"}:
        return
    for column in guess.unread:
        others = [value for value in column.distinct if NOT_A_PAYMENT.match(words_of(value))]
        if others and len(column.distinct) <= 30:
            guess.doubts["paid"] = (
                f'Every "{guess.columns["paid"]}" is taken as paid, even where "{column.name}" is '
                f"{others[0]}. Keep the payments with `where`, and read each other type as its own source."
            )
            return


def _recoveries(connection: DuckDBPyConnection, guess: Guess, found: set[str]) -> None:
    if "recovery" in found and _holds(connection, "sum(recovery) < 0"):
        guess.doubts["recovery"] = (
            f'"{guess.columns["recovery"]}" is negative in all, so deducting it would raise the paid. '
            "If money that comes back is written with a minus, reverse the signs in the export."
        )


def _blanks(connection: DuckDBPyConnection, guess: Guess) -> None:
    if _holds(connection, "avg((paid IS NULL)::INT) > 0.05"):
        guess.settings["blank_is_zero"] = True
        guess.doubts["blank_is_zero"] = (
            f'"{guess.columns["paid"]}" is often blank, which is taken as nothing paid.'
        )


def _reused_ids(connection: DuckDBPyConnection, guess: Guess, found: set[str]) -> None:
    if "claim_id" not in found:
        return
    [(share,)] = connection.execute(f"""
        SELECT avg(differs::INT) FROM (
            SELECT min(accident_date) <> max(accident_date) AS differs FROM {_ROWS} GROUP BY claim_id
        )
    """).fetchall()
    if share and share > 0.01:
        guess.settings["reused_claim_ids"] = True
        guess.doubts["reused_claim_ids"] = (
            f'{share:.0%} of the values of "{guess.columns["claim_id"]}" have several accident dates, '
            "and are taken as several claims."
        )


def _vanished_claims(connection: DuckDBPyConnection, guess: Guess, found: set[str]) -> None:
    """Runs that drop closed claims lose many. Those that keep them lose only claims struck out or recoded."""
    if "claim_id" not in found:
        return
    claim = "claim_id, accident_date" if "reused_claim_ids" in guess.settings else "claim_id"
    [(gone, claims)] = connection.execute(f"""
        SELECT count(*) FILTER (last_seen < (SELECT max(evaluation_date) FROM {_ROWS})), count(*)
        FROM (SELECT max(evaluation_date) AS last_seen FROM {_ROWS} GROUP BY {claim})
    """).fetchall()
    if gone:
        guess.settings["vanished_claims"] = fate = "removed" if gone < 0.05 * claims else "closed"
        guess.doubts["vanished_claims"] = (
            f"{gone:,} of {claims:,} claims are missing from later snapshots, and are taken as {fate}. "
            "A closed claim keeps what it paid, and a removed one does not."
        )


def _evaluations(connection: DuckDBPyConnection) -> tuple[date | None, int | None]:
    """The latest evaluation, and the year end where all evaluations fall in one month of the year."""
    days = connection.execute(f"""
        SELECT DISTINCT last_day(evaluation_date + to_months(greatest(evaluation_date_months - 1, 0)))
        FROM {_ROWS} WHERE year(evaluation_date) {_PLAUSIBLE}
    """).fetchall()
    months = {day.month for (day,) in days}
    year_end = months.pop() if len(days) > 1 and len(months) == 1 else None
    return max((day for (day,) in days), default=None), year_end


def _triangle(connection: DuckDBPyConnection, guess: Guess, found: set[str], rows: int) -> Trial:
    across = "evaluation_date" if "evaluation_date" in found else "age"
    measure = next(name for name in ("paid", "reported_count", "closed_count", "incurred") if name in found)
    series = ", ".join(["origin", *sorted(name for name in found if name.startswith("segment_"))])
    [(falls,)] = connection.execute(f"""
        SELECT avg((amount < 0.8 * before)::INT) FILTER (before > 0) FROM (
            SELECT sum({measure}) AS amount,
                lag(sum({measure})) OVER (PARTITION BY {series} ORDER BY {across}) AS before
            FROM {_ROWS} GROUP BY {series}, {across}
        )
    """).fetchall()
    guess.settings["cumulative"] = cumulative = (falls or 0) < 0.15
    guess.doubts["cumulative"] = (
        "The cells seldom fall with age, so they are taken as cumulative."
        if cumulative
        else "The cells often fall with age, so they are taken as incremental."
    )
    origins = connection.execute(
        f"SELECT DISTINCT origin, origin_months FROM {_ROWS} WHERE origin NOT NULL"
    ).fetchall()
    months = sorted({day.year * 12 + day.month for day, _ in origins})
    gaps = [later - earlier for earlier, later in pairwise(months)]
    span = max((length for _, length in origins), default=0) or min(gaps, default=12)
    grain = _GRAINS.get(span)
    if across == "evaluation_date":
        latest, year_end = _evaluations(connection)
        return Trial(rows, latest, grain, year_end)
    if grain is None:
        return Trial(rows)
    ends = {(day.month - 1 or 12) if day.day == 1 else None for day, _ in origins}
    year_end = ends.pop() if grain is Grain.YEAR and len(ends) == 1 else None
    return Trial(rows, _ages(connection, guess, grain), grain, year_end)


def _ages(connection: DuckDBPyConnection, guess: Guess, grain: Grain) -> date | None:
    """Settle the ages' unit by how many more each origin has than the next. Gives the latest evaluation."""
    given = f"FROM {_ROWS} WHERE age BETWEEN 0 AND 3600 AND year(origin) {_PLAUSIBLE}"
    ages = [age for (age,) in connection.execute(f"SELECT DISTINCT age {given} ORDER BY 1").fetchall()]
    reached = connection.execute(f"SELECT origin, max(age) {given} GROUP BY 1 ORDER BY 1").fetchall()
    if len(ages) < 2:
        return None
    gains = [older - age for (_, older), (_, age) in pairwise(reached) if older > age]
    unit = 1
    if ages[0] <= 1 and ages[1] - ages[0] == 1:
        unit = int(grain.months // mode(gains or [1]))
        unit = unit if unit in _UNITS else grain.months
    if unit > 1 or ages[0] == 0:
        guess.settings["age_unit"] = _UNITS[unit]
        guess.doubts["age_unit"] = (
            f"The ages run {ages[0]:g}, {ages[1]:g}... and are taken as {_UNITS[unit]}."
        )
    # A square has no diagonal to show its valuation.
    if not gains:
        return None
    youngest, age = reached[-1]
    return last_day(month_of(youngest) + int((age + (ages[1] if ages[0] == 0 else 0)) * unit) - 1)
