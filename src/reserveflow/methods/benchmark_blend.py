"""The chain ladder, with each link ratio blended with one or more benchmark patterns.

The reciprocal of each link ratio has a Beta prior, which acts as an extra row of the triangle. With S1
and S2 the sums before and after a step, f0 the benchmark's ratio, K its strength and φ the dispersion,
the blended ratio is (φK + S2)/(φK/f0 + S1). The tail is the benchmark's. Several benchmarks are weighed
by how likely each makes the triangle (Clark 2016).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reserveflow.methods.benchmarking.library import Library, library_for
from reserveflow.methods.benchmarking.options import BenchmarkBlendOptions
from reserveflow.methods.benchmarking.predictive import Predictive
from reserveflow.methods.benchmarking.update import Blend, insurance_charge
from reserveflow.methods.core.earned import earned_reserves
from reserveflow.methods.core.method import Context, method
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.odp.cells import fit_cells
from reserveflow.methods.patterns.estimation import link_notes
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import Average
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import average_factors, select_links
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle


@method(
    BenchmarkBlendOptions,
    needs="benchmark patterns: a file, other segments or the last published run",
    multiplicative=True,
    accepts_unknown_cells=True,
)
def benchmark_blend(triangle: Triangle, options: BenchmarkBlendOptions, context: Context) -> Projection:
    library = library_for(triangle, options, context)
    links = select_links(triangle, options)
    dispersion, source = _dispersion(triangle, links, options)
    blend = _blend(triangle, library, links, dispersion, options)
    pattern = _mixed_pattern(triangle, library, blend, links)
    to_ultimate = pattern.to_ultimate[triangle.latest_index]
    projection = Projection(
        triangle.latest * (to_ultimate - 1),
        1 / to_ultimate,
        pattern,
        parameters=tuple(_parameters(triangle, blend, pattern)),
        diagnostics=tuple(_diagnostics(triangle, blend, options)),
        notes=(
            *library.notes,
            f"The dispersion is {dispersion:,.6g}, {source}.",
            *link_notes(triangle, links),
            *_notes(triangle, blend),
        ),
        details={"blend": blend},
    )
    return _with_range(projection, blend, triangle, options, context)


def _dispersion(triangle: Triangle, links: Links, options: BenchmarkBlendOptions) -> tuple[float, str]:
    if options.dispersion is not None:
        return options.dispersion, "as given"
    if options.expected_loss is not None and options.gamma_shape is not None:
        return options.expected_loss / options.gamma_shape, "the expected loss over the gamma shape"
    cells = fit_cells(triangle, links, average_factors(links, Average.VOLUME))
    squares = float(np.nansum(cells.pearson**2))
    if cells.freedom <= 0 or squares == 0:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "No cell departs from the chain ladder, so the dispersion cannot be estimated. "
            "Give `dispersion`.",
        )
    return squares / cells.freedom, "estimated from the triangle"


def _blend(
    triangle: Triangle, library: Library, links: Links, dispersion: float, options: BenchmarkBlendOptions
) -> Blend:
    count = len(triangle.ages)
    to_ultimate = library.to_ultimate[:, :count]
    afterwards = np.pad(to_ultimate[:, 1:], ((0, 0), (0, 1)), constant_values=1.0)
    factors = to_ultimate / afterwards
    if options.source == "haldane":
        factors[:, :-1] = np.nan
    # The vague priors give each of the shares a mass of 1, 1/count or 0 (section 3.1).
    total = {"laplace": count, "perks": 1, "haldane": 0}.get(options.source, options.total_strength)
    if total is not None:
        strength = total / afterwards
    elif options.strength_by_age is not None:
        ages, strengths = zip(*sorted(options.strength_by_age.items()), strict=True)
        strength = np.broadcast_to(np.interp(triangle.ages, ages, strengths), factors.shape)
    else:
        strength = np.full(factors.shape, float(options.strength))
    earlier, later = (np.append(sums, 0.0) for sums in links.sums())
    return Blend(library.names, library.weights, factors, strength, earlier, later, dispersion)


def _mixed_pattern(triangle: Triangle, library: Library, blend: Blend, links: Links) -> Pattern:
    """Factors to ultimate are averaged, and not link ratios, because that averages the reserves."""
    count = len(triangle.ages)
    to_ultimate = blend.weights @ blend.to_ultimate
    factors = to_ultimate / np.append(to_ultimate[1:], 1.0)
    # Rounding in the average must not turn a finished pattern into one with a trace to come.
    agreed = (blend.factors == 1).all(axis=0)
    return Pattern(
        triangle.ages,
        np.where(agreed, 1.0, np.where(np.isnan(factors), blend.weights @ blend.factors, factors)),
        links=links,
        tail_ages=library.ages[count:],
        tail_to_ultimate=blend.weights @ library.to_ultimate[:, count:],
    )


def _with_range(
    projection: Projection, blend: Blend, triangle: Triangle, options: BenchmarkBlendOptions, context: Context
) -> Projection:
    simulated = (triangle.latest > 0) & ~np.isnan(projection.reserve)
    latest = np.where(simulated, triangle.latest, 0.0)
    predictive = Predictive.of(blend, latest, triangle.latest_index, options.posterior == "centred")
    notes = projection.notes
    if (wild := predictive.without_variance).any():
        note = (
            f"There is no range, because the link ratio from age {triangle.ages[wild][0]} rests on too "
            "little to have a finite variance. It needs a stronger prior."
        )
        return replace(projection, notes=(*notes, note))
    notes += ("The range takes the dispersion and the benchmarks' strength as known.",)
    if (fixed := (~predictive.random & (predictive.factors != 1)).any(axis=0)).any():
        notes += (f"It leaves out any variation in the {_steps(triangle, fixed)}.",)
    if (negative := triangle.latest < 0).any():
        notes += (f"It leaves out {triangle.describe_origins(negative)}, for a negative total to date.",)
    if options.posterior == "literal":
        notes += ("It is that of the literal posterior, whose mean is above the reserve.",)
    process, parameter = predictive.covariances()
    draws, expected = predictive.draw(context.rng, context.draws)
    return replace(
        projection,
        process_covariance=process,
        parameter_covariance=parameter,
        draws=np.where(simulated, draws, projection.reserve),
        parameter_draws=np.where(simulated, expected, projection.reserve),
        notes=notes,
    )


def _by_step(name: str, values: Floats, triangle: Triangle, blend: Blend) -> tuple[Value, ...]:
    """A large library would swamp the table, so only the ten likeliest benchmarks are shown by step."""
    shown = np.sort(np.argsort(-blend.weights, kind="stable")[:10])
    indexes = [f"{blend.names[row]}/{age}" for row in shown for age in triangle.ages]
    return indexed(name, indexes, values[shown].ravel())


def _parameters(triangle: Triangle, blend: Blend, pattern: Pattern) -> Iterator[Value]:
    yield Value("dispersion", blend.dispersion)
    yield from indexed("prior_weight", blend.names, blend.prior_weights)
    yield from indexed("posterior_weight", blend.names, blend.weights)
    yield from indexed("credibility_weight", triangle.ages, blend.weights @ blend.credibility)
    shares = np.diff(pattern.developed, prepend=0.0, append=1.0)
    yield from indexed("share", (*triangle.ages, "tail"), shares)
    by_step = {
        "benchmark_factor": blend.benchmark_factors,
        "blended_factor": blend.factors,
        "prior_alpha": blend.prior.alpha,
        "prior_beta": blend.prior.beta,
        "posterior_alpha": blend.posterior.alpha,
        "posterior_beta": blend.posterior.beta,
    }
    for name, values in by_step.items():
        yield from _by_step(name, values, triangle, blend)


def _diagnostics(triangle: Triangle, blend: Blend, options: BenchmarkBlendOptions) -> Iterator[Value]:
    if blend.comparable.any():
        yield from indexed("log_likelihood", blend.names, blend.log_likelihoods.sum(axis=1))
        by_step = np.where(blend.comparable, blend.log_likelihoods, np.nan)
        yield from _by_step("step_log_likelihood", by_step, triangle, blend)
    to_ultimate = blend.to_ultimate[:, triangle.latest_index]
    reserves = earned_reserves(triangle.latest * (to_ultimate - 1), 1 / to_ultimate, triangle)
    yield from indexed(
        "benchmark_reserve", blend.names, reserves[:, ~np.isnan(reserves.sum(axis=0))].sum(axis=1)
    )
    if options.gamma_shape is not None:
        yield Value("insurance_charge", insurance_charge(options.gamma_shape))


def _notes(triangle: Triangle, blend: Blend) -> Iterator[str]:
    if (falling := blend.data.alpha < 0).any():
        yield f"The triangle falls in the {_steps(triangle, falling)}, where the blend is only an average."
    if (undefined := np.isnan(blend.factors.sum(axis=0))).any():
        yield f"The blend is undefined where its sums are not positive: the {_steps(triangle, undefined)}."
    has_data = (blend.earlier != 0) | (blend.later != 0)
    if len(blend.names) > 1 and (dropped := has_data & ~blend.comparable).any():
        yield (
            f"The benchmarks' weights leave out the {_steps(triangle, dropped)}, where not every one rises "
            "and has a likelihood."
        )


def _steps(triangle: Triangle, chosen: Flags) -> str:
    ages = triangle.ages[chosen]
    if len(ages) > 3:
        return f"{len(ages)} steps between ages {ages[0]} and {ages[-1]}"
    return f"step{'s' * (len(ages) > 1)} from age {', '.join(map(str, ages))}"
