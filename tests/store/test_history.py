"""`runs`, `rollback`, `lock` and `unlock`."""

import json
import shutil
from datetime import date

import pandas as pd
import pytest

from reserveflow import ConfigError, DataError
from reserveflow.schemas.errors import ReserveflowError
from reserveflow.steps import previous
from reserveflow.steps.plain import close
from tests.closes import Folder, with_rows
from tests.stores import APRIL, JUNE, LEDGER, MAY, call, hashes, listed, standing, statuses


def history(book):
    return json.loads(call("runs", book.config, "--json"))["history"]


def test_runs_lists_each_run_with_its_fate_and_its_total(book):
    booked = pd.read_parquet(book.out / "current/reserves" / f"{MAY}.parquet").unpaid.sum()
    lines = call("runs", book.config).splitlines()[2:]
    assert [line.split()[:3] for line in lines] == [
        [book.april, APRIL, "current"],
        [book.may, MAY, "superseded"],
        [book.hail, MAY, "current"],
    ]
    assert lines[-1].split()[-1] == f"{booked:,.0f}"
    assert book.april not in call("runs", book.config, "--valuation", MAY)
    assert book.hail not in call("runs", book.config, book.may[-6:])


def test_a_blocked_run_is_listed_with_its_cause_and_cannot_be_restored(book):
    early = with_rows(LEDGER, accident_date="2024-03-01", transaction_date="2024-02-01", paid=5)
    book.write({"claims.csv": early})
    with pytest.raises(DataError):
        book.close(JUNE)
    blocked = listed(book.config)[-1]
    assert blocked["status"] == "blocked"
    assert "claims.csv, line" in call("runs", book.config, blocked["run_id"])
    assert "never finished" in call("rollback", book.config, blocked["run_id"], code=2)
    assert "published nothing" in call("lineage", book.config, blocked["run_id"], code=2)
    call("verify", book.config, blocked["run_id"])


@pytest.mark.parametrize("command", ["verify", "lineage", "rollback", "lock", "unlock"])
def test_a_book_that_was_never_closed_says_so_and_gains_no_folder(tmp_path, command):
    book = Folder(tmp_path)
    assert "Nothing is published" in call(command, book.config, code=2)
    assert "has no runs" in call("runs", book.config)
    assert not book.out.exists()


def test_rollback_restores_the_superseded_run_records_it_and_changes_no_run(book):
    before = hashes(book.out / "runs")
    call("rollback", book.config, "--reason", "Not hail after all")
    assert standing(book.out / "current") == {APRIL: book.april, MAY: book.may}
    assert statuses(book.config) == ["current", "current", "rolled_back"]
    assert [history(book)[-1][key] for key in ("action", "run_id", "reason")] == [
        "rollback",
        book.may,
        "Not hail after all",
    ]
    assert "Not hail after all" in call("runs", book.config)
    assert hashes(book.out / "runs") == before
    call("verify", book.config)


def test_a_second_rollback_does_not_swing_back_but_a_named_run_does(book):
    call("rollback", book.config)
    assert "superseded no run" in call("rollback", book.config, code=2)
    call("rollback", book.config, book.hail)
    assert standing(book.out / "current")[MAY] == book.hail


def test_a_rollback_under_a_later_valuation_says_that_the_two_no_longer_join(book):
    june = book.close(JUNE)
    assert f"movements at {JUNE} open from another run" in call("rollback", book.config, "--valuation", MAY)
    assert [entry["opens_from_replaced"] for entry in listed(book.config)] == [False, False, False, True]
    again = book.close(JUNE)
    assert (june.manifest.compared_with, again.manifest.compared_with) == (book.hail, book.may)


@pytest.mark.parametrize("harm", ["change", "delete", "archive", "manifest"])
def test_rollback_refuses_a_damaged_run(book, harm):
    folder = book.out / "runs" / book.may
    {
        "change": lambda: (folder / "reserves.parquet").write_bytes(b"PAR1"),
        "delete": (folder / "reserving.yaml").unlink,
        "archive": lambda: shutil.rmtree(folder),
        "manifest": lambda: (folder / "manifest.json").write_text(
            (folder / "manifest.json").read_text() + " "
        ),
    }[harm]()
    assert "cannot be restored" in call("rollback", book.config, code=3)
    assert standing(book.out / "current")[MAY] == book.hail


def test_a_wrong_run_or_valuation_is_a_wrong_call(book):
    assert "has no run" in call("rollback", book.config, "../current", code=2)
    assert f"Give --valuation {MAY}" in call("rollback", book.config, MAY, code=2)
    assert "Give more of the id" in call("rollback", book.config, "20", code=2)
    assert "already stands" in call("rollback", book.config, book.hail, code=2)
    assert "Give one of the two" in call("rollback", book.config, book.may, "--valuation", APRIL, code=2)
    assert "No run is published" in call("rollback", book.config, "--valuation", JUNE, code=2)
    assert "is not the published run" in call("lock", book.config, book.may, code=2)
    assert "which valuation" in call("rollback", book.config, "--withdraw", code=2)
    assert "is not locked" in call("unlock", book.config, "--reason", "Why not", code=2)
    assert len(history(book)) == 3


def test_a_withdrawn_valuation_leaves_current_and_can_come_back(book):
    call("rollback", book.config, "--withdraw", "--valuation", MAY)
    assert standing(book.out / "current") == {APRIL: book.april}
    assert statuses(book.config) == ["current", "superseded", "withdrawn"]
    call("verify", book.config)
    call("rollback", book.config)
    assert standing(book.out / "current") == {APRIL: book.april, MAY: book.hail}


def test_a_locked_valuation_changes_only_for_a_reason_and_stays_locked(book):
    assert MAY in call("lock", book.config)
    for reason in (None, " "):
        with pytest.raises(ConfigError, match="--reason"):
            close(book.configure(), date.fromisoformat(MAY), reason)
    assert "--reason" in call("rollback", book.config, code=2)
    assert "Unlock it" in call(
        "rollback", book.config, "--withdraw", "--valuation", MAY, "--reason", "x", code=2
    )
    assert standing(book.out / "current")[MAY] == book.hail
    rerun = close(book.configure(), date.fromisoformat(MAY), "A late invoice")
    assert [listed(book.config)[-1][key] for key in ("run_id", "locked", "reason")] == [
        rerun.run_id,
        True,
        "A late invoice",
    ]
    call("rollback", book.config, "--reason", "It was not ours")
    assert standing(book.out / "current")[MAY] == book.hail


def test_a_lock_holds_one_valuation_until_it_is_lifted_with_a_reason(book):
    call("lock", book.config, "--valuation", APRIL)
    call("rollback", book.config)
    assert "--reason" in call("unlock", book.config, code=2)
    assert APRIL in call("unlock", book.config, "--reason", "Reopened for the audit")
    assert not any(entry["locked"] for entry in listed(book.config))
    assert [event["action"] for event in history(book)[3:]] == ["lock", "rollback", "unlock"]


def test_a_damaged_run_cannot_be_signed_off(book):
    (book.out / "runs" / book.hail / "fits.parquet").unlink()
    assert "cannot be signed off" in call("lock", book.config, code=3)


def test_a_reason_reaches_the_terminal_as_text(book):
    call("lock", book.config, "--reason", "[bold]\x1b[2J")
    assert "[bold]\\x1b[2J" in call("runs", book.config)


def test_another_book_does_not_roll_forward_from_this_one(book):
    with pytest.raises(ConfigError, match='holds the book "book", not "home"'):
        book.close(JUNE, name="home")
    assert close(book.configure(name="home"), date.fromisoformat(JUNE), "Renamed").compared_with == book.hail


def test_a_kept_configuration_with_a_later_releases_key_asks_for_an_upgrade(book, monkeypatch):
    book.config.write_text(f"{book.config.read_text()}new_key: 1\n")
    monkeypatch.setattr(previous, "intact", lambda *arguments: book.config)
    with pytest.raises(ReserveflowError, match=f"kept for {MAY}. Upgrade") as refused:
        previous.PreviousRun(book.out / "runs" / book.may).config(book.path)
    assert refused.value.exit_code == 1
