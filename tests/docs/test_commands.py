"""Every command that the pages show is run, or is listed here with the reason why it cannot be."""

import re
import shlex
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from reserveflow.cli.main import main
from reserveflow.flows.telemetry import NO_TELEMETRY
from tests.manual import BLOCKS, COMMANDS, INLINE, PAGES, ROOT, SHELLS, blocks, shown
from tests.stores import call

# By how they start.
NOT_RUN = {
    "python3 scripts/bootstrap.py demo": "It installs from a package index. .ci/run runs it.",
    "python3 scripts/bootstrap.py test": "It is what runs this test.",
    "python3 scripts/bootstrap.py uv run": "The benchmarks take minutes, and one needs 18 GB of disk.",
    "python -m benchmarks.": "The benchmarks take minutes, and need the public data.",
    "python3 -m venv": "It only prepares for pip.",
    ". .venv/bin/activate": "It changes only the shell.",
    "pip install": "It needs a package index or a git host. .ci/run installs the wheel with every extra.",
    "createuser": "It is for the user's own PostgreSQL server.",
    "createdb": "It is for the user's own PostgreSQL server.",
    "psql": "It is for the user's own PostgreSQL server.",
}
# Those that start servers, or need one, are taken from the page by the tests of the flows.
TAKEN_BY_OTHER_TESTS = tuple(
    start
    for module in (ROOT / "tests/flows").glob("test_*.py")
    for start in re.findall(r'shown\(\s*"([^"]+)"', module.read_text(encoding="utf-8"))
)
WALKTHROUGH = [block for block in BLOCKS if block.page == "docs/getting-started.md"]
PLACEHOLDERS = {"CONFIG": "reserving.yaml", "DATE": "2024-12-31", "NAME": "mack", "TEXT": "Reopened"}
NEED_PREFECT = ("demo", "run", "backfill", "backtest")


def filled_in(span):
    """A sentence's `lock CONFIG [RUN]` as it is typed. One that only names a command asks for its help."""
    words = re.sub(r" \[.*?\]", "", span).removeprefix("reserveflow ").split()
    command = main.commands.get(words[0])
    if len(words) == 1 and command and any(parameter.required for parameter in command.params):
        words.append("--help")
    return " ".join(["reserveflow", *(PLACEHOLDERS.get(word, word) for word in words)])


def on_their_own():
    in_sentences = {
        filled_in(span.text) for span in INLINE if re.match(r"reserveflow |\w+ CONFIG", span.text)
    }
    walked = {line for block in WALKTHROUGH for line in block.commands}
    for line in sorted({*COMMANDS, *in_sentences} - walked):
        if line.startswith("reserveflow ") and not line.startswith(TAKEN_BY_OTHER_TESTS):
            is_slow = line.split()[1] in NEED_PREFECT and "--help" not in line
            yield pytest.param(line, is_slow, id=line, marks=[pytest.mark.slow] * is_slow)


def typed(line):
    said = call(*shlex.split(line.partition(" > ")[0])[1:])
    assert "After that:" not in said, "An error after publication leaves the exit code at 0."
    return said


@pytest.mark.parametrize(("line", "needs_prefect"), list(on_their_own()))
def test_a_command_works_on_a_book_with_a_history(line, needs_prefect, superseded_run, request):
    if needs_prefect:
        request.getfixturevalue("server")
    assert typed(line.replace(" RUN", f" {superseded_run}")).strip()


@pytest.mark.slow
def test_getting_started_leads_from_nothing_to_a_report_and_prints_what_it_shows(
    server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    said = ""
    for block in WALKTHROUGH:
        if block.language == "text":
            assert block.text in re.sub(r" +\n", "\n", said), said
        for line in (line for line in block.commands if line.startswith("reserveflow ")):
            said = typed(line)
            if line.startswith("reserveflow demo"):
                monkeypatch.chdir(re.search(r"work in `(.*?)`", PAGES[block.page])[1])
    assert Path(re.search(r"Report: (.*)", said)[1]).stat().st_size > 0
    by_hand, by_the_demo = (
        pd.read_parquet(f"{folder}/out/current/reserves/2024-12-31.parquet") for folder in (".", "..")
    )
    assert by_hand["unpaid"].tolist() == by_the_demo["unpaid"].tolist()


def test_every_other_command_is_run_elsewhere_or_has_a_reason():
    accounted_for = ("reserveflow ", "export ", *TAKEN_BY_OTHER_TESTS, *NOT_RUN)
    assert [line for line in COMMANDS if not line.startswith(accounted_for)] == []
    assert [start for start in NOT_RUN if not any(line.startswith(start) for line in COMMANDS)] == []


def test_every_variable_that_is_exported_is_a_setting_of_prefect():
    import prefect.settings

    exports = [shlex.split(line)[1:] for line in COMMANDS if line.startswith("export ")]
    names = {word.partition("=")[0] for words in exports for word in words}
    assert names
    assert [name for name in names - NO_TELEMETRY.keys() if not hasattr(prefect.settings, name)] == []


def test_the_unit_for_systemd_starts_the_worker_that_is_tested():
    [unit] = blocks("ini")
    assert re.search(r"ExecStart=\S+/bin/(.*)", unit.text)[1].split() == shown("prefect worker start")


def test_what_is_not_run_names_modules_extras_and_a_version_that_exist():
    text = "\n".join(block.text for block in (*BLOCKS, *INLINE) if block.language in ("", *SHELLS))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert [name for name in re.findall(r"python -m ([\w.]+)", text) if not find_spec(name)] == []
    assert set(re.findall(r'install "\.\[(\w+)\]"', text)) == set(project["optional-dependencies"])
    assert set(re.findall(r"reserveflow-([\d.]+)-py3", text)) == {project["version"]}
