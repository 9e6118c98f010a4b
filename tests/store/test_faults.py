"""Kills, full disks, moving inputs and rival runs."""

import errno
import itertools
import os
import random
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import duckdb
import pytest

from reserveflow.ingest.reader import opening
from reserveflow.schemas.errors import InputChanged
from reserveflow.steps import plain
from reserveflow.steps.checking import check_book
from reserveflow.steps.publishing import publish
from reserveflow.steps.recovery import exclusive_and_recovered
from reserveflow.steps.run import open_run
from reserveflow.store.folder import FolderStore
from reserveflow.store.verification import verify
from tests.forks import FORK, PATIENCE, exit_code, started
from tests.stores import (
    APRIL,
    IN_CURRENT,
    JUNE,
    MAY,
    call,
    clone,
    hashes,
    leftovers,
    listed,
    run_in,
    standing,
)

WRITES = {"os.mkdir", "os.rename", "os.link", "os.symlink", "os.remove", "os.rmdir", "open"}


def before_each_step(act):
    """From now on in this process: before each distinct write, and again in loops that link or remove."""
    counts, steps = Counter(), itertools.count()

    def hook(event, details):
        if event not in WRITES or (event == "open" and not details[2] & (os.O_WRONLY | os.O_RDWR)):
            return
        frame, callers = sys._getframe(1), []
        while frame:
            if frame.f_globals["__name__"].startswith("reserveflow."):
                callers.append((frame.f_code.co_name, frame.f_lineno))
            frame = frame.f_back
        counts[event, *callers] += 1
        if counts[event, *callers] <= (2 if event in ("os.link", "os.remove") else 1):
            act(next(steps), event)

    sys.addaudithook(hook)


@pytest.fixture
def at_the_brink(book, tmp_path):
    """A function that publishes a rerun of May, and one that puts the folder back to just before that."""
    config = book.configure()
    call("lock", book.config, "--valuation", APRIL)
    with open_run(config, date.fromisoformat(MAY)) as run:
        ledger, results, checked = plain.compute(run)
        clone(book.out, tmp_path / "brink")

    def finish():
        publish(run, ledger, results.book, checked)
        FolderStore(book.out).forget(run.workspace)

    return run.manifest.run_id, finish, lambda: clone(tmp_path / "brink", book.out)


def recover(book):
    with exclusive_and_recovered(FolderStore(book.out), book.configure()):
        pass


def assert_sound(book):
    store = FolderStore(book.out)
    assert standing(book.out / "current") == {str(day): run for day, run in store.publication().runs.items()}
    assert verify(store).damage == []


@pytest.mark.slow
def test_a_kill_at_each_step_of_publication_leaves_the_old_tables_or_the_new(book, has_links, at_the_brink):
    run_id, finish, rewind = at_the_brink

    def die_at(fatal):
        before_each_step(lambda step, _: step == fatal and os.kill(os.getpid(), signal.SIGKILL))
        finish()

    seen = []
    for step in itertools.count():
        rewind()
        if (code := exit_code(started(die_at, step))) == 0:
            break
        assert code == -signal.SIGKILL
        seen.append(standing(book.out / "current")[MAY] if (book.out / "current").exists() else None)
        recover(book)
        assert_sound(book)
        assert standing(book.out / "current") == {APRIL: book.april, MAY: seen[-1] or book.hail}
        assert listed(book.config)[-1]["status"] == ("current" if seen[-1] == run_id else "interrupted")
        assert not leftovers(book.out)
    stages = [run for run, _ in itertools.groupby(seen)]
    assert stages == ([book.hail, run_id] if has_links else [book.hail, None, run_id])
    assert len(seen) > 20
    print(f"{len(seen)} kills")


@pytest.mark.slow
def test_a_kill_at_each_step_of_the_recovery_loses_nothing_either(book, at_the_brink, tmp_path):
    run_id, finish, rewind = at_the_brink

    def die_at_the_switch():
        switch = (str(book.out / "current"),)
        sys.addaudithook(
            lambda event, what: event == "os.rename" and (str(what[1]),) == switch and os._exit(9)
        )
        finish()

    def die_at(fatal):
        before_each_step(lambda step, _: step == fatal and os.kill(os.getpid(), signal.SIGKILL))
        recover(book)

    rewind()
    assert exit_code(started(die_at_the_switch)) == 9
    clone(book.out, tmp_path / "killed")
    assert "never finished" in call("rollback", book.config, run_id, code=2)
    for step in itertools.count():
        clone(tmp_path / "killed", book.out)
        code = exit_code(started(die_at, step))
        assert code in (0, -signal.SIGKILL)
        recover(book)
        assert standing(book.out / "current") == {APRIL: book.april, MAY: book.hail}
        assert listed(book.config)[-1]["status"] == "interrupted"
        assert not leftovers(book.out)
        if code == 0:
            break
    assert step > 15
    print(f"{step} kills")


@contextmanager
def polling_reader(current):
    """Reads by path as a BI tool would, and through the resolved link as a careful one would."""
    stop, rounds = FORK.Event(), FORK.Value("i")

    def poll():
        for table in itertools.cycle(IN_CURRENT):
            edition = current.resolve()
            for valuation in (APRIL, MAY):
                run_in(current / table / f"{valuation}.parquet")
            assert run_in(edition / table / f"{MAY}.parquet") == run_in(edition / f"reserves/{MAY}.parquet")
            rounds.value += 1
            if stop.wait(0.02):
                return

    reader = started(poll)
    try:
        yield
    finally:
        stop.set()
    assert exit_code(reader) == 0
    assert rounds.value > 50
    print(f"{rounds.value} rounds of reading")


@pytest.mark.slow
def test_fifty_kills_at_random_moments_never_show_a_reader_a_mixture(book):
    config, chance, may = book.configure(), random.Random(9), date.fromisoformat(MAY)

    def close(tell):
        with open_run(config, may) as run:
            ledger, results, checked = plain.compute(run)
            tell.send("publishing")
            publish(run, ledger, results.book, checked)
        tell.send("done")

    def heard(hear):
        assert hear.poll(PATIENCE)
        hear.recv()
        return time.monotonic()

    hear, tell = FORK.Pipe(duplex=False)
    start, process = time.monotonic(), started(close, tell)
    publishing, done = heard(hear), heard(hear)
    assert exit_code(process) == 0
    kills, spans = 0, [done - start, done - publishing]
    with polling_reader(book.out / "current"):
        while kills < 50:
            hear, tell = FORK.Pipe(duplex=False)
            process = started(close, tell)
            # Publication is a small part of a run, so it is given half of the kills.
            if kills % 2:
                heard(hear)
            began = time.monotonic()
            process.join(chance.uniform(0, spans[kills % 2]))
            process.kill()
            if process.exitcode == 0:
                spans[kills % 2] = time.monotonic() - began
            assert exit_code(process) in (0, -signal.SIGKILL)
            kills += process.exitcode != 0
            assert standing(book.out / "current")[APRIL] == book.april
        june = book.close(JUNE)
    assert june.manifest.compared_with == standing(book.out / "current")[MAY]
    assert_sound(book)
    assert not leftovers(book.out)
    fates = Counter(entry["status"] for entry in listed(book.config))
    assert set(fates) == {"current", "superseded", "interrupted"}
    print(fates)


@pytest.mark.slow
def test_a_disk_that_fills_at_each_step_of_publication_fails_only_if_nothing_changed(book, at_the_brink):
    run_id, finish, rewind = at_the_brink
    was_reached = FORK.Value("b")

    def fill_at(first):
        def refuse(step, event):
            was_reached.value |= step == first
            if was_reached.value and event not in ("os.remove", "os.rmdir"):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        before_each_step(refuse)
        try:
            finish()
        except OSError as error:
            os._exit(error.errno)

    for step in itertools.count():
        rewind()
        was_reached.value = False
        code = exit_code(started(fill_at, step))
        assert standing(book.out / "current")[MAY] == {errno.ENOSPC: book.hail, 0: run_id}[code]
        recover(book)
        assert not leftovers(book.out)
        if not was_reached.value:
            break
    assert step > 20


@pytest.mark.parametrize("room", [100, 20_000])
def test_writes_that_the_system_cuts_short_publish_nothing_and_the_next_run_is_clean(book, room):
    def close():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        try:
            plain.close(config, date.fromisoformat(JUNE))
        except (OSError, duckdb.Error):
            os._exit(7)

    config, before = book.configure(), hashes(book.out / "current")
    assert exit_code(started(close)) == 7
    assert hashes(book.out / "current") == before
    recover(book)
    assert_sound(book)
    assert not leftovers(book.out)


def test_the_databases_word_for_a_full_disk_becomes_the_systems_with_the_folder(book):
    full = duckdb.IOException(f'Could not write file "ledger.duckdb": {os.strerror(errno.ENOSPC)}')
    with (
        pytest.raises(OSError, match="No space") as caught,
        open_run(book.configure(), date.fromisoformat(JUNE)),
    ):
        raise full
    assert (caught.value.errno, Path(caught.value.filename)) == (errno.ENOSPC, book.out)
    assert listed(book.config)[-1]["status"] == "failed"


def test_a_check_names_the_scratch_disk_that_is_full(book, monkeypatch):
    def write_table(*_):
        raise OSError(errno.ENOSPC, f"Error writing bytes to file. Detail: {os.strerror(errno.ENOSPC)}")

    monkeypatch.setattr("pyarrow.parquet.ParquetWriter.write_table", write_table)
    with pytest.raises(OSError, match="No space") as caught:
        check_book(book.configure(), date.fromisoformat(JUNE))
    assert caught.value.filename == tempfile.gettempdir()


def test_an_input_that_grows_while_it_is_read_publishes_nothing(book, monkeypatch):
    def hash_and_append(path):
        digest = sha256(path)
        with path.open("a") as file:
            file.write("late,motor,2024-06-01,2024-06-01,2024-06-02,5.0,0.0\n")
        return digest

    before, sha256 = hashes(book.out / "current"), opening.sha256
    monkeypatch.setattr(opening, "sha256", hash_and_append)
    with pytest.raises(InputChanged, match=r"claims\.csv changed while it was being read"):
        book.close(JUNE)
    assert hashes(book.out / "current") == before
    assert not leftovers(book.out)


@pytest.mark.slow
def test_runs_that_start_together_take_turns_and_each_sees_the_last(book):
    config, line = book.configure(), FORK.Barrier(3)

    def close():
        line.wait(PATIENCE)
        plain.close(config, date.fromisoformat(MAY))

    assert [exit_code(rival) for rival in [started(close) for _ in range(3)]] == [0, 0, 0]
    runs = [FolderStore(book.out).manifest(entry["run_id"]) for entry in listed(book.config)[2:]]
    assert len(runs) == 4
    for earlier, later in itertools.pairwise(runs):
        assert later.supersedes == earlier.run_id
        assert later.started_at > earlier.finished_at
    assert_sound(book)
