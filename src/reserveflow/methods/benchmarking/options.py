"""The options of `benchmark_blend`."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from reserveflow.methods.core.method import TableRequest
from reserveflow.methods.patterns.options import LinkOptions
from reserveflow.methods.patterns.tail_options import Age
from reserveflow.schemas.columns import Column, Kind
from reserveflow.schemas.sources import Source, Texts
from reserveflow.schemas.vocabulary import Grain

Strength = Annotated[float, Field(ge=0, le=1e15)]

VAGUE_SOURCES = ("laplace", "perks", "haldane")
COLUMNS = (
    Column("pattern", Kind.TEXT),
    Column("age", Kind.NUMBER, required=True),
    Column("ldf", Kind.NUMBER, required=True),
    Column("weight", Kind.NUMBER),
    Column("measure", Kind.TEXT),
)


class BenchmarkBlendOptions(LinkOptions):
    source: Literal[
        "file", "pooled_segments", "other_segments", "previous_run", "laplace", "perks", "haldane"
    ] = "file"
    """Where the benchmarks come from. The last three are vague priors with equal shares at every age."""
    benchmarks: Source | None = None
    """A file of `age` and `ldf`, and optionally `pattern`, `weight`, `measure` and segment columns."""
    only: Texts | None = None
    """The patterns, segments or previous fits to take, by name or by a wildcard such as `motor/*`."""
    benchmark_origin: Grain | None = None
    """The origin period that the file's patterns describe. By default, the triangle's."""
    interpolate: bool = True
    """Whether a benchmark may be interpolated to ages that it does not list."""
    strength: Strength = 10
    """K = α + β at every step. The benchmark counts as a row of K times the dispersion."""
    strength_by_age: Annotated[dict[Age, Strength], Field(min_length=1)] | None = None
    """K for the step from each age in months, in place of `strength`. It is interpolated between ages."""
    total_strength: Strength | None = None
    """The total of a plain Dirichlet prior, in place of `strength`. K is its part up to each step's end."""
    dispersion: float | None = Field(None, gt=0, le=1e30)
    """φ, the variance over the mean of an increment, in the triangle's units. By default estimated."""
    expected_loss: float | None = Field(None, gt=0, le=1e30)
    """With `gamma_shape`, an aggregate loss distribution whose scale is taken as φ."""
    gamma_shape: float | None = Field(None, ge=1e-6, le=1e9)
    """The shape of the gamma distribution whose mean is `expected_loss`."""
    posterior: Literal["centred", "literal"] = "centred"
    """`centred` draws average to the reserve. `literal` draws, from the paper's posterior, run higher."""

    @field_validator("benchmarks", mode="before", json_schema_input_type=str | list[str] | Source | None)
    @classmethod
    def _bare_path(cls, given: object) -> object:
        return {"path": given} if isinstance(given, str | list) else given

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        strengths = {"strength", "strength_by_age", "total_strength"}
        if len(given & strengths) > 1:
            raise ValueError("give only one of `strength`, `strength_by_age` and `total_strength`.")
        if len(given & {"expected_loss", "gamma_shape"}) == 1 or given >= {"dispersion", "gamma_shape"}:
            raise ValueError("give either `dispersion`, or both `expected_loss` and `gamma_shape`.")
        idle = set() if self.source == "file" else {"benchmarks", "benchmark_origin"}
        if self.source in VAGUE_SOURCES:
            idle |= {"only", *strengths}
        if idle := given & idle:
            raise ValueError(f"`{min(idle)}` has no effect with `source: {self.source}`. Remove one of them.")
        return self

    def tables(self) -> Mapping[str, TableRequest]:
        return {} if self.benchmarks is None else {"benchmarks": TableRequest(self.benchmarks, COLUMNS)}

    def needs_peers(self) -> bool:
        return self.source in ("pooled_segments", "other_segments")

    def needs_previous_run(self) -> bool:
        return self.source == "previous_run"
