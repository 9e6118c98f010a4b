"""`verify`, with and without `--replay`."""

import hashlib
import json
import shutil

import pyarrow as pa
import pytest

from reserveflow.schemas.checks import Check
from reserveflow.schemas.vocabulary import Severity
from reserveflow.steps import assembling, fitting, replaying
from reserveflow.store import verification
from reserveflow.store.folder import FolderStore
from reserveflow.store.manifest import LaterFormat
from tests.closes import with_rows
from tests.stores import APRIL, LEDGER, MAY, call, hashes, listed, standing


def replace(path, content):
    """With a new file, as an editor saves, so that its hard links keep the old content."""
    path.unlink()
    path.write_bytes(content)


def flipped(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    return bytes(content)


def test_one_flipped_bit_in_any_file_of_a_run_is_found(book):
    store, files = FolderStore(book.out), list((book.out / "runs" / book.may).iterdir())
    assert len(files) > 25
    for path in files:
        original = path.read_bytes()
        path.write_bytes(flipped(path))
        found = verification.verify(store, book.may).damage
        assert found == [verification.Damage(f"runs/{book.may}/{path.name}", "changed")]
        path.write_bytes(original)
    assert "Intact" in call("verify", book.config)


def test_changed_missing_and_extra_files_of_current_are_named_and_repaired(book):
    current = book.out / "current"
    before = hashes(current)
    replace(current / f"reserves/{MAY}.parquet", (current / f"reserves/{APRIL}.parquet").read_bytes())
    (current / f"fits/{APRIL}.parquet").unlink()
    shutil.copy(current / f"totals/{MAY}.parquet", current / "totals/copy.parquet")
    assert [line.strip() for line in call("verify", book.config, code=3).splitlines()[1:-1]] == [
        f"missing: current/fits/{APRIL}.parquet",
        f"changed: current/reserves/{MAY}.parquet",
        "extra: current/totals/copy.parquet",
    ]
    assert "reserves" not in call("verify", book.config, "--valuation", APRIL, code=3)
    call("verify", book.config, book.may)
    call("verify", book.config, "--repair")
    assert hashes(current) == before


def test_a_file_added_to_a_run_is_damage_but_a_file_browsers_is_not(book):
    (book.out / "runs" / book.april / ".DS_Store").touch()
    call("verify", book.config)
    (book.out / "runs" / book.april / "notes.txt").touch()
    assert f"extra: runs/{book.april}/notes.txt" in call("verify", book.config, code=3)


def test_a_manifest_rewritten_to_match_a_changed_table_is_found(book):
    folder = book.out / "runs" / book.may
    old, new = (folder / "reserves.parquet").read_bytes(), flipped(folder / "reserves.parquet")
    (folder / "reserves.parquet").write_bytes(new)
    manifest = (folder / "manifest.json").read_text()
    (folder / "manifest.json").write_text(
        manifest.replace(*(hashlib.sha256(each).hexdigest() for each in (old, new)))
    )
    assert f"changed: runs/{book.may}/manifest.json" in call("verify", book.config, code=3)


def test_a_lost_history_is_damage_and_never_an_older_one(book):
    edition = (book.out / "current").resolve().parent
    (edition / "publication.json").unlink()
    assert "publication.json is missing or damaged" in call("verify", book.config, code=3)
    shutil.rmtree(edition)
    assert "history of publication" in call("lock", book.config, code=3)


def test_a_store_of_a_later_format_asks_for_an_upgrade_and_is_left_alone(book):
    path = (book.out / "current").resolve().parent / "publication.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "format_version": 99}))
    before = hashes(book.out)
    for command in (["verify"], ["verify", "--repair"], ["runs"], ["lineage"], ["rollback"], ["lock"]):
        assert "has store format 99" in call(*command, book.config, code=1)
    with pytest.raises(LaterFormat, match="Upgrade"):
        book.close(APRIL)
    assert hashes(book.out) == before


def test_one_run_of_a_later_format_does_not_hide_the_others(book):
    folder = book.out / "runs" / "20990101T000000Z-000000"
    folder.mkdir()
    (folder / "manifest.json").write_text('{"format_version": 99}')
    assert [entry["absent"] for entry in listed(book.config)] == [False, False, False, True]


def test_a_publication_during_verify_is_not_taken_for_damage(book, monkeypatch):
    names, pending = FolderStore.names, [True]

    def roll_back_once(store, folder):
        if folder == "current" and pending and pending.pop():
            call("rollback", book.config)
        return names(store, folder)

    monkeypatch.setattr(FolderStore, "names", roll_back_once)
    assert verification.verify(FolderStore(book.out)).damage == []
    assert standing(book.out / "current")[MAY] == book.may


def test_a_replay_refits_from_the_kept_configuration_and_touches_nothing(book, monkeypatch):
    fitted, run_fit = [], fitting.run_fit
    monkeypatch.setattr(fitting, "run_fit", lambda *given: fitted.append(given[0].name) or run_fit(*given))
    book.configure(methods=["mack"], simulation={"seed": 5})
    before = hashes(book.out)
    said = call("verify", book.config, "--replay")
    assert f"Replayed run {book.hail}" in said
    assert "no longer" not in said
    assert fitted == ["chain_ladder_paid"]
    assert hashes(book.out) == before


def test_a_rerun_of_an_earlier_month_replays_with_the_warning_that_it_had(book):
    assert "close.later_valuations" in book.close(APRIL).warnings
    assert "differ" not in call("verify", book.config, "--replay", "--valuation", APRIL)


def test_a_replay_on_restated_data_names_the_file_and_the_figures(book):
    book.write(
        {
            "claims.csv": with_rows(
                LEDGER, accident_date="2023-03-01", transaction_date="2023-04-01", paid=0.01
            )
        }
    )
    said = call("verify", book.config, book.april, "--replay", code=3)
    assert f"claims.csv has changed: {len(LEDGER):,} rows then, {len(LEDGER) + 1:,} now" in said
    assert "reserves: paid in 1 of 5 rows" in said


def test_a_ledger_that_has_only_grown_replays_the_same_figures_and_says_that_it_grew(book):
    book.write(
        {"claims.csv": with_rows(LEDGER, accident_date="2024-07-01", transaction_date="2024-07-09", paid=50)}
    )
    said = call("verify", book.config, book.april, "--replay")
    assert "The inputs are no longer the same" in said
    assert "reconciliation:" in said


def test_a_replay_says_when_the_code_has_changed_or_an_input_has_gone(book, monkeypatch):
    monkeypatch.setattr(replaying, "code_sha256", lambda: "another")
    new_rule = Check("close.new_rule", Severity.WARNING, True, 0, None, "A later release checks more.")
    check_tables = assembling.check_tables
    monkeypatch.setattr(assembling, "check_tables", lambda tables: (*check_tables(tables), new_rule))
    said = call("verify", book.config, book.april, "--replay")
    assert "The code is no longer the same" in said
    assert "checks:" in said
    (book.path / "claims.csv").unlink()
    assert "cannot be replayed" in call("verify", book.config, "--replay", code=2)


@pytest.mark.parametrize(
    ("published", "again", "same"),
    [
        (1.0, 1.0 + 2**-52, False),
        (0.0, -0.0, False),
        (0.0, None, False),
        (float("nan"), None, False),
        (float("nan"), float("nan"), True),
        (None, None, True),
    ],
)
def test_values_are_compared_as_bits(published, again, same):
    one, other = (
        pa.table({"run_id": ["", ""], "valuation_date": ["", ""], "unpaid": [2.0, value]})
        for value in (published, again)
    )
    assert (replaying.difference_between(one, other) is None) == same
