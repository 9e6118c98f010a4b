"""Reading and writing a configuration as YAML."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import validated

_TAG = "tag:yaml.org,2002:"
_NAMING_KEYS = frozenset(
    {"name", "segments", "segment", "between", "only", "sheet", "columns", "constants", "where", "where_not"}
)
"""Settings whose values are the user's own names and codes."""
# What YAML says of the commonest slips, and what to do about each.
_REMEDIES = {
    "found character '\\t'": " Indent with spaces, not tabs.",
    "expected alphabetic or numeric character": ' Put a value that starts with * in quotes, as in "*.csv".',
    "escape": " Write a path with forward slashes, or in single quotes.",
    "mapping values are not allowed": " Check the indentation, and that a plain space follows each colon.",
}


class _Loader(yaml.SafeLoader):
    """YAML that refuses a repeated key, and keeps names as written: 007 is not seven, nor NO false."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f'"{key.value}" is given twice; keep one', problem_mark=key.start_mark
                    )
                seen.add(key.value)
                if key.tag != f"{_TAG}merge":
                    key.tag = f"{_TAG}str"
                if key.value in _NAMING_KEYS:
                    _keep_as_written(value)
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int:
        """YAML 1.1 would take 012 for ten, in base eight."""
        return int(node.value) if re.fullmatch(r"[-+]?0\d+", node.value) else self.construct_yaml_int(node)

    def construct_date(self, node: yaml.ScalarNode) -> object:
        try:
            return self.construct_yaml_timestamp(node)
        except ValueError:
            raise yaml.MarkedYAMLError(
                problem=f"there is no such date as {node.value}", problem_mark=node.start_mark
            ) from None


_Loader.add_constructor(f"{_TAG}int", _Loader.construct_whole_number)
_Loader.add_constructor(f"{_TAG}timestamp", _Loader.construct_date)


def _keep_as_written(node: yaml.Node, depth: int = 2) -> None:
    """Two levels reach the list in `where: {code: [01, 02]}`, and end a structure that holds itself."""
    if isinstance(node, yaml.ScalarNode):
        node.tag = node.tag if node.tag == f"{_TAG}null" else f"{_TAG}str"
    elif depth:
        for child in node.value:
            _keep_as_written(child[1] if isinstance(node, yaml.MappingNode) else child, depth - 1)


def load_config(path: Path | str, directory: Path | None = None) -> Config:
    """Read a configuration whose relative paths start from `directory`, by default the file's own."""
    path = Path(path)
    try:
        given = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the configuration: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = next((remedy for said, remedy in _REMEDIES.items() if said in str(error.problem)), "")
        raise ConfigError(f"{path}{line}: this is not valid YAML: {error.problem}.{remedy}") from None
    except yaml.YAMLError:
        raise ConfigError(f"{path}: this is not UTF-8 text. Save the configuration as UTF-8.") from None
    except ValueError as error:
        raise ConfigError(f"{path}: this is not valid YAML: {error}.") from None
    if not isinstance(given, dict):
        raise ConfigError(f"{path}: expected keys such as `claims:`. `reserveflow init FILE` drafts them.")
    if "directory" in given:
        raise ConfigError(f'{path}: unknown key "directory". Relative paths start from this file\'s folder.')
    return validated(Config, {**given, "directory": directory or path.resolve().parent}, str(path))


def resolved_yaml(config: Config) -> str:
    """The configuration with every default written out. `load_config` reads it back."""
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
