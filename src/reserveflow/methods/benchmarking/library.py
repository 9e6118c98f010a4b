"""The benchmarks that a triangle is blended with, from whichever source, on the triangle's ages."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reserveflow.methods.benchmarking.options import VAGUE_SOURCES, BenchmarkBlendOptions
from reserveflow.methods.benchmarking.table import patterns_for
from reserveflow.methods.core.method import Context
from reserveflow.methods.core.plan import matching_labels
from reserveflow.methods.core.refusal import Declined, Reason, listed
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.settings import suggestion
from reserveflow.triangles.arrays import Floats, Ints, divided
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.triangle import Triangle

_LONGEST_TAIL_MONTHS = 1200


@dataclass(frozen=True, eq=False)
class Library:
    names: tuple[str, ...]
    weights: Floats
    """The prior weights, which add up to one."""
    ages: Ints
    """The triangle's, continued for as long as a benchmark runs."""
    to_ultimate: Floats
    """(benchmarks, ages)."""
    notes: tuple[str, ...]


def library_for(triangle: Triangle, options: BenchmarkBlendOptions, context: Context) -> Library:
    if options.source in VAGUE_SOURCES:
        count = len(triangle.ages)
        even = Pattern.from_developed(triangle.ages, np.arange(1, count + 1) / count)
        note = f"There is no benchmark: the prior is {options.source.title()}'s, with no tail."
        return _on_ages({options.source: (even, 1.0)}, triangle, options, note)
    if options.source == "previous_run":
        return _from_previous_run(triangle, options, context)
    if options.source == "file":
        return _from_file(triangle, options, context)
    return _from_segments(triangle, options, context)


def _from_file(triangle: Triangle, options: BenchmarkBlendOptions, context: Context) -> Library:
    if options.benchmarks is None:
        raise Declined(Reason.MISSING_OPTION, "Give a file of patterns in `benchmarks`, or another `source`.")
    found = patterns_for(triangle, context.tables["benchmarks"])
    chosen = {name: found[name] for name in _chosen(found, options.only, "benchmark") if found[name][1] > 0}
    if not chosen:
        raise Declined(
            Reason.MISSING_BENCHMARK,
            f"`benchmarks` has no pattern with any weight for {triangle.measure} of {triangle.segment}.",
        )
    last, step = triangle.ages[-1], triangle.calendar.step
    for name, (pattern, _) in chosen.items():
        # A month-end can fall up to eleven months after the last age of a benchmark that covers the book.
        if last >= pattern.ages[-1] + 12 and pattern.tail != 1:
            raise Declined(
                Reason.MISSING_BENCHMARK,
                f'Benchmark "{name}" stops at age {pattern.ages[-1]} and the triangle runs to {last}. '
                "Extend it, or end it with an ldf of 1.",
            )
    path = options.benchmarks.path or "the query"
    note = f"Benchmarks from {path if isinstance(path, str) else ', '.join(path)}: {listed(chosen)}."
    spacings = np.concatenate([np.diff(pattern.ages) for pattern, _ in chosen.values()])
    if options.benchmark_origin is None and step < 12 and len(spacings) and spacings.min() > step:
        note += (
            f" They are taken to describe origins of a {triangle.calendar.grain}, although their ages are "
            "further apart. If they do not, set `benchmark_origin`."
        )
    return _on_ages(chosen, triangle, options, note)


def _from_previous_run(triangle: Triangle, options: BenchmarkBlendOptions, context: Context) -> Library:
    patterns = context.previous_patterns
    if not patterns:
        raise Declined(
            Reason.MISSING_BENCHMARK, "No earlier valuation has published a pattern for the segment."
        )
    own, plain = (f"{method}_{triangle.measure}" for method in ("benchmark_blend", "chain_ladder"))
    names = _chosen(patterns, options.only or [own if own in patterns else plain], "previous fit")
    note = (
        f"Benchmarks from the last published valuation: {listed(names)}. They rest on many of the same "
        "claims as the triangle, which the blend counts twice."
    )
    return _on_ages({name: (patterns[name], 1.0) for name in names}, triangle, options, note)


def _from_segments(triangle: Triangle, options: BenchmarkBlendOptions, context: Context) -> Library:
    # The segment itself may be named, so that one list serves a whole group.
    labels = _chosen({*context.peers, triangle.segment}, options.only, "segment")
    sums = {
        label: np.array(Links.of(peer.of(triangle.measure)).sums())
        for label in labels
        if (peer := context.peers.get(label))
        and triangle.measure in peer.cells
        and (peer.calendar, peer.valuation) == (triangle.calendar, triangle.valuation)
        and np.nan_to_num(peer.cells[triangle.measure]).any()
    }
    if not sums:
        raise Declined(
            Reason.MISSING_BENCHMARK,
            f"No other segment has {triangle.measure} on this calendar and valuation.",
        )
    if options.source == "pooled_segments":
        pooled = np.zeros((2, max(part.shape[1] for part in sums.values())))
        for part in sums.values():
            pooled[:, : part.shape[1]] += part
        note = f"The benchmark is the chain ladder of other segments together: {listed(sums)}."
        sums = {"pooled": pooled}
    else:
        note = f"Benchmarks from the chain ladders of other segments: {listed(sums)}."
    patterns = {label: (_chain_ladder(part[0], part[1], triangle), 1.0) for label, part in sums.items()}
    return _on_ages(patterns, triangle, options, note)


def _chain_ladder(earlier: Floats, later: Floats, triangle: Triangle) -> Pattern:
    """Undefined on the triangle's ages where the sums fall short. Beyond them it runs while they last."""
    needed = len(triangle.ages) - 1
    factors = divided(later, earlier, where=(earlier > 0) & (later > 0))
    factors = np.append(factors, np.full(max(needed - len(factors), 0) + 1, np.nan))
    factors = np.append(factors[: needed + np.isnan(factors[needed:]).argmax()], 1.0)
    return Pattern(triangle.ages[0] + triangle.calendar.step * np.arange(len(factors)), factors)


def _chosen(names: Collection[str], wanted: Sequence[str] | None, kind: str) -> list[str]:
    if wanted is None or not names:
        return sorted(names)
    matches = {pattern: matching_labels(pattern, list(names)) for pattern in wanted}
    for pattern, matched in matches.items():
        if not matched:
            raise Declined(
                Reason.MISSING_BENCHMARK,
                f'No {kind} matches "{pattern}"; `only` names those to take. {suggestion(pattern, names)}',
            )
    return sorted({name for matched in matches.values() for name in matched})


def _on_ages(
    patterns: Mapping[str, tuple[Pattern, float]],
    triangle: Triangle,
    options: BenchmarkBlendOptions,
    note: str,
) -> Library:
    calendar = triangle.calendar
    own = replace(calendar, grain=options.benchmark_origin or calendar.grain)
    longest = max(int(pattern.tail_ages.max(initial=pattern.ages[-1])) for pattern, _ in patterns.values())
    last = max(int(triangle.ages[-1]), min(longest, _LONGEST_TAIL_MONTHS))
    ages = np.arange(triangle.ages[0], last + 1, calendar.step, dtype=np.int64)
    notes, usable = [note], {}
    for name, (pattern, _) in patterns.items():
        given = np.isin(triangle.ages, pattern.ages) & (own == calendar)
        if not options.interpolate and not given.all():
            raise Declined(
                Reason.MISSING_BENCHMARK,
                f'Benchmark "{name}" has no age {triangle.ages[~given][0]} for origins of a '
                f"{calendar.grain}. Add it, or allow `interpolate`.",
            )
        developed = _developed(pattern, own, ages, calendar)
        if (developed > 0).all():
            usable[name] = 1 / developed
            if not given.all() and len(notes) == 1:
                notes.append("They are interpolated to the triangle's ages.")
    if lacking := [name for name in patterns if name not in usable]:
        fault = f"a factor on the triangle's ages is undefined or not positive: {listed(lacking)}."
        if not usable:
            raise Declined(Reason.MISSING_BENCHMARK, f"No benchmark is left, because {fault}")
        notes.append(f"Left out because {fault}")
    weights = np.array([patterns[name][1] for name in usable])
    return Library(
        tuple(usable), weights / weights.sum(), ages, np.array(list(usable.values())), tuple(notes)
    )


def _developed(pattern: Pattern, own: Calendar, ages: Ints, calendar: Calendar) -> Floats:
    """For another length of origin, accidents of the same mean age are taken to be equally developed."""
    if own == calendar:
        if np.array_equal(pattern.ages, ages):
            return pattern.developed
        return pattern.developed_at(ages, calendar)
    grid = np.append(np.linspace(0.01, own.earning_months, 200), ages[-1] + 2 * own.earning_months)
    alike = np.interp(calendar.mean_accident_age(ages), own.mean_accident_age(grid), grid)
    return pattern.developed_at(alike, own) / own.earned_share(alike) * calendar.earned_share(ages)
