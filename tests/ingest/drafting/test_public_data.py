"""Each public data set, from `init` through a few edited lines to its independent control totals."""

import subprocess
import sys

import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def reserveflow(folder, *arguments):
    command = [sys.executable, "-c", "from reserveflow.cli.main import main; main()", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
