"""Inputs and outputs on a local S3 server."""

import gzip
import io
import itertools
import json
import os
import shutil
import signal
import socket
import threading
from datetime import date
from uuid import uuid4

import pandas as pd
import pytest

from reserveflow import ConfigError, DataError
from reserveflow.ingest.reader.objects import remote_files
from reserveflow.schemas.errors import InputChanged, InputMissing, ReserveflowError
from reserveflow.steps import amending, plain
from reserveflow.steps.publishing import publish
from reserveflow.steps.run import open_run
from reserveflow.store import lease
from reserveflow.store.bucket import Bucket, Conflict
from reserveflow.store.folder import open_store
from reserveflow.store.s3 import S3Store
from tests.closes import Folder, with_rows
from tests.forks import PATIENCE, exit_code, started
from tests.stand_ins import s3_server
from tests.stores import APRIL, HAIL, IN_CURRENT, LEDGER, MAY, call, run_in, statuses

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("aws")) as client:
        yield client


class Remote:
    """A new bucket, seen without the product's help."""

    def __init__(self, client):
        self.client, self.name = client, uuid4().hex
        self.url = f"s3://{self.name}"
        client.create_bucket(Bucket=self.name)

    def put(self, key, content):
        self.client.put_object(Bucket=self.name, Key=key, Body=content)

    def get(self, key):
        return io.BytesIO(self.client.get_object(Bucket=self.name, Key=key)["Body"].read())

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)

    def keys(self, prefix):
        listing = self.client.list_objects_v2(Bucket=self.name, Prefix=prefix)
        return [entry["Key"] for entry in listing.get("Contents", ())]

    def in_current(self, valuation):
        return {run_in(self.get(f"motor/current/{table}/{valuation}.parquet")) for table in IN_CURRENT}

    def published(self):
        return json.load(self.get("motor/publication.json"))["runs"]


@pytest.fixture
def remote(client):
    return Remote(client)


@pytest.fixture
def machines(remote, tmp_path):
    """The same book on as many machines as are asked for. They share only the bucket."""
    remote.put("in/a.csv", LEDGER[:999].to_csv(index=False))
    remote.put("in/b.csv.gz", gzip.compress(LEDGER[999:].to_csv(index=False).encode()))
    settings = {"claims": {"path": f"{remote.url}/in/*.csv*"}, "output": f"{remote.url}/motor"}
    return (Folder(tmp_path / f"machine-{number}", **settings) for number in itertools.count())


def test_a_close_its_roll_forward_and_every_audit_command_work_on_s3(remote, machines, book):
    april = next(machines).close(APRIL).manifest
    assert [file.path for file in april.inputs] == [f"{remote.url}/in/a.csv", f"{remote.url}/in/b.csv.gz"]
    closing, auditing = next(machines), next(machines)
    may, hail = closing.close(MAY).manifest.run_id, closing.close(MAY, selection=HAIL).manifest.run_id
    for table in ("reserves", "movements"):
        name = f"current/{table}/{MAY}.parquet"
        on_s3, on_disk = (pd.read_parquet(file) for file in (remote.get(f"motor/{name}"), book.out / name))
        pd.testing.assert_frame_equal(
            on_s3.drop(columns="run_id"), on_disk.drop(columns="run_id"), check_exact=True
        )
    assert remote.in_current(MAY) == {hail}
    assert "no longer" not in call("verify", auditing.config, "--replay")
    assert f"{remote.url}/in/a.csv" in call("lineage", auditing.config)
    call("lock", auditing.config)
    call("rollback", auditing.config, code=2)
    call("unlock", auditing.config, "--reason", "Reopened")
    call("rollback", auditing.config)
    assert (remote.in_current(MAY), remote.published()) == ({may}, {APRIL: april.run_id, MAY: may})
    assert statuses(auditing.config) == ["current", "current", "rolled_back"]
    call("rollback", auditing.config, "--withdraw", "--valuation", MAY)
    assert len(remote.keys("motor/current/")) == len(IN_CURRENT)
    assert remote.keys("motor/.") == []

    remote.put(f"motor/current/reserves/{APRIL}.parquet", b"PAR1")
    remote.put("motor/current/reserves/copy.parquet", b"PAR1")
    remote.delete(f"motor/runs/{hail}/fits.parquet")
    said = call("verify", closing.config, code=3)
    for fault in (
        f"changed: current/reserves/{APRIL}",
        "extra: current/reserves/copy",
        f"missing: runs/{hail}/fits",
    ):
        assert fault in said
    assert "cannot be restored" in call("rollback", closing.config, hail, code=3)
    assert "current/" not in call("verify", closing.config, "--repair", code=3)


def test_a_blocked_run_leaves_its_quarantine_in_the_bucket(remote, machines):
    early = with_rows(LEDGER, accident_date="2024-03-01", transaction_date="2024-02-01", paid=5)
    remote.put("in/c.csv", early[-1:].to_csv(index=False))
    with pytest.raises(DataError, match=f"{remote.url}/in/c.csv, line 2") as caught:
        next(machines).close(APRIL)
    [quarantine] = [key for key in remote.keys("motor/runs/") if key.endswith("quarantine.parquet")]
    assert len(pd.read_parquet(remote.get(quarantine))) == 1
    assert f"{remote.url}/motor/runs/" in caught.value.__notes__[0]
    assert remote.keys("motor/current/") == remote.keys("motor/.") == []


def test_a_kill_before_the_commit_changes_nothing_and_one_after_it_is_completed(
    remote, machines, monkeypatch
):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.3)

    def close_and_die(book, method, is_fatal):
        def dying(bucket, *arguments):
            if is_fatal(*arguments):
                os.kill(os.getpid(), signal.SIGKILL)
            return original(bucket, *arguments)

        original = getattr(Bucket, method)
        setattr(Bucket, method, dying)
        book.close(APRIL)

    def killed(*when):
        assert exit_code(started(close_and_die, next(machines), *when)) == -signal.SIGKILL

    survivor = next(machines)
    first = survivor.close(APRIL).manifest.run_id
    killed("upload", lambda path, key: key.endswith("reserves.parquet"))
    killed("put_if", lambda key, content, etag: content.count(b'"publish"') == 2)
    assert (remote.in_current(APRIL), remote.published()) == ({first}, {APRIL: first})
    call("verify", survivor.config)
    killed("copy", lambda source, key, label: "/reserves/" in key)
    second = remote.published()[APRIL]
    assert remote.in_current(APRIL) == {first, second} != {first}
    assert "changed: current/reserves" in call("verify", survivor.config, code=3)
    call("lock", survivor.config)
    assert remote.in_current(APRIL) == {second}
    assert statuses(survivor.config) == ["superseded", "interrupted", "interrupted", "current"]
    assert len([key for key in remote.keys("motor/runs/") if key.endswith("reserves.parquet")]) == 2
    assert remote.keys("motor/.") == []


def test_a_second_writer_waits_for_longer_than_a_lease_while_the_first_is_alive(
    remote, tmp_path, monkeypatch
):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 3.0)
    first, second = (S3Store(f"{remote.url}/motor", tmp_path / name) for name in "ab")
    entered = threading.Event()

    def enter():
        with second.exclusive():
            entered.set()

    with first.exclusive():
        rival = threading.Thread(target=enter)
        rival.start()
        assert not entered.wait(1.5 * lease.LEASE_SECONDS)
    rival.join(PATIENCE)
    assert entered.is_set()


def test_a_writer_that_stalls_at_its_commit_and_loses_its_lease_publishes_nothing(
    remote, machines, monkeypatch
):
    stalled, rival = next(machines), next(machines)
    first = rival.close(APRIL).manifest.run_id
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.3)
    monkeypatch.setattr(lease, "_renew", lambda *arguments: None)
    put_if = Bucket.put_if

    def overtaken(bucket, key, content, etag):
        if content.count(b'"publish"') == 2:
            # The rival changes no history: taking over must be enough.
            amending.repair(rival.configure())
        return put_if(bucket, key, content, etag)

    monkeypatch.setattr(Bucket, "put_if", overtaken)
    with pytest.raises(Conflict):
        stalled.close(APRIL)
    assert (remote.in_current(APRIL), remote.published()) == ({first}, {APRIL: first})
    assert statuses(rival.config) == ["current", "interrupted"]


def test_a_failure_while_current_follows_says_that_the_run_is_published(remote, machines, monkeypatch):
    config = next(machines).configure()
    with open_run(config, date.fromisoformat(APRIL)) as run:
        ledger, results, checked = plain.compute(run)
        with monkeypatch.context() as patch:
            patch.setattr(Bucket, "copy", lambda *arguments: os.close(-1))
            with pytest.raises(ReserveflowError, match=r"is behind publication\.json"):
                publish(run, ledger, results.book, checked)
        publish(run, ledger, results.book, checked)
    assert remote.in_current(APRIL) == {run.manifest.run_id}
    shutil.rmtree(config.output_folder)
    assert (open_store(config).run_folder(run.manifest.run_id) / "reserves.parquet").exists()


def test_a_write_whose_answer_was_lost_is_not_taken_for_a_conflict(remote):
    bucket = Bucket(remote.name)
    etag = bucket.put_if("record", b"ours", None)
    assert bucket.put_if("record", b"ours", None) == etag
    with pytest.raises(Conflict):
        bucket.put_if("record", b"theirs", None)


def test_a_server_that_ignores_conditions_is_refused(remote, machines, monkeypatch):
    monkeypatch.setattr(Bucket, "_put", lambda bucket, key, content, etag: remote.put(key, content))
    with pytest.raises(ConfigError, match="ignores conditional writes"):
        next(machines).close(APRIL)
    assert remote.keys("motor/") == []


def test_wildcards_match_the_objects_that_they_would_match_as_files(remote):
    keys = [
        "in/a.csv",
        "in/b[1].csv",
        "in/.hidden.csv",
        "in/~$a.csv",
        "in/2024/c.csv",
        "in/2024/",
        "input.csv",
    ]
    for key in keys:
        remote.put(key, b"")

    def matched(pattern):
        return [file.key for file in remote_files(f"{remote.url}/{pattern}", "claims")]

    assert matched("in/*.csv") == ["in/a.csv", "in/b[1].csv"]
    assert matched("in/**/*.csv") == matched("in/**") == ["in/2024/c.csv", "in/a.csv", "in/b[1].csv"]
    assert matched("in/b[1].csv") == ["in/b[1].csv"]
    with pytest.raises(ConfigError, match="is a folder"):
        matched("in")
    with pytest.raises(InputMissing):
        matched("in/*.xlsx")


def test_an_object_that_is_replaced_after_the_listing_is_not_read(remote, tmp_path):
    remote.put("claims.csv", b"old")
    [file] = remote_files(f"{remote.url}/claims.csv", "claims")
    remote.put("claims.csv", b"new")
    with pytest.raises(InputChanged):
        file.fetch(tmp_path)


def test_a_missing_bucket_or_credentials_is_a_wrong_configuration(remote, tmp_path, monkeypatch):
    assert "no such bucket" in call("runs", Folder(tmp_path, output="s3://absent/motor").config, code=2)
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert "AWS_SECRET_ACCESS_KEY" in call("runs", Folder(tmp_path, output=remote.url).config, code=2)


def test_an_outage_is_a_passing_fault_that_names_the_object(client, tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        assert "s3://reserves/publication.json" in call(
            "runs", Folder(tmp_path, output="s3://reserves").config, code=1
        )
