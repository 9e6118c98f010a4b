"""The result of a database query, streamed in batches. The connection string stays in this module."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from reserveflow.ingest.reader import limits
from reserveflow.ingest.reader.header import tidy_names
from reserveflow.ingest.reader.raw import RawTable, Record, spelled, spooled
from reserveflow.ingest.reader.wide import unpivoted
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.sources import Query, Source

_BATCH_ROWS = 10_000
# SQLSTATE classes that may pass: connection, rollback, resources, lock and operator intervention.
_TRANSIENT_STATES = ("08", "40", "53", "55", "57")


class _Fingerprint:
    """A hash of the column names and of the rows in any order, since a database promises none."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = repr(list(names)).encode()
        self._sum = 0

    def records(self, rows: Iterable[Sequence[object]]) -> Iterator[Record]:
        for line, row in enumerate(rows, 1):
            cells = [spelled(value) for value in row]
            self._sum += int.from_bytes(hashlib.sha256(ascii(cells).encode()).digest())
            yield line, cells

    def hexdigest(self) -> str:
        return hashlib.sha256(self._names + self._sum.to_bytes(40)).hexdigest()


def open_query(source: Source, secrets: Callable[[str], str] | None, scratch: Path) -> tuple[RawTable, str]:
    """The result and its fingerprint."""
    query = source.sql
    assert query is not None
    place = f"sql:{query.url_env or query.url_secret}:{hashlib.sha256(query.query.encode()).hexdigest()[:8]}"
    url = _url(query, place, secrets)
    connected = False
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        # Nothing is committed, and PostgreSQL is told to refuse any write.
        with engine.connect().execution_options(
            stream_results=True, yield_per=_BATCH_ROWS, no_parameters=True, postgresql_readonly=True
        ) as connection:
            connected = True
            result = connection.exec_driver_sql(query.query.strip().rstrip(";"))
            names = tidy_names(list(result.keys()))
            limits.check_columns(place, len(names))
            fingerprint = _Fingerprint(names)
            records = fingerprint.records(result)
            if source.layout == "wide":
                table = unpivoted(place, names, records, source, scratch)
            else:
                table = spooled(place, names, ((line, cells, None) for line, cells in records), scratch)
            return table, fingerprint.hexdigest()
    except ImportError as error:
        failure: Exception = ConfigError(
            f'{place}: the driver "{error.name}" is not installed. '
            "For PostgreSQL, install reserveflow with its `postgres` extra."
        )
    except SQLAlchemyError as error:
        failure = _failure(error, place, url, connected=connected)
    # Raised out here so that the driver's error, which names the server and the user, is not chained to it.
    raise failure


def _url(query: Query, place: str, secrets: Callable[[str], str] | None) -> sqlalchemy.URL:
    if query.url_env:
        given = os.environ.get(query.url_env)
        if not given:
            raise ConfigError(f"{place}: the environment variable {query.url_env} is not set.")
    elif secrets and query.url_secret:
        given = secrets(query.url_secret)
    else:
        raise ConfigError(f"{place}: a Prefect secret cannot be read here. Use `url_env`.")
    try:
        url = sqlalchemy.make_url(given.strip())
    except (ArgumentError, ValueError):
        url = None
    # An unescaped @ leaves the end of the password in the host.
    if url is None or "@" in (url.host or ""):
        raise ConfigError(
            f"{place}: the connection string is not a URL such as postgresql://user:password@host/database. "
            "Write an @ in the password as %40."
        )
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def _failure(error: SQLAlchemyError, place: str, url: sqlalchemy.URL, *, connected: bool) -> Exception:
    cause = error.orig if isinstance(error, DBAPIError) else error
    said = str(cause).strip().partition("\n")[0]
    private = [url.password]
    if not connected:
        options = [one for values in url.normalized_query.values() for one in values]
        private += [url.username, url.host, url.database, str(url.port or ""), *options]
    for word in sorted(filter(None, private), key=len, reverse=True):
        said = said.replace(word, "***")
    if not isinstance(error, DBAPIError):
        return ConfigError(f"{place}: the query could not be run: {said}")
    if not connected:
        return ConnectionError(f"{place}: could not connect to the database: {said}")
    if error.connection_invalidated or str(getattr(cause, "sqlstate", "")).startswith(_TRANSIENT_STATES):
        return ConnectionError(f"{place}: the query was interrupted: {said}")
    return ConfigError(f"{place}: the database refused the query: {said}")
