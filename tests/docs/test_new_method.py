"""The steps of "Adding a method" in docs/architecture.md, in a process of their own."""

import re
import sys
from pathlib import PurePosixPath

import pandas as pd
import pytest

from tests.docs.shown_books import ShownBook, ledger
from tests.flows.services import PATIENCE, environment, running
from tests.manual import PAGES, ROOT, blocks
from tests.papers import paper_triangle

PAGE = "docs/architecture.md"
# The working folder stands in for src/reserveflow/methods, which other tests are reading meanwhile.
SCRIPT = """
import reserveflow.methods
reserveflow.methods.__path__.append("methods")

from reserveflow.cli.main import main
from tests.papers import paper_triangle

for command in ("methods case_loading", "schema", "run reserving.yaml --valuation 2024-05-31"):
    assert not main.main(command.split(), standalone_mode=False)
print("In Python:", reserveflow.fit(paper_triangle("gitonga-2015"), "case_loading", loading=2).reserve)
"""


@pytest.mark.slow
def test_the_method_that_is_shown_is_listed_configured_and_booked_in_a_close(server, tmp_path):
    [module], [settings] = blocks("python", PAGE), blocks("yaml", PAGE)
    path = PurePosixPath(re.search(r"Save it as\s+`src/reserveflow/(.*?)`", PAGES[PAGE])[1])
    (tmp_path / path.parent).mkdir()
    (tmp_path / path).write_text(module.text)
    ShownBook(tmp_path, settings.text)
    env = environment(tmp_path / "prefect", PREFECT_API_URL=server.url, PYTHONPATH=str(ROOT))
    with running([sys.executable, "-c", SCRIPT], tmp_path / "output.log", env) as process:
        assert process.wait(PATIENCE) == 0, process.output

    assert "loading: number; default 1.1" in process.output
    assert '"const": "case_loading"' in process.output
    paper = paper_triangle("gitonga-2015")
    assert f"In Python: {2 * (paper.of('incurred').latest - paper.latest).sum()}" in process.output
    # In May the last origin is open, and its case reserves must not be cut to the part that is earned.
    rows = ledger("motor").query("transaction_date <= '2024-05-31'")
    case = rows.groupby(rows["accident_date"].dt.year)["case_change"].sum()
    booked = pd.read_parquet(tmp_path / "out/current/reserves")
    assert set(booked["fit"]) == {"case_loading_paid"}
    assert booked["unpaid"].tolist() == pytest.approx((1.25 * case).tolist(), abs=0.01)
