"""What README.md and docs/ show: their blocks, their commands, and the code in their sentences."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
SHELLS = ("sh", "console", "bash")
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def commands(self):
        """Without their comments. A block with no language may be a diagram, so only ours count there."""
        lines = [re.sub(r"(^| )#.*", "", line).strip() for line in self.text.replace("\\\n", "").splitlines()]
        return [
            line for line in lines if line and (self.language in SHELLS or line.startswith("reserveflow "))
        ]


def _found(pattern, page, text):
    return [
        Block(page, text.count("\n", 0, match.start()) + 1, match[1], dedent(match[2]))
        for match in pattern.finditer(text)
    ]


BLOCKS = [block for page, text in PAGES.items() for block in _found(_FENCED, page, text)]
COMMANDS = sorted({line for block in BLOCKS if block.language in ("", *SHELLS) for line in block.commands})


def prose(page):
    """The page with its blocks blanked, and its lines where they were."""
    return _FENCED.sub(lambda block: "\n" * block[0].count("\n"), PAGES[page])


INLINE = [span for page in PAGES for span in _found(re.compile("`()([^`]+)`"), page, prose(page))]


def blocks(language, page=None):
    return [block for block in BLOCKS if block.language == language and page in (None, block.page)]


def shown(start, stand_ins=None):
    """The words of the one command that starts so, with the test's own addresses and paths in it."""
    [command] = [line for line in COMMANDS if line.startswith(start)]
    for theirs, ours in (stand_ins or {}).items():
        assert theirs in command, command
        command = command.replace(theirs, str(ours))
    return shlex.split(command)
