"""Loss reserving, from a claims ledger to published Parquet."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reserveflow.api import fit, fit_many
    from reserveflow.batch import Batch
    from reserveflow.methods.core.fit import Fit
    from reserveflow.schemas.errors import ConfigError, DataError, ReserveflowError
    from reserveflow.triangles.triangle import Triangle

__all__ = ["Batch", "ConfigError", "DataError", "Fit", "ReserveflowError", "Triangle", "fit", "fit_many"]

# Imported on first use, so that the command line starts without NumPy or pandas.
_HOMES = {
    "Batch": "batch",
    "ConfigError": "schemas.errors",
    "DataError": "schemas.errors",
    "Fit": "methods.core.fit",
    "ReserveflowError": "schemas.errors",
    "Triangle": "triangles.triangle",
    "fit": "api",
    "fit_many": "api",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("reserveflow")
    if name not in _HOMES:
        raise AttributeError(f"module 'reserveflow' has no attribute {name!r}")
    return getattr(import_module(f"reserveflow.{_HOMES[name]}"), name)
