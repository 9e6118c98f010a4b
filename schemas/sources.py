"""Where a table comes from and how to read it."""

import codecs
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from reserveflow.schemas.locations import is_s3
from reserveflow.schemas.settings import Settings
from reserveflow.schemas.vocabulary import Layout


def _as_text(given: object) -> object:
    """A name or a code may look like a number or a date."""
    return str(given) if isinstance(given, int | float | date) else given


def _as_texts(given: object) -> object:
    return given if isinstance(given, list) else [given]


_Written = str | float | bool
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=_Written)]
Texts = Annotated[
    list[Text],
    Field(min_length=1),
    BeforeValidator(_as_texts, json_schema_input_type=_Written | list[_Written]),
]


class Query(Settings):
    """A query and where its connection string is kept. The string itself never goes in the configuration."""

    query: str = Field(min_length=1)
    """A SELECT statement, sent as it is written."""
    url_env: str | None = Field(None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    """The name of the environment variable that holds the SQLAlchemy URL."""
    url_secret: str | None = None
    """The name of the Prefect Secret block that holds the SQLAlchemy URL."""

    @field_validator("url_env", "url_secret", mode="before")
    @classmethod
    def _a_name_not_a_url(cls, given: object) -> object:
        # Refused here so that no message repeats the password.
        if isinstance(given, str) and any(mark in given for mark in ":@/= "):
            raise ValueError("give the name that the connection string is kept under, not the string itself.")
        return given

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.url_env is None) == (self.url_secret is None):
            raise ValueError("give either url_env or url_secret.")
        return self


class Source(Settings):
    """A table of the user's: one file, several with the same columns, or a query. Text alone is its path."""

    path: str | Annotated[list[str], Field(min_length=1)] | None = None
    """A path, a glob or a list of them, relative to the configuration file."""
    sql: Query | None = None
    """A database query, in place of `path`."""
    columns: dict[str, Text | None] = {}
    """Our column name to the file's, where they differ. `null` leaves a column of our name unread."""
    constants: dict[str, Text] = {}
    """A value for each column that the source lacks, such as a segment or a currency."""
    date_from_name: str | None = None
    """Our name for a date column to fill from each file's name, such as `evaluation_date`."""
    where: dict[str, Texts] = {}
    """Keep only the rows in which each of these columns has the value, or one of the values, given."""
    where_not: dict[str, Texts] = {}
    """Leave out the rows in which any of these columns has the value, or one of the values, given."""
    layout: Layout = "long"
    """`wide` is a triangle with a row for each origin and ages or evaluation dates across the top."""
    measure: str = "paid"
    """What the cells of a wide triangle hold."""
    sheet: Text | None = None
    """The sheet of a workbook, where more than one has data."""
    header_line: int | None = Field(None, ge=1)
    """The line, or the sheet's row, that holds the column names, where the wrong one would be found."""
    encoding: str | None = None
    """The encoding of a text file that is not UTF-8, UTF-16 or Windows-1252."""
    delimiter: str | None = None
    """The character between fields, or `tab`, where it is not found from the header."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file itself cannot settle it."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the file itself cannot settle it."""

    @model_validator(mode="before")
    @classmethod
    def _from_path_alone(cls, given: object) -> object:
        return {"path": given} if isinstance(given, str) else given

    @field_validator("path")
    @classmethod
    def _files_or_s3(cls, given: str | list[str] | None) -> str | list[str] | None:
        for path in [given] if isinstance(given, str) else given or []:
            if "://" in path and not is_s3(path):
                raise ValueError(
                    "give a file or s3://bucket/key. Download it first, or use `sql` for a database."
                )
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "a".encode(name) and codecs.lookup(name).name  # type: ignore[return-value]
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not an encoding. Use a name such as utf-8 or cp1250.') from None

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        given = "\t" if given in ("tab", r"\t") else given
        if given is not None and (len(given) != 1 or not given.isascii() or given in '"\r\n\0'):
            raise ValueError('write one character, such as ";", or the word tab.')
        return given

    @model_validator(mode="after")
    def _one_home(self) -> Self:
        if (self.path is None) == (self.sql is None):
            raise ValueError("give either `path`, for files, or `sql`, for a query.")
        if self.sql and self.date_from_name:
            raise ValueError("a query has no file name: select the date in it, or use `constants`.")
        if self.layout == "long" and self.measure != "paid":
            raise ValueError(
                f"`measure` is for `layout: wide`. Name a column as in `columns: {{{self.measure}: Amount}}`."
            )
        for name in self.constants.keys() & {*self.columns, self.date_from_name}:
            raise ValueError(f'"{name}" is a constant, so it cannot also come from the file.')
        return self
