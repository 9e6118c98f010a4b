"""From files to a draft: each is sampled, guessed and then read in full."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from duckdb import DuckDBPyConnection

from reserveflow.ingest.drafting.guess import Guess, guess_long, guess_wide
from reserveflow.ingest.drafting.samples import sample
from reserveflow.ingest.drafting.trial import Trial, try_out
from reserveflow.ingest.reader.database import connect
from reserveflow.ingest.reader.header import name_key
from reserveflow.schemas.errors import ConfigError, InputMissing
from reserveflow.schemas.sources import Source
from reserveflow.triangles.calendar import last_day, month_of

_UNRECOGNISED = "does not look like claims, premium or exchange rates."


@dataclass(frozen=True)
class Draft:
    name: str
    segments: list[str]
    sources: list[tuple[Guess, Trial]]
    left_out: list[str]
    """A sentence on each file that the draft does not use."""

    @property
    def claims(self) -> list[tuple[Guess, Trial]]:
        return [(guess, trial) for guess, trial in self.sources if guess.is_claims]

    @property
    def latest_month_end(self) -> date | None:
        days = [trial.latest for _, trial in self.claims if trial.latest]
        return last_day(month_of(max(days))) if days else None


def draft(files: Sequence[Path], directory: Path) -> Draft:
    """Guess a book from `files`, for a configuration that will be kept in `directory`."""
    guesses: list[Guess] = []
    left_out = []
    with TemporaryDirectory(prefix="reserveflow-") as folder, connect(None, Path(folder)) as connection:
        for path in dict.fromkeys(_path_from(directory, file) for file in files):
            guess = _guess(connection, path, directory, Path(folder))
            same = next((one for one in guesses if guess and _same_source(one, guess)), None)
            if guess is None:
                left_out.append(f"{path} {_UNRECOGNISED}")
            elif same:
                same.paths.append(path)
            elif not guess.is_claims and any(one.kind == guess.kind for one in guesses):
                left_out.append(f"{path} is a second table of {guess.kind}, with other columns.")
            else:
                guesses.append(guess)
        if any(guess.is_claims and not guess.missing for guess in guesses):
            strays = [guess for guess in guesses if len(guess.missing) > 1]
            left_out += [f"{path} {_UNRECOGNISED}" for guess in strays for path in guess.paths]
            guesses = [guess for guess in guesses if len(guess.missing) <= 1]
        claims = [guess for guess in guesses if guess.is_claims]
        if not claims:
            raise ConfigError(
                "None of the files looks like claims. Claims have an accident date, a payment or evaluation "
                "date and an amount; a triangle has origins and ages. Check the names in the header."
            )
        segments = _shared_segments(claims)
        sources = [(one, try_out(connection, one, segments, directory, Path(folder))) for one in guesses]
    return Draft(Path(claims[0].paths[0]).name.partition(".")[0][:100] or "book", segments, sources, left_out)


def _path_from(directory: Path, file: Path) -> str:
    """Relative where the file is near the configuration, so that the two can move together."""
    absolute = Path(os.path.normpath(file.absolute()))
    return (absolute.relative_to(directory) if absolute.is_relative_to(directory) else absolute).as_posix()


def _guess(connection: DuckDBPyConnection, path: str, directory: Path, scratch: Path) -> Guess | None:
    long = guess_long(sample(connection, Source(path=path), directory, scratch))
    if long and not long.missing and long.is_claims:
        return long
    try:
        return guess_wide(sample(connection, Source(path=path, layout="wide"), directory, scratch))
    except InputMissing:
        raise
    except ConfigError:
        return long


def _same_source(one: Guess, other: Guess) -> bool:
    return (one.kind, one.columns, one.settings) == (other.kind, other.columns, other.settings)


def _shared_segments(claims: Sequence[Guess]) -> list[str]:
    first, *others = claims
    return [
        name
        for name in first.segments
        if all(name_key(name) in map(name_key, other.segments) for other in others)
    ]
