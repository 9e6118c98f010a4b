"""Finding methods. Every module directly in `reserveflow.methods` is one."""

from importlib import import_module
from pkgutil import iter_modules

from reserveflow import methods
from reserveflow.methods.core.method import Method
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import suggestion

METHOD_NAMES = tuple(sorted(module.name for module in iter_modules(methods.__path__) if not module.ispkg))


def find_method(name: str) -> Method:
    if name not in METHOD_NAMES:
        raise ConfigError(f'There is no method "{name}". {suggestion(name, METHOD_NAMES)}')
    found: Method = getattr(import_module(f"{methods.__name__}.{name}"), name)
    return found


def all_methods() -> list[Method]:
    """The default set in its order, then the rest by name."""
    found = [find_method(name) for name in METHOD_NAMES]
    return sorted(found, key=lambda method: (method.default_rank is None, method.default_rank or 0))
