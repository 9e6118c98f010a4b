"""Output folders that have no links, were copied, or have lost runs to an archive."""

import errno
import os
import shutil

import pytest

from reserveflow import ConfigError, DataError
from tests.closes import Folder
from tests.stores import APRIL, JUNE, LEDGER, MAY, call, hashes, leftovers, listed, standing


def archive(book, *run_ids):
    for run_id in run_ids:
        (book.out / "runs" / run_id).rename(book.path / run_id)


def test_a_book_closes_and_rolls_back_with_links_or_without(tmp_path, has_links):
    book = Folder(tmp_path, LEDGER)
    first, second = (book.close(APRIL).manifest.run_id for _ in range(2))
    assert standing(book.out / "current") == {APRIL: second}
    for command in ("rollback", "lock", "verify"):
        call(command, book.config)
    assert standing(book.out / "current") == {APRIL: first}
    assert (book.out / "current").is_symlink() == has_links
    assert (book.out / f"current/fits/{APRIL}.parquet").samefile(
        book.out / f"runs/{first}/fits.parquet"
    ) == has_links
    assert not leftovers(book.out)


def test_a_copy_with_its_links_followed_carries_on_and_leaves_the_original_alone(book, tmp_path, has_links):
    copy = Folder(shutil.copytree(book.path, tmp_path / "copy"))
    before = hashes(book.out)
    call("verify", copy.config)
    call("rollback", copy.config)
    assert standing(copy.out / "current") == {APRIL: book.april, MAY: book.may}
    call("verify", copy.config)
    assert not leftovers(copy.out)
    assert hashes(book.out) == before


@pytest.mark.parametrize("link", ["dropped", "a text file", "to the original"])
def test_a_copy_that_spoilt_the_link_is_damaged_until_the_next_write(book, tmp_path, link):
    copy = Folder(shutil.copytree(book.path, tmp_path / "copy", symlinks=True))
    current, target = copy.out / "current", (book.out / "current").readlink()
    current.unlink()
    if link == "to the original":
        current.symlink_to(book.out / target)
    else:
        if link == "a text file":
            current.write_text(str(target))
        assert "missing: current/reserves" in call("verify", copy.config, code=3)
    call("lock", copy.config)
    shutil.rmtree(book.path)
    assert standing(current) == {APRIL: book.april, MAY: book.hail}


def test_a_folder_called_current_that_is_not_ours_is_left_alone(tmp_path):
    book = Folder(tmp_path, LEDGER)
    (book.out / "current").mkdir(parents=True)
    (book.out / "current/notes.txt").write_text("mine")
    with pytest.raises(ConfigError, match="no record of publishing"):
        book.close(APRIL)
    assert (book.out / "current/notes.txt").read_text() == "mine"


def test_archived_runs_stay_in_current_and_stop_no_close(book, has_links):
    archive(book, book.april, book.may)
    june = book.close(JUNE).manifest.run_id
    assert standing(book.out / "current") == {APRIL: book.april, MAY: book.hail, JUNE: june}
    assert [entry["absent"] for entry in listed(book.config)].count(True) == 2
    assert "--allow-archived" in call("verify", book.config, code=3)
    assert "Archived, and not checked: 2" in call("verify", book.config, "--allow-archived")
    (book.out / f"current/fits/{APRIL}.parquet").write_bytes(b"")
    assert f"changed: current/fits/{APRIL}" in call("verify", book.config, "--allow-archived", code=3)


def test_the_run_to_open_from_is_needed_and_the_remedy_works(book):
    archive(book, book.hail)
    with pytest.raises(DataError, match=f"Restore that folder, or close {MAY} again first"):
        book.close(JUNE)
    may = book.close(MAY)
    assert book.close(JUNE).steps["opening"] == pytest.approx(may.unpaid)


def test_a_table_that_is_lost_everywhere_stops_no_other_valuation(book, caplog):
    for name in (f"runs/{book.april}/fits.parquet", f"current/fits/{APRIL}.parquet"):
        (book.out / name).unlink()
    call("rollback", book.config)
    assert f"close {APRIL} again" in caplog.text
    april = book.close(APRIL).manifest.run_id
    assert standing(book.out / "current") == {APRIL: april, MAY: book.may}


def test_damage_to_a_run_does_not_spread_to_a_sound_copy_in_current(book):
    path = book.out / f"runs/{book.april}/reserves.parquet"
    path.unlink()
    path.write_bytes(b"PAR1")
    call("rollback", book.config)
    assert standing(book.out / "current")[APRIL] == book.april


def test_a_copy_of_the_runs_alone_does_not_pass_for_a_new_book(book):
    (book.out / "current").unlink()
    shutil.rmtree(book.out / "editions")
    with pytest.raises(DataError, match=r"no history of publishing them\. Restore .*editions"):
        book.close(JUNE)
    assert "no history" in call("verify", book.config, code=3)


def test_a_read_only_output_can_be_audited_and_refuses_a_change(book, monkeypatch):
    def refuse_writes(path, flags, *rest, **options):
        if flags & (os.O_WRONLY | os.O_RDWR):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return open_file(path, flags, *rest, **options)

    open_file = os.open
    monkeypatch.setattr(os, "open", refuse_writes)
    call("verify", book.config)
    assert f"Cannot write in {book.out}: Read-only file system" in call("rollback", book.config, code=2)
