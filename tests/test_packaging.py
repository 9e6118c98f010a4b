import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = PYPROJECT["tool"]["setuptools"]["package-dir"]


def test_every_source_folder_is_listed_for_the_wheel():
    found = {
        ".".join((package, *module.parent.relative_to(ROOT / folder).parts))
        for package, folder in FOLDERS.items()
        for module in (ROOT / folder).rglob("*.py")
    }
    assert found == set(PYPROJECT["tool"]["setuptools"]["packages"])


def imported_by(module):
    for node in ast.walk(ast.parse(module.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def name_of(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def test_what_the_source_imports_is_what_it_declares():
    project, providers = PYPROJECT["project"], packages_distributions()
    modules = [module for folder in FOLDERS.values() for module in (ROOT / folder).rglob("*.py")]
    imported = {name.partition(".")[0] for module in modules for name in imported_by(module)}
    used = {name_of(providers[name][0]) for name in imported - {"reserveflow", *sys.stdlib_module_names}}
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    declared = set(map(name_of, [*project["dependencies"], *extras]))
    # Each is the core of a declared package, which pins its version.
    assert used - declared == {"botocore", "pydantic-core"}
    # SQLAlchemy loads it.
    assert declared - used == {"psycopg"}
