import signal
import sys
from dataclasses import replace

import dask
import pytest
import yaml

from reserveflow.flows.month_end import month_end
from reserveflow.schemas.errors import ConfigError, ReserveflowError
from reserveflow.steps import workers
from reserveflow.steps.run import open_run
from tests.flows.books import DECEMBER, motor, published, values, with_a_graph
from tests.flows.services import environment, free_port, running
from tests.manual import blocks, shown

FITS = [
    {"method": "chain_ladder", "measure": "paid"},
    {"method": "bornhuetter_ferguson", "measure": "paid", "prior_loss_ratio": 0.7},
    {"method": "odp_glm", "measure": "paid"},
    {"method": "odp_bootstrap", "measure": "paid"},
    {"method": "mack", "measure": "incurred"},
]
# Loaded by each worker. It notes how every fit runs, and the first to reach the bootstrap is killed in it.
WATCH = """
import os, signal
from pathlib import Path
from threadpoolctl import threadpool_info
from reserveflow.steps import fitting

save = fitting.save

def watched(value, path):
    with open("fits.txt", "a") as notes:
        print(os.getpid(), max(pool["num_threads"] for pool in threadpool_info()), file=notes)
    if Path("fail").exists():
        raise PermissionError(13, "Permission denied")
    if path.name == "tables" and Path("kill").exists() and "odp_bootstrap" in str(value["fits"]):
        Path("kill").unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    return save(value, path)

def dask_setup(worker):
    fitting.save = watched
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, whose BLAS would use two threads if it were left to."""
    port = free_port()
    env = environment(tmp_path / "prefect", OPENBLAS_NUM_THREADS="2", DASK_TEMPORARY_DIRECTORY=str(tmp_path))
    (tmp_path / "watch.py").write_text(WATCH)
    schedule = [sys.executable, "-m", *shown("dask scheduler", {":8787": ":0"}), "--port", port]
    # Each worker is started by itself, and with nothing to restart it.
    work = [sys.executable, "-m", *shown("dask worker", {"8786": port, "--nworkers 2": "--no-nanny"})]
    work += ["--preload", tmp_path / "watch.py"]
    [settings] = [yaml.safe_load(block.text) for block in blocks("yaml") if "dask_scheduler:" in block.text]
    address = settings["execution"]["dask_scheduler"].replace("8786", str(port))
    assert address == f"tcp://127.0.0.1:{port}"
    with (
        running(schedule, tmp_path / "scheduler.log", env) as scheduler,
        running(work, tmp_path / "first.log", env) as first,
        running(work, tmp_path / "second.log", env) as second,
    ):
        scheduler.until(lambda: scheduler.output.count("Starting worker compute stream") == 2)
        yield address, (first, second)


@pytest.mark.slow
def test_a_cluster_gives_the_bits_of_threads_even_when_a_worker_is_killed(server, cluster, tmp_path):
    address, processes = cluster

    def closed(name, **execution):
        book = with_a_graph(tmp_path / name, methods=FITS, execution=execution)
        return values(book, month_end(book.config, DECEMBER))

    def edges():
        return server.edges(server.latest_run()["id"], "motor 2024-12-31")

    on_threads, graph = closed("threads", workers=2), edges()
    assert closed("cluster", dask_scheduler=address) == on_threads
    assert edges() == graph
    notes = set((tmp_path / "fits.txt").read_text().splitlines())
    assert notes == {f"{process.pid} 1" for process in processes}

    (tmp_path / "kill").touch()
    assert closed("killed", dask_scheduler=address, workers=3) == on_threads
    assert {process.poll() for process in processes} == {None, -signal.SIGKILL}

    (tmp_path / "fail").touch()
    with pytest.raises(PermissionError):
        closed("failed", dask_scheduler=address)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_fails_the_close_plainly(server, tmp_path):
    book = motor(tmp_path, execution={"dask_scheduler": f"tcp://127.0.0.1:{free_port()}"})
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}),
        pytest.raises(ReserveflowError, match="does not answer"),
    ):
        month_end(book.config, DECEMBER)
    assert not published(book)


def test_a_worker_with_other_code_or_without_the_folder_refuses_to_fit(monkeypatch, tmp_path):
    config = motor(tmp_path, None).configure(execution={"dask_scheduler": "tcp://127.0.0.1:8786"})
    with open_run(config, DECEMBER) as run:
        with pytest.raises(ConfigError, match="cannot see"):
            workers.on_a_worker(print, replace(run, workspace=tmp_path / "unmounted"))
        monkeypatch.setattr(workers, "code_sha256", lambda: "another")
        with pytest.raises(ConfigError, match="another version"):
            workers.on_a_worker(print, run)
