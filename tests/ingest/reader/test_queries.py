import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

import pytest

from reserveflow.schemas.errors import ConfigError

PASSWORD = "correct-horse"


def query(text):
    return {"query": text, "url_env": "CLAIMS_URL"}


@pytest.fixture(scope="module")
def postgres():
    """The URL of a server of our own, on loopback."""
    pytest.importorskip("psycopg")
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        pytest.skip("PostgreSQL is not installed: there is no initdb.")
    programs = Path(found).resolve().parent
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

        run("initdb", "-U", "actuary", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F", "start")
        try:
            yield f"postgresql://actuary:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "claims.db")) as database, database:
        database.execute("CREATE TABLE claims (claim_id TEXT, accident_date TEXT, paid REAL)")
        database.execute("INSERT INTO claims VALUES ('007', '2024-01-31', 1.234), ('008', '2024-02-01', 5)")
    return f"sqlite:///{tmp_path / 'claims.db'}"


def test_a_querys_fingerprint_follows_its_rows_and_not_their_order(read, sqlite, monkeypatch):
    monkeypatch.setenv("CLAIMS_URL", sqlite)
    first, reordered, fewer = (
        read(sql=query(f"SELECT * FROM claims {ending}")) for ending in ("", "ORDER BY paid DESC", "LIMIT 1")
    )
    assert (first["claim_id"], first["paid"], first["source_line"]) == (["007", "008"], [1.234, 5], [1, 2])
    assert first.loaded.inputs[0].sha256 == reordered.loaded.inputs[0].sha256 != fewer.loaded.inputs[0].sha256


def test_the_url_may_come_from_a_secret(read, sqlite):
    settings = {"query": "SELECT * FROM claims", "url_secret": "claims-url"}
    assert len(read(sql=settings, secrets={"claims-url": sqlite}.get).rows) == 2
    with pytest.raises(ConfigError, match="Use `url_env`"):
        read(sql=settings)


@pytest.mark.parametrize(
    ("url", "problem"),
    [("", "is not set"), (f"password={PASSWORD}", "not a URL"), (f"nosuch://me:{PASSWORD}@/db", "nosuch")],
)
def test_a_url_that_cannot_be_used_is_refused_without_being_shown(read, monkeypatch, url, problem):
    monkeypatch.setenv("CLAIMS_URL", url)
    with pytest.raises(ConfigError, match=problem) as refusal:
        read(sql=query("SELECT 1"))
    assert PASSWORD not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.slow
def test_postgresql_is_read_in_batches_with_its_types(read, postgres, monkeypatch):
    monkeypatch.setenv("CLAIMS_URL", postgres)
    text = """
        SELECT lpad(n::text, 6, '0') AS "Claim ID", timestamptz '2024-07-01 03:00Z' AS accident_date,
            date '2024-07-02' AS report_date, (n / 1000.0)::numeric(12, 3) AS paid, NULL::money AS recovery
        FROM generate_series(1, 25000) AS n WHERE '50%' LIKE '%0%' AND ':name' <> '';
    """
    table = read(sql=query(text), timezone="America/New_York")
    assert sum(row["paid"] for row in table.rows) == 25_000 * 25_001 // 2 / 1000
    assert (table["claim_id"][0], set(table["accident_date"])) == ("000001", {"2024-06-30"})
    assert PASSWORD not in repr(table.loaded)
    assert "127.0.0.1" not in repr(table.loaded)


@pytest.mark.slow
def test_postgresql_is_never_written_to(read, postgres, monkeypatch):
    import psycopg

    with psycopg.connect(postgres) as database:
        database.execute("CREATE SEQUENCE numbers")
    monkeypatch.setenv("CLAIMS_URL", postgres)
    with pytest.raises(ConfigError, match="read-only"):
        read(sql=query("SELECT nextval('numbers') AS paid, current_date AS accident_date"))


@pytest.mark.slow
def test_postgresqls_errors_are_passed_on_without_the_connection_string(read, postgres, monkeypatch):
    monkeypatch.setenv("CLAIMS_URL", postgres)
    with pytest.raises(ConfigError, match='relation "claims" does not exist'):
        read(sql=query("SELECT * FROM claims"))
    monkeypatch.setenv("CLAIMS_URL", postgres.replace(PASSWORD, PASSWORD[::-1]))
    with pytest.raises(OSError, match="authentication failed") as failure:
        read(sql=query("SELECT 1"))
    shown = "".join(traceback.format_exception(failure.value))
    assert not any(word in shown for word in (PASSWORD[::-1], "actuary", "127.0.0.1"))
