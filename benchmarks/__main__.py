"""Every comparison of speed, one after another.

    python -m benchmarks [NAME ...]

Each checks that the answers agree before it times them. Run it on a machine that is otherwise idle.
"""

import subprocess
import sys

BENCHMARKS = {
    "check": [],
    "mack": [],
    "bootstrap": [],
    "csr": ["speed"],
    "credibility": [],
    "dirichlet": ["--replicates", "0"],
    "close": [],
}


def main() -> None:
    names = sys.argv[1:] or list(BENCHMARKS)
    if not set(names) <= BENCHMARKS.keys():
        sys.exit(f"{__doc__}\nThe names are {', '.join(BENCHMARKS)}.")
    unmet = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *BENCHMARKS[name]]).returncode:
            unmet.append(name)
    sys.exit(f"\nDisagreed, or missed a target: {', '.join(unmet)}" if unmet else 0)


if __name__ == "__main__":
    main()
