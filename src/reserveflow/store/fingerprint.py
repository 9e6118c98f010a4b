"""Content hashes of data, options and code, which say when work can be reused."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from platform import python_version

import numpy as np
from pydantic import BaseModel

_NUMERICAL = ("numpy", "scipy", "numba")
_LIBRARIES = ("reserveflow", *_NUMERICAL, "pandas", "pyarrow", "duckdb", "great_expectations", "prefect")
_CALCULATING = ("close", "data_contracts", "ingest", "methods", "schemas", "steps", "triangles")


def fingerprint(*values: object) -> str:
    """Equal for equal content. Arrays, records, settings and containers are looked into."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif is_dataclass(value):
        yield from _pieces({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, Mapping | BaseModel):
        yield from _pieces(list(dict(value).items()))
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield repr(value).encode()


@cache
def library_versions() -> dict[str, str]:
    return {**{name: version(name) for name in _LIBRARIES}, "python": python_version()}


@cache
def code_sha256() -> str:
    """Of the source that calculates, and the versions of the libraries that it calculates with."""
    folders = [Path(import_module(f"reserveflow.{name}").__path__[0]) for name in _CALCULATING]
    paths = [path for folder in folders for path in sorted(folder.rglob("*"))]
    sources = [path.read_bytes() for path in paths if path.suffix in (".py", ".json", ".yaml")]
    return fingerprint(sources, [version(name) for name in _NUMERICAL])
