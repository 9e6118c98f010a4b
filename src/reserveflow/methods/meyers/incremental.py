"""Fitting and projecting the lognormal-normal model of increments, `cit`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.projection import Projection, Residuals
from reserveflow.methods.meyers.layout import Layout, lay_out
from reserveflow.methods.meyers.options import TrendOptions
from reserveflow.methods.meyers.outlook import RESIDUAL_DRAWS, Futures, Outlook, project
from reserveflow.methods.patterns.links import sound_increments
from reserveflow.methods.sampling.chains import Length, Sample, Trace, run_until_converged
from reserveflow.triangles.arrays import Floats
from reserveflow.triangles.triangle import Triangle

_LONGEST_SIDE = 60


@dataclass(frozen=True, eq=False)
class _Parameters:
    """Draws along the last axis. The calendar trend is shared out between the origins and the ages."""

    by_origin: Floats
    by_age: Floats
    sigma: Floats
    carry: Floats
    """ρ e^τ: how much of a cell's noise reaches the cell below."""
    delta: Floats
    noise: Floats
    """In each age's newest fitted cell."""

    @classmethod
    def of(cls, layout: Layout, draws: Callable[[str], Floats]) -> "_Parameters":
        tau, years_of_age = draws("tau"), layout.period * np.arange(layout.fitted.shape[1])
        alpha, beta, sigma, noise = (draws(name).T.copy() for name in ("alpha", "beta", "sigma", "noise"))
        return cls(
            np.log(layout.premium)[:, None] + draws("logelr") + alpha + layout.years[:, None] * tau,
            beta + years_of_age[:, None] * tau,
            sigma,
            draws("rho") * np.exp(tau * layout.period),
            draws("delta"),
            noise,
        )

    def mean_by_age(self) -> Floats:
        """Times exp(by_origin), the mean of each cell's lognormal part."""
        return np.exp(self.by_age + self.sigma**2 / 2)


def project_incremental(triangle: Triangle, options: TrendOptions, context: Context) -> Projection:
    layout = lay_out(triangle, ~np.isnan(sound_increments(triangle)), _LONGEST_SIDE)
    posterior = run_until_converged(
        partial(_sample, layout, options, context.rng), options, context.draws, thin=2
    )

    def parameters(count: int) -> _Parameters:
        return _Parameters.of(layout, partial(posterior.draws, count=count))

    typical = parameters(RESIDUAL_DRAWS)
    outlook = Outlook(
        lambda count: _simulate(layout, parameters(count), context.rng),
        _developed_by_age(typical),
        _residuals(layout, typical),
    )
    return project(layout, posterior, outlook, options, context)


def _sample(layout: Layout, options: TrendOptions, rng: np.random.Generator, length: Length) -> Sample:
    from reserveflow.methods.meyers.trend_sampler import LOG_DELTA, RHO, TAU, Chain, run_chain
    from reserveflow.methods.meyers.trend_setup import cells_of, moves_of, priors_of, scattered_start

    cells, priors = cells_of(layout, options), priors_of(layout, options)
    kinds, moves = moves_of(layout, priors)
    ages, size = layout.triangle.ages.tolist(), (length.chains, length.kept)
    states, noise = np.zeros((*size, len(priors.lower))), np.zeros((*size, len(ages)))
    tally = np.zeros((length.chains, 2, len(kinds) + 2))
    for chain in zip(states, noise, tally, strict=True):
        start = scattered_start(cells, priors, rng)
        run_chain(cells, priors, moves, start, length.warmup, length.thin, Chain(*chain), rng)

    levels, beta, rises = np.split(states[:, :, :TAU], [-2 * len(ages), -len(ages)], axis=2)
    unit = layout.premium.mean()
    parameters = {
        "logelr": Trace(levels[:, :, 0] + options.logelr_mean),
        "alpha": Trace(levels - levels[:, :, :1], layout.origins),
        "beta": Trace(beta, ages),
        "sigma": Trace(np.sqrt(rises.cumsum(axis=2)), ages),
        "tau": Trace(states[:, :, TAU]),
        "rho": Trace(states[:, :, RHO]),
        "delta": Trace(np.exp(states[:, :, LOG_DELTA]) * unit),
    }
    carried = {"noise": Trace(noise * unit, ages)}
    expected = _expected(layout, _Parameters.of(layout, lambda name: (parameters | carried)[name].pooled))
    reserve = (expected - layout.latest[:, None])[layout.projected].sum(axis=0)
    (accepted, made), labels = tally.sum(axis=0), np.array([*kinds, "rho_with_noise", "latent"])
    rates = {
        kind: accepted[labels == kind].sum() / made[labels == kind].sum()
        for kind in dict.fromkeys(labels.tolist())
    }
    return Sample(parameters, rates, {"reserve": Trace(reserve.reshape(size))}, carried)


def _expected(layout: Layout, given: _Parameters) -> Floats:
    """(origins, draws): the mean at the last age, given the parameters and the noise so far."""
    expected = np.repeat(layout.latest[:, None], len(given.delta), axis=1)
    levels = np.exp(given.by_origin)
    for age, (mean, noise) in enumerate(zip(given.mean_by_age(), given.noise, strict=True)):
        for row in np.flatnonzero(layout.future[:, age]):
            noise = noise * given.carry * layout.follows[row, age]
            expected[row] += levels[row] * mean + noise
    return expected


def _simulate(layout: Layout, given: _Parameters, rng: np.random.Generator) -> Futures:
    futures, count = Futures(layout, _expected(layout, given)), len(given.delta)
    amounts = np.repeat(layout.latest[:, None], count, axis=1)
    for age, noise in enumerate(given.noise):
        for row in np.flatnonzero(layout.future[:, age]):
            score, innovation = rng.standard_normal((2, count))
            noise = noise * given.carry * layout.follows[row, age] + given.delta * innovation
            amounts[row] += (
                np.exp(given.by_origin[row] + given.by_age[age] + given.sigma[age] * score) + noise
            )
            futures.record(int(row), age, amounts[row].copy())
    return futures


def _developed_by_age(given: _Parameters) -> Floats:
    cumulative = given.mean_by_age().cumsum(axis=0)
    return np.asarray((cumulative / cumulative[-1]).mean(axis=1))


def _residuals(layout: Layout, given: _Parameters) -> Residuals:
    """About the mean of the lognormal part, in standard deviations of both parts together."""
    means, standardised = np.zeros(layout.fitted.shape), np.zeros(layout.fitted.shape)
    by_age, noise_variance = given.mean_by_age(), np.zeros_like(given.sigma)
    for row, increments in enumerate(layout.triangle.increments[layout.rows]):
        mean = np.exp(given.by_origin[row]) * by_age
        noise_variance = noise_variance * given.carry**2 * layout.follows[row, :, None] + given.delta**2
        deviation = np.sqrt(mean**2 * np.expm1(given.sigma**2) + noise_variance)
        means[row], standardised[row] = (
            mean.mean(axis=1),
            ((increments[:, None] - mean) / deviation).mean(axis=1),
        )
    return Residuals(layout.on_grid(means), layout.on_grid(standardised))
