"""The model of `reserving.yaml`."""

import hashlib
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import ConfigDict, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from reserveflow.schemas.backtest import Backtest
from reserveflow.schemas.closing import Cashflows, Risk, Selection
from reserveflow.schemas.inputs import Claims, Currency, ExposureSource, LargeClaims, Quality
from reserveflow.schemas.locations import is_s3
from reserveflow.schemas.operations import Execution, Lineage, Schedule
from reserveflow.schemas.settings import Day, Settings
from reserveflow.schemas.vocabulary import Basis, Grain, Measure


class CalendarSettings(Settings):
    """How dates become origins and ages."""

    origin: Grain = Grain.YEAR
    """The length of an origin period."""
    basis: Basis = Basis.ACCIDENT
    """The date that assigns a claim to an origin. `report` leaves out unreported claims."""
    policy_months: int = Field(12, ge=1, le=120)
    """The policy term, on the underwriting basis."""
    year_end: int = Field(12, ge=1, le=12)
    """The last month of the fiscal year."""
    timezone: str = "UTC"
    """The zone in which the book's days begin and end."""
    first_origin: Day | None = None
    """Origins before the one that holds this date are outside the window."""
    last_origin: Day | None = None
    """For a book in run-off: origins after the one that holds this date are outside the window."""
    history_from: Day | None = None
    """The day the ledger starts, where that is later than its claims. Earlier cells are unknown."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'"{name}" is not a time zone. Use a name such as Europe/London.') from None
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.basis is not Basis.UNDERWRITING and self.policy_months != 12:
            raise ValueError("`policy_months` is for `basis: underwriting`.")
        if self.first_origin and self.last_origin and self.last_origin < self.first_origin:
            raise ValueError("`last_origin` is before `first_origin`, so the window is empty.")
        return self


class MethodEntry(Settings):
    """One entry of `methods`. Every further key is an option of the method."""

    model_config = ConfigDict(extra="allow")

    method: str
    """The method's name; `reserveflow methods` lists them."""
    measure: Measure | None = None
    """The measure to fit. By default, each measure of the book that suits the method."""
    name: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=100)
    """The fit's name. By default `<method>_<measure>`."""
    by_segment: dict[str, dict[str, Any]] = {}
    """Options that differ for some segments, keyed by segment label or a pattern such as `motor/*`."""

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, given: object) -> object:
        return {"method": given} if isinstance(given, str) else given

    @field_validator("by_segment", mode="before")
    @classmethod
    def _labels_are_text(cls, given: object) -> object:
        return {str(label): value for label, value in given.items()} if isinstance(given, dict) else given

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Simulation(Settings):
    """The size and seed of every simulation."""

    draws: int = Field(10_000, ge=100, le=10_000_000)
    """Draws per fit and segment."""
    seed: int = Field(1, ge=0)
    """The root of every random stream."""


class Config(Settings):
    """A book: where its data are and how it is reserved."""

    name: str = Field("book", min_length=1, max_length=100)
    """The book's name in the terminal, the Prefect UI and lineage."""
    output: str = "out"
    """The folder that runs are published in, or `s3://bucket/prefix`."""
    output_cache: str = ".reserveflow"
    """Where `output` is on S3: the local folder for work in progress and for copies of recent runs."""
    segments: list[str] = []
    """The columns of the claims whose values divide the book into segments."""
    calendar: CalendarSettings = CalendarSettings()
    """How dates become origins and ages."""
    claims: Claims | list[Claims]
    """The claims: one source, or a list of sources that together make the book."""
    exposure: ExposureSource | None = None
    """Premium, exposure and priors by origin."""
    currency: Currency | None = None
    """The reporting currency and the rates into it, for a book in several currencies."""
    large_claims: LargeClaims | None = None
    """Reserve each claim's part above a threshold apart from the rest."""
    quality: Quality = Quality()
    """How much bad data a run tolerates."""
    methods: list[MethodEntry] | Literal["all"] | None = None
    """The fits, in order of preference. Omit it for the default set, or write `all` for every method."""
    simulation: Simulation = Simulation()
    """The size and seed of every simulation."""
    selection: Selection = Selection()
    """Which fits are booked, overrides of them, and what needs review."""
    cashflows: Cashflows = Cashflows()
    """The timing and discounting of future payments."""
    risk: Risk = Risk()
    """How segments combine, and the risk adjustment."""
    execution: Execution = Execution()
    """Where the work is done. It changes no result."""
    schedule: Schedule = Schedule()
    """When an unattended close starts, and how long it waits for the month's extract."""
    lineage: Lineage = Lineage()
    """Where lineage events go, beside each run's lineage.jsonl."""
    backtest: Backtest = Backtest()
    """Which past valuations `reserveflow backtest` refits."""
    directory: SkipJsonSchema[Path] = Field(Path(), exclude=True)
    """The folder that relative paths start from. The loader sets it."""

    @field_validator("segments", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @field_validator("segments")
    @classmethod
    def _each_once(cls, names: list[str]) -> list[str]:
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'"{name}" is listed twice.')
        return names

    @field_validator("methods", mode="before")
    @classmethod
    def _list_or_all(cls, given: object) -> object:
        if given == []:
            raise ValueError("list at least one method, or leave the key out for the default set.")
        return [given] if isinstance(given, str) and given != "all" else given

    @field_validator("output")
    @classmethod
    def _folder_or_s3(cls, given: str) -> str:
        if "://" in given and not is_s3(given):
            raise ValueError("give a folder or s3://bucket/prefix. No other kind of address is written to.")
        return given

    @property
    def claim_sources(self) -> list[Claims]:
        return self.claims if isinstance(self.claims, list) else [self.claims]

    @property
    def output_folder(self) -> Path:
        """Always local: for an output on S3, its own part of the cache."""
        if is_s3(self.output):
            place = hashlib.sha256(self.output.rstrip("/").encode()).hexdigest()[:12]
            return self.directory / Path(self.output_cache).expanduser() / place
        return self.directory / Path(self.output).expanduser()
