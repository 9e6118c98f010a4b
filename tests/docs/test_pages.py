"""The manual as a whole: its links, what it derives from the code, and that no example escapes the tests."""

import re

import pytest

from reserveflow.methods.core.registry import METHOD_NAMES
from scripts import configuration_reference
from tests.manual import BLOCKS, INLINE, PAGES, ROOT, SHELLS, prose

RUN_ON_ANY_PAGE = (*SHELLS, "yaml", "python", "sql")
CHECKED_ON_ONE_PAGE = {
    "text": "docs/getting-started.md",
    "csv": "docs/files.md",
    "ini": "docs/operations.md",
    "json": "docs/operations.md",
}
# By how they start.
DIAGRAMS = ("ingest -> ", "out/\n", "s3://reserves/motor/\n")


def links(page):
    """The file and the anchor of each link that stays in the repository."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield ((ROOT / page).parent / path if path else ROOT / page).resolve(), anchor


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path.relative_to(ROOT).as_posix()), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), path


@pytest.mark.parametrize(
    ("index", "folder"), [("README.md", "docs"), ("docs/methods/README.md", "docs/methods")]
)
def test_every_page_is_one_click_from_its_index(index, folder):
    assert set((ROOT / folder).glob("*.md")) - {ROOT / index} <= {path for path, _ in links(index)}


def test_every_method_has_a_row_in_the_table_of_methods():
    first_cells = re.findall(r"^\| \[.*? \|", PAGES["docs/methods/README.md"], re.M)
    assert sorted(re.findall(r"`(\w+)`", "".join(first_cells))) == list(METHOD_NAMES)


def test_the_configuration_reference_is_current():
    assert PAGES["docs/configuration.md"] == configuration_reference.page()


def test_every_dotted_key_in_a_sentence_is_in_the_configuration_reference():
    sections = dict(re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## )", PAGES["docs/configuration.md"], re.S | re.M))
    dotted = [match for span in INLINE if (match := re.fullmatch(r"([\w.]+)\.(\w+)(: .*)?", span.text))]
    unknown = {
        each[0] for each in dotted if each[1] in sections and f"| `{each[2]}` |" not in sections[each[1]]
    }
    # A rule and a file that only look like keys.
    assert unknown == {"cashflows.sum_to_unpaid", "lineage.jsonl"}


def test_every_block_is_of_a_kind_that_a_test_runs_or_is_a_diagram():
    def is_covered(block):
        if block.language:
            return block.language in RUN_ON_ANY_PAGE or CHECKED_ON_ONE_PAGE.get(block.language) == block.page
        return block.text.startswith(DIAGRAMS) or len(block.commands) == len(block.text.splitlines())

    assert [str(block) for block in BLOCKS if not is_covered(block)] == []
    assert sum(text.count("```") + text.count("~~~") for text in PAGES.values()) == 2 * len(BLOCKS)
