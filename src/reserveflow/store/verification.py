"""Re-hashing what was published: publication.json vouches for each manifest, and a manifest for its files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from pathlib import PurePosixPath

from reserveflow.schemas.errors import DataError
from reserveflow.store.history import choose_run, valuation_of
from reserveflow.store.manifest import MANIFEST
from reserveflow.store.publication import Publication, tables_of
from reserveflow.store.store import Store

_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")


class Fault(StrEnum):
    CHANGED = "changed"
    MISSING = "missing"
    EXTRA = "extra"
    ABSENT_RUN = "absent"


@dataclass(frozen=True)
class Damage:
    name: str
    fault: Fault


@dataclass(frozen=True)
class Verdict:
    runs: int
    files: int
    damage: list[Damage]


def verify(store: Store, run: str | None = None, valuation: date | None = None) -> Verdict:
    """Everything, or one run or one valuation's runs with their files in `current`.

    It takes no lock and writes nothing. If a run is published meanwhile, it looks again.
    """
    publication = store.publication()
    while True:
        verdict = _verify(store, publication, run, valuation)
        earlier, publication = publication, store.publication()
        if not verdict.damage or publication.history == earlier.history:
            return verdict


def check_run(store: Store, publication: Publication, run_id: str) -> Verdict:
    folder = f"runs/{run_id}"
    if not (present := store.names(folder)):
        return Verdict(0, 0, [Damage(folder, Fault.ABSENT_RUN)])
    own = f"{folder}/{MANIFEST}"
    try:
        manifest = store.manifest(run_id, publication)
    except DataError:
        return Verdict(1, 1, [Damage(own, Fault.CHANGED if own in present else Fault.MISSING)])
    expected = {f"{folder}/{output.path}": output.sha256 for output in manifest.outputs}
    damage = list(_compare(store, expected, [name for name in present if name != own]))
    day = manifest.valuation_date
    if publication.runs.get(day) == run_id and publication.tables.get(day) != tables_of(manifest):
        damage.append(Damage("publication.json", Fault.CHANGED))
    return Verdict(1, len(expected) + 1, damage)


def is_intact(store: Store, publication: Publication, run_id: str) -> bool:
    return _first_loss(store, publication, run_id) is None


def insist_intact(store: Store, publication: Publication, run_id: str, purpose: str) -> None:
    if found := _first_loss(store, publication, run_id):
        raise DataError(
            f"Run {run_id} cannot be {purpose}: {store.location(found.name)} is {found.fault}. "
            "Restore it from the archive or a backup."
        )


def _first_loss(store: Store, publication: Publication, run_id: str) -> Damage | None:
    """A file that someone has added beside a run's own does not stop it from being used."""
    damage = check_run(store, publication, run_id).damage
    return next((found for found in damage if found.fault is not Fault.EXTRA), None)


def _verify(store: Store, publication: Publication, run: str | None, valuation: date | None) -> Verdict:
    run_ids, days = list(publication.manifests), None
    if run is not None:
        run_ids = [choose_run(store, publication, run, valuation)]
        days = [day for day, standing in publication.runs.items() if standing in run_ids]
    elif valuation is not None:
        choose_run(store, publication, None, valuation)
        run_ids = [run_id for run_id in run_ids if valuation_of(store, publication, run_id) == valuation]
        days = [valuation]

    def in_scope(name: str) -> bool:
        return days is None or any(name.endswith(f"/{day}.parquet") for day in days)

    runs = [check_run(store, publication, run_id) for run_id in run_ids]
    expected = {file.name: file.sha256 for file in publication.files() if in_scope(file.name)}
    in_current = _compare(store, expected, list(filter(in_scope, store.names("current"))))
    return Verdict(
        sum(each.runs for each in runs),
        sum(each.files for each in runs) + len(expected),
        [*(found for each in runs for found in each.damage), *in_current],
    )


def _compare(store: Store, expected: Mapping[str, str], present: list[str]) -> Iterator[Damage]:
    for name, sha256 in expected.items():
        if (found := store.sha256(name)) != sha256:
            yield Damage(name, Fault.MISSING if found is None else Fault.CHANGED)
    for name in present:
        if name not in expected and PurePosixPath(name).name not in _LEFT_BY_FILE_BROWSERS:
            yield Damage(name, Fault.EXTRA)
