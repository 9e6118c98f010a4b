"""Describing a block of settings from its own declaration, for the terminal and the manual."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

_NAMES: dict[object, str] = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    date: "date",
}


@dataclass(frozen=True)
class Setting:
    key: str
    kind: str
    default: str
    description: str
    blocks: tuple[type[BaseModel], ...]
    """The blocks of settings that its value can hold."""


def describe_settings(model: type[BaseModel]) -> list[Setting]:
    return [
        Setting(
            field.alias or name,
            _kind(field.annotation),
            _default(field),
            " ".join((field.description or "").split()),
            tuple(dict.fromkeys(_blocks(field.annotation))),
        )
        for name, field in model.model_fields.items()
        if not field.exclude
    ]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, BaseModel) or value in ((), [], {}):
        return "unset"
    return json.dumps(to_jsonable_python(value)).strip('"')


def _kind(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_kind(each) for each in arguments if each is not NoneType))
    if origin is Literal:
        return ", ".join(word if word.isidentifier() else f'"{word}"' for word in map(str, arguments))
    if origin in (list, tuple):
        return "list"
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return ", ".join(str(member.value) for member in annotation)
    return _NAMES.get(annotation, "mapping")


def _blocks(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _blocks(argument)
