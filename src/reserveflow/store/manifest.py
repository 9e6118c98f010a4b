"""manifest.json: what a run read, how it was configured and what it wrote."""

import json
from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, field_validator

from reserveflow.schemas.columns import InputFile
from reserveflow.schemas.errors import DataError, ReserveflowError

FORMAT_VERSION = 1
"""It rises with any new key or value, which an earlier release would drop or take for damage."""

MANIFEST = "manifest.json"
CONFIGURATION = "reserving.yaml"
LINEAGE = "lineage.jsonl"
QUARANTINE = "quarantine.parquet"
REPORT = "report.html"
WORKBOOK = "close.xlsx"


class LaterFormat(ReserveflowError):
    """A later release wrote the file."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")


class StoredFile(Record):
    """A JSON file of the store, which says what format it has."""

    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.parse(path.read_bytes() if path.is_file() else None, str(path))

    @classmethod
    def parse(cls, content: bytes | None, place: str) -> Self:
        try:
            fields = json.loads(content or b"")
            if (found := fields["format_version"]) <= FORMAT_VERSION:
                return cls.model_validate(fields)
        except (ValueError, KeyError, TypeError):
            raise DataError(f"{place} is missing or damaged. Restore it from a backup.") from None
        raise LaterFormat(
            f"{place} has store format {found}, and this release of reserveflow knows formats up to "
            f"{FORMAT_VERSION}. Upgrade reserveflow."
        )

    def content(self) -> bytes:
        return f"{self.model_dump_json(indent=2)}\n".encode()

    def write(self, path: Path) -> None:
        """Aside and then renamed, so that a kill leaves the old content or the new."""
        aside = path.with_suffix(".partial")
        aside.write_bytes(self.content())
        aside.replace(path)


class Outcome(StrEnum):
    RUNNING = "running"
    COMPLETE = "complete"
    BLOCKED = "blocked"
    """The data broke a contract."""
    FAILED = "failed"
    INTERRUPTED = "interrupted"


class Input(Record):
    role: str
    path: str
    sha256: str
    rows: int
    columns: dict[str, str] = {}
    """Our name to the file's, for each column that was read."""

    @classmethod
    def all_of(cls, files: Iterable[InputFile]) -> list["Input"]:
        return [
            cls(
                role=file.role,
                path=file.location,
                sha256=file.sha256,
                rows=file.rows,
                columns=dict(file.columns),
            )
            for file in dict.fromkeys(files)
        ]


class Output(Record):
    path: str
    """Within the run's folder."""
    sha256: str
    bytes: int
    rows: int | None = None
    in_current: bool = False

    @field_validator("path")
    @classmethod
    def _stays_within(cls, path: str) -> str:
        if PureWindowsPath(path).anchor or ".." in PureWindowsPath(path).parts:
            raise ValueError("it leaves the run's folder")
        return path

    @property
    def table(self) -> str:
        return self.path.removesuffix(".parquet")


class FitRecord(Record):
    name: str
    method: str
    measure: str | None
    options: dict[str, Any]
    by_segment: dict[str, dict[str, Any]] = {}
    upstream: list[str] = []
    """The fits that it waited for."""
    files: list[str] = []
    """The inputs that its options name."""
    reads_other_segments: bool = False
    reads_run: str | None = None
    """The earlier run whose patterns it read."""


class Manifest(StoredFile):
    run_id: str
    book: str
    valuation_date: date
    outcome: Outcome
    error: str | None = None
    started_at: datetime
    finished_at: datetime | None = None
    versions: dict[str, str]
    code_sha256: str
    config_sha256: str
    seed: int
    prefect_flow_run_id: str | None = None
    scheduled: bool = False
    supersedes: str | None = None
    """The run that was published for this valuation date before."""
    compared_with: str | None = None
    """The run of the previous valuation date, which movements start from."""
    reason: str | None = None
    unpaid: float | None = None
    """The booked total, where the run booked anything."""
    inputs: list[Input] = []
    fits: list[FitRecord] = []
    outputs: list[Output] = []
