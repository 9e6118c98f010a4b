"""Rewrite the reference part of docs/configuration.md from the settings' own declarations.

python -m scripts.configuration_reference
"""

from pathlib import Path

from pydantic import BaseModel

from reserveflow.schemas.config import Config
from reserveflow.schemas.reference import Setting, describe_settings
from reserveflow.schemas.sources import Source

PAGE = Path(__file__).resolve().parents[1] / "docs" / "configuration.md"
MARK = "<!-- The rest is written by `python -m scripts.configuration_reference`. -->\n"


def page() -> str:
    sections: list[str] = []
    _describe(Config, "", sections, set())
    sections.append(_section("Any source", describe_settings(Source)))
    for setting in describe_settings(Source):
        for block in setting.blocks:
            sections.append(_section(f"Any source: `{setting.key}`", describe_settings(block)))
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "".join(sections)


def _describe(model: type[BaseModel], path: str, sections: list[str], seen: set[type[BaseModel]]) -> None:
    is_source = issubclass(model, Source)
    settings = [
        each for each in describe_settings(model) if not (is_source and each.key in Source.model_fields)
    ]
    if model in seen or not settings:
        return
    seen.add(model)
    preface = "It also takes the keys of [any source](#any-source).\n\n" if is_source else ""
    sections.append(_section(f"`{path}`" if path else "Top level", settings, preface))
    for setting in settings:
        for block in setting.blocks:
            _describe(block, f"{path}.{setting.key}".lstrip("."), sections, seen)


def _section(title: str, settings: list[Setting], preface: str = "") -> str:
    rows = "".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in _cells(each))} |\n" for each in settings
    )
    return f"\n## {title}\n\n{preface}| Key | Value | Default | Meaning |\n|---|---|---|---|\n{rows}"


def _cells(setting: Setting) -> list[str]:
    default = {"unset": "", "required": "required"}.get(setting.default, f"`{setting.default}`")
    kind = "[source](#any-source)" if setting.blocks == (Source,) else setting.kind
    return [f"`{setting.key}`", kind, default, setting.description]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
