import os
import subprocess
import sys

import pytest

KERNEL = """
from reserveflow.methods.sampling.compiled import compiled

@compiled
def halve(number):
    return number / 2
"""


def run_kernel(folder, before=""):
    """Its result and how often it came from the cache, in a process whose every cache is under `folder`."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home")}
    script = f"from kernel import halve\n{before}\nprint(halve(3.0), len(halve.stats.cache_hits))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def install(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    return tmp_path


@pytest.mark.slow
def test_a_second_process_takes_the_machine_code_from_disk(install):
    assert [run_kernel(install), run_kernel(install)] == [["1.5", "0"], ["1.5", "1"]]


@pytest.mark.slow
def test_an_install_with_no_writable_folder_still_works(install):
    # Files in the folders' places stop even root, whom permissions do not.
    (install / "__pycache__").touch()
    (install / "home").touch()
    assert run_kernel(install) == ["1.5", "0"]


@pytest.mark.slow
def test_a_cache_that_breaks_after_import_does_not_stop_the_fit(install):
    spoil = "import shutil; shutil.rmtree('__pycache__'); open('__pycache__', 'w').close()"
    assert run_kernel(install, spoil) == ["1.5", "0"]
