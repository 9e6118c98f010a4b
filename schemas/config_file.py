"""Reading and writing a configuration as YAML."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from reserveflow.schemas.config import Config
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import validated


class _Loader(yaml.SafeLoader):
    """YAML that refuses a repeated key, which would otherwise silently replace the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f'"{key.value}" is given twice; keep one', problem_mark=key.start_mark
                    )
                seen.add(key.value)
                # A key is a name: segment 007 is not seven, and region NO is not false.
                if key.tag != "tag:yaml.org,2002:merge":
                    key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def load_config(path: Path | str, directory: Path | None = None) -> Config:
    """Read a configuration whose relative paths start from `directory`, by default the file's own."""
    path = Path(path)
    try:
        given = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the configuration: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{path}{line}: this is not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise ConfigError(f"{path}: this is not UTF-8 text. Save the configuration as UTF-8.") from None
    except ValueError as error:
        raise ConfigError(f"{path}: a date in it does not exist: {error}.") from None
    if not isinstance(given, dict):
        raise ConfigError(f"{path}: expected keys such as `claims:`. `reserveflow init FILE` drafts them.")
    return validated(Config, {**given, "directory": directory or path.resolve().parent}, str(path))


def resolved_yaml(config: Config) -> str:
    """The configuration with every default written out. `load_config` reads it back."""
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
