"""Running Markov chains until they have converged, and declining if they do not."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from reserveflow.methods.core.method import Options
from reserveflow.methods.core.projection import Value
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.triangles.arrays import Floats

if TYPE_CHECKING:
    from reserveflow.methods.sampling.convergence import Mixing

# Fewer draws cannot show convergence, however few the simulation asks for. More only fill memory.
_FEWEST_KEPT = 2_000
_MOST_KEPT = 40_000
_FEWEST_PER_CHAIN = 250


class ChainOptions(Options):
    """For a method that samples by Markov chains."""

    chains: int = Field(4, ge=2, le=32)
    """The number of chains, each from its own starting point."""
    warmup: int = Field(500, ge=50, le=100_000)
    """The sweeps that each chain discards while it tunes itself."""
    max_r_hat: float = Field(1.01, gt=1, le=1.2)
    """The largest rank-normalised split R-hat that any parameter, or the reserve, may have."""
    min_ess: int = Field(400, ge=50, le=_MOST_KEPT // 4)
    """The smallest bulk or tail effective sample size that any of them may have."""
    max_doublings: int = Field(4, ge=0, le=10)
    """How often chains that have not converged are run again at twice the length, before the fit declines."""


@dataclass(frozen=True)
class Length:
    """What a sampler is asked for. Each chain makes `warmup` sweeps, then keeps one in every `thin`."""

    chains: int
    warmup: int
    kept: int
    """Per chain."""
    thin: int

    @property
    def sweeps(self) -> int:
        """Per chain, with the warm-up."""
        return self.warmup + self.kept * self.thin


@dataclass(frozen=True, eq=False)
class Trace:
    """The draws of one quantity: (chains, kept), or (chains, kept, len(indexes)) for one by origin or age."""

    draws: Floats
    indexes: Sequence[object] | None = None

    @property
    def pooled(self) -> Floats:
        """The chains end to end."""
        return self.draws.reshape(self.draws.shape[0] * self.draws.shape[1], *self.draws.shape[2:])

    def scalars(self) -> Iterator[tuple[str | None, Floats]]:
        if self.indexes is None:
            yield None, self.draws
        else:
            yield from zip(map(str, self.indexes), np.moveaxis(self.draws, 2, 0), strict=True)


@dataclass(frozen=True, eq=False)
class Sample:
    """What a sampler returns."""

    parameters: Mapping[str, Trace]
    """These must converge, and are summarised in the `parameters` table."""
    acceptance: Mapping[str, float] = field(default_factory=dict)
    """The share of proposals accepted after the warm-up, by kind of step."""
    watched: Mapping[str, Trace] = field(default_factory=dict)
    """Other quantities that must converge, such as the expected total `reserve`."""
    carried: Mapping[str, Trace] = field(default_factory=dict)
    """Whatever else the prediction needs. It is neither checked nor published."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """A sample that has converged."""

    sample: Sample
    length: Length
    mixings: Mapping[tuple[str, str | None], "Mixing"]
    """By name and index. A quantity that the model fixes has none."""

    def draws(self, name: str, count: int) -> Floats:
        """`count` draws, spread evenly over all chains and repeated if need be. Rows match across names."""
        pooled = {**self.sample.carried, **self.sample.watched, **self.sample.parameters}[name].pooled
        return pooled if count == len(pooled) else pooled[np.arange(count) * len(pooled) // count]

    @property
    def traces(self) -> dict[str, Floats]:
        """Each checked quantity by chain, for trace plots."""
        return {name: trace.draws for name, trace in _checked(self.sample).items()}

    def parameters(self) -> tuple[Value, ...]:
        """Each parameter's mean under its own name, then `_std_error`, `_q05`, `_q50` and `_q95`."""
        values = []
        for name, trace in self.sample.parameters.items():
            for index, chains in trace.scalars():
                ordered = np.sort(chains, axis=None)
                summary = {"": ordered.mean(), "_std_error": ordered.std(ddof=1)}
                summary |= {f"_q{point:02}": ordered[len(ordered) * point // 100] for point in (5, 50, 95)}
                values += [Value(name + suffix, float(value), index) for suffix, value in summary.items()]
        return tuple(values)

    def diagnostics(self) -> tuple[Value, ...]:
        """`r_hat`, `ess_bulk` and `ess_tail` by quantity, the worst of each, and the sampler's effort."""
        values = [
            Value(statistic, value, _label(*key))
            for key, found in self.mixings.items()
            for statistic, value in (
                ("r_hat", found.r_hat),
                ("ess_bulk", found.bulk_ess),
                ("ess_tail", found.tail_ess),
            )
        ]
        return (
            Value("max_r_hat", max(found.r_hat for found in self.mixings.values())),
            Value("min_ess_bulk", min(found.bulk_ess for found in self.mixings.values())),
            Value("min_ess_tail", min(found.tail_ess for found in self.mixings.values())),
            Value("chains", self.length.chains),
            Value("sweeps", self.length.sweeps),
            *(Value("acceptance_rate", float(rate), step) for step, rate in self.sample.acceptance.items()),
            *values,
        )


def run_until_converged(
    sampler: Callable[[Length], Sample], options: ChainOptions, draws: int, *, thin: int = 1
) -> Posterior:
    """Call `sampler`, doubling the warm-up and the thinning until its chains converge, or decline.

    `draws` is the simulation's size and `thin` the sampler's usual thinning.
    """
    total = min(max(draws, _FEWEST_KEPT, 4 * options.min_ess), _MOST_KEPT)
    kept = max(-(-total // options.chains), _FEWEST_PER_CHAIN)
    for doubling in range(options.max_doublings + 1):
        length = Length(options.chains, options.warmup << doubling, kept, thin << doubling)
        sample = sampler(length)
        mixings, fault = _examine(sample, options)
        if fault is None:
            return Posterior(sample, length, mixings)
    raise Declined(
        Reason.NOT_CONVERGED,
        f"The chains had not converged after {length.sweeps:,} sweeps each: {fault}. "
        "Raise max_doublings, or give narrower priors.",
    )


def _examine(
    sample: Sample, options: ChainOptions
) -> tuple[dict[tuple[str, str | None], "Mixing"], str | None]:
    """Each quantity's mixing, as far as the first one that falls short, and what is wrong with that one."""
    from reserveflow.methods.sampling.convergence import mixing

    mixings: dict[tuple[str, str | None], Mixing] = {}
    for name, trace in _checked(sample).items():
        for index, chains in trace.scalars():
            label = _label(name, index)
            lowest, highest = chains.min(), chains.max()
            if not np.isfinite(highest - lowest):
                return mixings, f"{label} is not finite"
            if lowest == highest:
                continue
            found = mixings[name, index] = mixing(chains)
            if found.r_hat > options.max_r_hat:
                return mixings, f"the R-hat of {label} is {found.r_hat:.3f}, above {options.max_r_hat}"
            if (size := min(found.bulk_ess, found.tail_ess)) < options.min_ess:
                return mixings, f"{label} has {int(size)} effective draws, short of {options.min_ess}"
    return mixings, None if mixings else "no parameter has moved"


def _checked(sample: Sample) -> dict[str, Trace]:
    return {**sample.watched, **sample.parameters}


def _label(name: str, index: str | None) -> str:
    return name if index is None else f"{name}[{index}]"
