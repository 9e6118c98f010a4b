"""The lognormal model of cumulative amounts, of which `lcl`, `ccl` and `csr` are cases.

ln C(w,d) is normal with variance σ_d² and mean
ln P_w + logelr + α_w + β_d (1 − γ)^t_w + ρ e(w−1,d), where t_w is the years since the oldest origin
and e is a cell's log less that mean.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.projection import Projection, Residuals, Value
from reserveflow.methods.meyers.collapsed_setup import Cells, Chain, Priors, Scratch
from reserveflow.methods.meyers.layout import Layout, lay_out
from reserveflow.methods.meyers.options import LevelOptions
from reserveflow.methods.meyers.outlook import RESIDUAL_DRAWS, Futures, Outlook, project
from reserveflow.methods.patterns.links import distorted_links
from reserveflow.methods.sampling.chains import Length, Sample, Trace, run_until_converged
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

_LONGEST_SIDE = 120
# The slowest σ usually has ample effective draws in this many sweeps.
_ENOUGH_UNTHINNED = 8_000
_MOVES = ("gamma", "rho", "variance_scale", "variance_step", "variance_shift")


@dataclass(frozen=True)
class Extension:
    """The priors of what `csr` and `ccl` add to the levelled chain ladder. Zero leaves a term out."""

    gamma_mean: float = 0.0
    gamma_sd: float = 0.0
    rho_shape: float = 0.0


@dataclass(frozen=True, eq=False)
class _Parameters:
    """Draws along the last axis."""

    levels: Floats
    """(origins, draws): ln P + logelr + α."""
    speeds: Floats
    """A single column where there is no γ."""
    beta: Floats
    sigma: Floats
    rho: Floats

    @classmethod
    def of(cls, layout: Layout, draws: Callable[[str], Floats]) -> "_Parameters":
        gamma = draws("gamma")
        speeds = np.exp(layout.years[:, None] * np.log1p(-gamma if gamma.any() else gamma[:1]))
        levels, beta, sigma = (np.ascontiguousarray(draws(name).T) for name in ("levels", "beta", "sigma"))
        return cls(levels, speeds, beta, sigma, draws("rho"))


def project_cumulative(
    triangle: Triangle, options: LevelOptions, extension: Extension, context: Context
) -> Projection:
    usable = triangle.values > 0
    usable[0, : distorted_links(triangle)] = False
    layout = lay_out(triangle, usable, _LONGEST_SIDE)
    sampler = partial(_sample, layout, options, extension, context.rng)
    thin = 1 if context.draws >= _ENOUGH_UNTHINNED else 2
    posterior = run_until_converged(sampler, options, context.draws, thin=thin)

    def parameters(count: int) -> _Parameters:
        return _Parameters.of(layout, partial(posterior.draws, count=count))

    typical = parameters(RESIDUAL_DRAWS)
    left_out = triangle.values <= 0
    outlook = Outlook(
        lambda count: _simulate(layout, parameters(count), posterior.draws("expected", count).T, context.rng),
        _developed_by_age(layout, typical),
        _residuals(layout, typical),
        (Value("cells_left_out", int(left_out.sum())),),
        _left_out_notes(triangle, left_out),
    )
    return project(layout, posterior, outlook, options, context)


def _sample(
    layout: Layout, options: LevelOptions, extension: Extension, rng: np.random.Generator, length: Length
) -> Sample:
    from reserveflow.methods.meyers.collapsed_sampler import run_chain

    fitted, ages = layout.fitted, layout.triangle.ages
    cells = Cells.of(layout, options.logelr_mean)
    priors = Priors(
        options.logelr_sd**-2,
        options.alpha_sd**-2,
        options.beta_sd**-2,
        options.variance_floor * layout.period,
        (options.variance_ceiling - options.variance_floor) * layout.period,
        extension.gamma_mean,
        extension.gamma_sd,
        extension.rho_shape,
    )
    size = (length.chains, length.kept)
    # Each quantity's draws lie together in memory, as the checks and the prediction read them.
    levels, beta, variances = (
        np.moveaxis(np.zeros((count, *size)), 0, 2) for count in (len(fitted), len(ages), len(ages))
    )
    gamma, rho, tally = np.zeros(size), np.zeros(size), np.zeros((length.chains, 2, len(_MOVES)))
    for chain in zip(levels, beta, variances, gamma, rho, tally, strict=True):
        scratch = Scratch.of(len(ages), len(fitted))
        run_chain(cells, priors, length.warmup, length.thin, Chain(*chain), scratch, rng)

    parameters = {
        "logelr": Trace(levels[:, :, 0] + options.logelr_mean),
        "alpha": Trace(levels - levels[:, :, :1], layout.origins),
        "beta": Trace(beta, ages.tolist()),
        "sigma": Trace(np.sqrt(variances), ages.tolist()),
    }
    carried = {"levels": Trace(levels + options.logelr_mean + np.log(layout.premium))}
    (parameters if extension.gamma_sd else carried)["gamma"] = Trace(gamma)
    (parameters if extension.rho_shape else carried)["rho"] = Trace(rho)
    expected = _expected(layout, _Parameters.of(layout, lambda name: (parameters | carried)[name].pooled))
    reserve = (expected - layout.latest[:, None])[layout.projected].sum(axis=0)
    accepted, made = tally.sum(axis=0)
    rates = {move: accepted[kind] / made[kind] for kind, move in enumerate(_MOVES) if made[kind]}
    carried["expected"] = Trace(expected.T.reshape(*size, -1))
    return Sample(parameters, rates, {"reserve": Trace(reserve.reshape(size))}, carried)


def _down_column(
    layout: Layout, given: _Parameters, age: int, wanted: Flags, noise: Callable[[], Floats | float]
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each wanted cell's row, mean log and innovation. Future innovations are σ times `noise()`."""
    logs = np.log(layout.triangle.values[layout.rows, age])
    innovation = np.zeros_like(given.rho)
    # Under correlation a cell depends on all those above it.
    is_correlated = given.rho.any()
    visited = np.logical_or.accumulate(wanted[::-1])[::-1] if is_correlated else wanted
    for row in np.flatnonzero(visited):
        mean = given.levels[row] + given.beta[age] * given.speeds[row]
        if is_correlated and layout.follows[row, age]:
            mean += given.rho * innovation
        innovation = logs[row] - mean if layout.fitted[row, age] else given.sigma[age] * noise()
        if wanted[row]:
            yield int(row), mean, innovation


def _expected(layout: Layout, given: _Parameters) -> Floats:
    """(origins, draws): the mean at the last age given the parameters, for those that are projected."""
    expected = np.zeros_like(given.levels)
    for row, mean, _ in _down_column(layout, given, -1, layout.projected, lambda: 0.0):
        variance = given.sigma[-1] ** 2
        if layout.follows[row, -1] and layout.future[row - 1, -1]:
            variance *= 1 + given.rho**2
        expected[row] = np.exp(mean + variance / 2)
    return expected


def _simulate(layout: Layout, given: _Parameters, expected: Floats, rng: np.random.Generator) -> Futures:
    futures = Futures(layout, expected)
    noise = partial(rng.standard_normal, len(given.rho))
    last = len(given.beta) - 1
    # An age with no fitted cell has only its prior, so a cell there would say nothing.
    for age in np.flatnonzero(layout.fitted.any(axis=0)):
        wanted = layout.projected if age == last else layout.projected & layout.next_year[:, age]
        for row, mean, innovation in _down_column(layout, given, int(age), wanted, noise):
            futures.record(row, int(age), np.exp(mean + innovation))
    return futures


def _developed_by_age(layout: Layout, given: _Parameters) -> Floats:
    """Each age at the speed of the origin that is now there, which is the one that its share applies to."""
    newest = layout.fitted.shape[0] - 1 - layout.future.sum(axis=0)
    shares = np.exp((given.beta * given.speeds[newest]).mean(axis=1))
    return np.where(layout.fitted.any(axis=0), shares, np.nan)


def _residuals(layout: Layout, given: _Parameters) -> Residuals:
    means, standardised = np.zeros(layout.fitted.shape), np.zeros(layout.fitted.shape)
    innovations = np.zeros_like(given.beta)
    for row, logs in enumerate(np.log(layout.triangle.values[layout.rows])):
        mean = given.levels[row] + given.beta * given.speeds[row]
        mean += np.where(layout.follows[row, :, None], given.rho * innovations, 0.0)
        innovations = logs[:, None] - mean
        means[row], standardised[row] = mean.mean(axis=1), (innovations / given.sigma).mean(axis=1)
    return Residuals(layout.on_grid(means), layout.on_grid(standardised))


def _left_out_notes(triangle: Triangle, left_out: Flags) -> tuple[str, ...]:
    if not left_out.any():
        return ()
    first, others = triangle.describe_cell(*np.argwhere(left_out)[0]), int(left_out.sum()) - 1
    return (f"Cells that are not positive are left out: {first}{f' and {others} more' if others else ''}.",)
