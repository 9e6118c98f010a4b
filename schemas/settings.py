"""The base of every block of settings, and validation errors in the user's words."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from difflib import get_close_matches
from types import NoneType
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from reserveflow.schemas.errors import ConfigError

# Pydantic names the branch of a union that it tried, as these or as "list[str]"; users never wrote that.
_BRANCHES = ("bool", "constrained-float", "constrained-int", "float", "int", "str")
_NUMBERS = (int, float, int | None, float | None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest choice, or else all of them."""
    known = sorted(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(known)}." if known else "There are none to choose from."


def _refuse_number(given: object) -> object:
    # Pydantic would read 2016 as seconds since 1970.
    if isinstance(given, int | float) or (isinstance(given, str) and given.isdigit()):
        raise ValueError(f"write a whole date, such as 2016-01-01, not {given}.")
    return given


Day = Annotated[date, BeforeValidator(_refuse_number)]


class Settings(BaseModel):
    """Frozen settings that refuse unknown keys. A field's docstring is its reference entry."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        ser_json_inf_nan="strings",
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and cls.model_config.get("extra") == "forbid":
            fields = {field.alias or name: field for name, field in cls.model_fields.items()}
            for key, value in given.items():
                if key not in fields:
                    offered = [name for name, field in fields.items() if not field.exclude]
                    raise ValueError(f'unknown key "{key}". {suggestion(str(key), offered)}')
                # Pydantic would take `off` for 0 and `yes` for 1.
                if isinstance(value, bool) and fields[key].annotation in _NUMBERS:
                    unset = "" if fields[key].annotation in (int, float) else ", or null"
                    raise ValueError(f"`{key}` is not a switch. Give a number{unset}.")
            # A block whose every line has been commented out is null.
            return {
                key: value
                for key, value in given.items()
                if value is not None
                or not isinstance(fields[key].default, BaseModel | list | dict)
                or NoneType in get_args(fields[key].annotation)
            }
        return given


AnySettings = TypeVar("AnySettings", bound=BaseModel)


def validated(model: type[AnySettings], given: object, place: str) -> AnySettings:
    """Build `model`, or raise a ConfigError that lists each fault under `place`."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise ConfigError("\n".join(dict.fromkeys(_faults(error, given, place)))) from None


def _faults(error: ValidationError, given: object, place: str) -> Iterator[str]:
    faults = [(_keys(fault["loc"], given), fault) for fault in error.errors()]
    for keys, fault in faults:
        # Each branch of a union has its fault. One that wanted another type altogether is not the one meant.
        if _is_mismatch(fault) and any(
            other[: len(keys)] == keys and (other != keys or not _is_mismatch(rival))
            for other, rival in faults
        ):
            continue
        yield ": ".join(part for part in (place, "".join(keys).removeprefix("."), _problem(fault)) if part)


def _is_mismatch(fault: ErrorDetails) -> bool:
    return fault["type"].endswith("_type") or fault["type"] == "literal_error"


def _problem(fault: ErrorDetails) -> str:
    if fault["type"] == "missing":
        return "this key is required."
    if fault["type"] == "value_error":
        return fault["msg"].removeprefix("Value error, ")
    if fault["type"].startswith("date_"):
        return f"write a date as year, month and day, such as 2016-01-31, not {fault['input']}."
    if fault["type"] == "model_type":
        return f"Input should be a mapping of keys to values, not {fault['input']!r}."
    return f"{fault['msg']}, not {fault['input']!r}."


def _keys(location: tuple[int | str, ...], given: object) -> list[str]:
    """The way to a fault as the user wrote it, counting a list's entries from 1."""
    keys = []
    for key in location:
        if isinstance(given, list | tuple) and isinstance(key, int) and key < len(given):
            keys.append(f"[{key + 1}]")
            given = given[key]
        elif "[" not in str(key) and key not in _BRANCHES:
            keys.append(f".{key}")
            given = given.get(key) if isinstance(given, Mapping) else None
    return keys
