"""Stores that earlier versions wrote. If this fails, mend the reader: never write the sample again."""

import json
import re
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from reserveflow import ConfigError
from reserveflow.schemas.config_file import load_config
from reserveflow.steps.plain import close
from reserveflow.store.manifest import FORMAT_VERSION
from reserveflow.triangles.calendar import month_end
from tests.stores import APRIL, JUNE, MAY, call, listed

SAMPLES = [Path(__file__).with_name("formats") / f"version-{n}.tar.xz" for n in range(1, FORMAT_VERSION + 1)]
pytestmark = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)


@pytest.fixture
def config(sample, tmp_path):
    with tarfile.open(sample) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "book/reserving.yaml"


def table(config, name, valuation):
    return pd.read_parquet(config.parent / f"out/current/{name}/{valuation}.parquet")


def test_it_opens_verifies_and_keeps_its_lock(config):
    assert [(entry["valuation_date"], entry["status"], entry["locked"]) for entry in listed(config)] == [
        (APRIL, "current", True),
        (MAY, "blocked", False),
        (MAY, "superseded", False),
        (MAY, "current", False),
    ]
    assert len({event["action"] for event in json.loads(call("runs", config, "--json"))["history"]}) == 5
    assert "3 runs" in call("verify", config)
    assert "Hail" in call("lineage", config)
    with pytest.raises(ConfigError, match="locked"):
        close(load_config(config), month_end(APRIL))


@pytest.mark.parametrize("rolled_back", [False, True])
def test_it_rolls_forward_from_its_last_run_or_from_one_restored(config, rolled_back):
    *_, plain, overridden = listed(config)
    if rolled_back:
        (config.parent / "out/current").unlink()
        call("rollback", config)
    opening, may = table(config, "reserves", MAY).unpaid.sum(), plain if rolled_back else overridden
    assert close(load_config(config), month_end(JUNE)).compared_with == may["run_id"]
    steps = table(config, "movements", JUNE).groupby("step").amount.sum()
    assert steps["opening"] == pytest.approx(opening) == may["unpaid"]
    assert steps.sum() == pytest.approx(table(config, "reserves", JUNE).unpaid.sum())
    assert table(config, "checks", JUNE).set_index("rule").passed["close.previous_valuation"]
    assert pd.read_parquet(config.parent / "out/current/reserves").valuation_date.nunique() == 3
    call("verify", config)


def test_it_is_small_and_holds_no_path_of_the_machine_that_wrote_it(sample, config):
    assert sample.stat().st_size < 400_000
    texts = [
        path.read_text() for kind in ("json", "jsonl", "yaml") for path in config.parent.rglob(f"*.{kind}")
    ]
    assert len(texts) > 9
    assert not re.search(r"[\"' ]/\w+/", "".join(texts))
