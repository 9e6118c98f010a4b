"""Install reserveflow's locked environment in this checkout, then run the demo, the tests or a command.

    python3 scripts/bootstrap.py demo [DIR]
    python3 scripts/bootstrap.py test [PYTEST ARGUMENTS]
    python3 scripts/bootstrap.py uv ARGUMENTS

It needs only Python and pip, and writes .tools/ and .venv/ here.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOOLS = ROOT / ".tools"
# A few tests are far longer than the rest, so an idle worker takes over what a busy one has queued.
PARALLEL = ["-n", "auto", "--maxprocesses=4", "--dist=worksteal"]


def find_uv() -> str:
    folders = os.pathsep.join(str(TOOLS / name) for name in ("bin", "Scripts"))
    if shutil.which("uv", path=folders) is None:
        print("Installing uv into .tools", flush=True)
        install = [
            "install",
            "--quiet",
            "--disable-pip-version-check",
            "--upgrade",
            "--target",
            str(TOOLS),
            "uv",
        ]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    return str(shutil.which("uv", path=folders))


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("reserveflow needs Python 3.11 or later.")
    action, *rest = arguments or [""]
    commands = {
        "demo": ["run", "--frozen", "--no-dev", "reserveflow", "demo", *rest],
        "test": ["run", "--frozen", "--directory", str(ROOT), "pytest", *PARALLEL, *rest],
        "uv": rest,
    }
    if action not in commands:
        sys.exit(__doc__)
    environment = {**os.environ, "UV_PROJECT": str(ROOT), "UV_PYTHON": sys.executable}
    environment.pop("VIRTUAL_ENV", None)
    return subprocess.run([find_uv(), *commands[action]], env=environment).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
