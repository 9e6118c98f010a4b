"""Each paper's example, through the command on its first line."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from reserveflow.cli.main import main
from tests.papers import EXAMPLES, published


@pytest.fixture
def run_example(server, tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(
            shutil.copytree(EXAMPLES / name, tmp_path / name, ignore=shutil.ignore_patterns("out"))
        )
        result = CliRunner().invoke(main, Path("reserving.yaml").read_text().splitlines()[0].split()[2:])
        assert result.exit_code == 0, result.output
        assert set(pd.read_parquet("out/current/fits").status) == {"fitted"}
        return lambda table: pd.read_parquet(f"out/current/{table}").set_index("fit")

    return run


def test_every_example_has_a_test():
    tested = {name.removeprefix("test_").replace("_", "-") for name in globals() if name.startswith("test_")}
    assert {folder.name for folder in EXAMPLES.iterdir() if folder.is_dir()} <= tested


def test_gitonga_2015(run_example):
    table, printed = run_example("gitonga-2015"), published("gitonga-2015")
    mack = table("estimates").loc["mack_incurred"]
    ladder, errors = printed["table_4_9_chain_ladder"], printed["table_4_11_mack"]
    assert mack.reserve.tolist() == pytest.approx(ladder["by_origin"]["ibnr_volume"], abs=0.6)
    assert mack.std_error.tolist() == pytest.approx(errors["by_origin"]["standard_error"], abs=0.5)
    total = table("totals").loc["mack_incurred"]
    assert total.reserve == pytest.approx(ladder["total"]["ibnr_volume"], abs=0.6)
    assert total.std_error == pytest.approx(errors["total"]["standard_error"], abs=0.5)


def test_clark_2016(run_example):
    weights = run_example("clark-2016")("parameters").query("name == 'posterior_weight'")
    by_benchmark = weights.loc["benchmark_blend_paid"].set_index("index").value.to_dict()
    assert by_benchmark == pytest.approx({"fast": 0.44, "medium": 0.36, "slow": 0.20}, abs=0.005)


def test_mildenhall_2006(run_example):
    total = run_example("mildenhall-2006")("totals").loc["gpdm_reported_count"]
    assert total.reserve == pytest.approx(895, abs=0.5)
    assert total.std_error == pytest.approx(40.5, abs=0.05)


def test_sriram_shi_2019(run_example):
    reserves = run_example("sriram-shi-2019")("totals").reserve
    assert reserves[["dirichlet_paid", "dirichlet_recent"]].tolist() == pytest.approx(
        [398_260, 455_665], abs=1
    )


def test_wuthrich_2007(run_example):
    reserves = run_example("wuthrich-2007")("totals").reserve
    fits = ["edf_credibility_paid", "chain_ladder_paid", "bornhuetter_ferguson_paid"]
    assert reserves[fits].tolist() == pytest.approx([191_637, 181_412, 220_697], rel=1e-4)
