"""From the configuration's `methods` to the DAG of fits."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from reserveflow.methods.core.method import FitRequest, Method, Options, TableRequest
from reserveflow.methods.core.registry import all_methods, find_method
from reserveflow.schemas.config import MethodEntry
from reserveflow.schemas.errors import ConfigError
from reserveflow.schemas.settings import suggestion, validated
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle

MethodsSetting = Sequence[MethodEntry] | Literal["all"] | None

SMALL_TRIANGLE = 20
"""Origins and ages, up to which the costly methods are in the default set."""


@dataclass(frozen=True)
class Variant:
    """A fit's options on some segments, and the names of the fits that they wait for, by role."""

    options: Options
    inputs: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FitSpec:
    name: str
    method: str
    measure: Measure | None
    usual: Variant
    by_segment: Mapping[str, Variant] = field(default_factory=dict)

    def variant(self, segment: str) -> Variant:
        return self.by_segment.get(segment, self.usual)

    @property
    def variants(self) -> tuple[Variant, ...]:
        return (self.usual, *self.by_segment.values())

    @property
    def upstream(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for variant in self.variants for name in variant.inputs.values()))

    @property
    def is_on_money(self) -> bool:
        """Whether its ultimate is the net cost of claims, and so can be booked."""
        return self.measure in (None, Measure.PAID, Measure.INCURRED)


@dataclass(frozen=True)
class Plan:
    fits: tuple[FitSpec, ...]
    """Each after the fits that it waits for."""
    preference: tuple[str, ...]
    """The configured fits in the user's order, without those added as another's input."""

    def spec(self, name: str) -> FitSpec:
        return next(spec for spec in self.fits if spec.name == name)

    @property
    def options(self) -> list[Options]:
        return [variant.options for spec in self.fits for variant in spec.variants]

    @property
    def table_requests(self) -> dict[str, tuple[str, TableRequest]]:
        """Each distinct table to read, by its key, with the option that asks for it."""
        requests = [pair for options in self.options for pair in options.tables().items()]
        return {request.key: (option, request) for option, request in requests}


def check_entries(methods: MethodsSetting) -> None:
    """Refuse unknown methods and options before any data are read."""
    for entry in () if methods is None or methods == "all" else methods:
        method = find_method(entry.method)
        for overrides in ({}, *entry.by_segment.values()):
            _options(method, {**entry.options, **overrides})
        _refuse_unsuitable_measure(method, entry.measure)


def plan_fits(methods: MethodsSetting, triangles: Sequence[Triangle], given: Collection[str] = ()) -> Plan:
    """The fits for this book. `given` names fits that exist already and may serve as inputs."""
    check_entries(methods)
    available = {measure for triangle in triangles for measure in triangle.cells}
    labels = [triangle.segment for triangle in triangles]
    specs: dict[str, FitSpec] = {}
    for entry in _entries(methods, available, triangles):
        for spec in _specs(entry, available, labels):
            if spec.name in specs:
                raise ConfigError(f'methods: two fits are named "{spec.name}". Give one its own `name`.')
            specs[spec.name] = spec
    preference = tuple(specs)
    waiting = list(specs)
    for name in waiting:
        specs[name] = _wired(specs[name], specs, available, given)
        waiting.extend(added for added in specs if added not in waiting)
    plan = Plan(tuple(specs[name] for name in _dependency_order(specs) if name in specs), preference)
    _check_against_data(plan, triangles)
    return plan


def _entries(
    methods: MethodsSetting, available: Collection[Measure], triangles: Sequence[Triangle]
) -> Sequence[MethodEntry]:
    if methods is not None and methods != "all":
        return methods
    is_small = all(max(triangle.shape) <= SMALL_TRIANGLE for triangle in triangles)
    chosen = [
        method
        for method in all_methods()
        if methods == "all" or (method.default_rank is not None and (is_small or not method.is_costly))
    ]
    return [MethodEntry(method=method.name) for method in chosen if _measures(method, available)]


def _measures(method: Method, available: Collection[Measure]) -> list[Measure | None]:
    """The measures that a bare name runs on."""
    if not method.measures:
        return [None] if Measure.PAID in available else []
    usual: list[Measure | None] = [measure for measure in method.usual_measures if measure in available]
    others: list[Measure | None] = [measure for measure in method.measures if measure in available]
    return usual or others[:1]


def _refuse_unsuitable_measure(method: Method, measure: Measure | None) -> None:
    if measure is not None and measure not in method.measures:
        takes = f"takes {', '.join(method.measures)}" if method.measures else "takes no measure"
        raise ConfigError(f"methods: {method.name} cannot fit {measure}; it {takes}.")


def _specs(entry: MethodEntry, available: Collection[Measure], labels: Sequence[str]) -> Iterator[FitSpec]:
    method = find_method(entry.method)
    measures = [entry.measure] if entry.measure else _measures(method, available)
    if not measures or (entry.measure and entry.measure not in available):
        wanted = entry.measure or " or ".join(method.measures or [Measure.PAID])
        raise ConfigError(
            f"methods: {method.name} needs {wanted}, but the claims give only {', '.join(sorted(available))}."
        )
    usual = Variant(_options(method, entry.options))
    by_segment = {
        label: Variant(_options(method, {**entry.options, **overrides}))
        for label, overrides in _overrides_by_label(entry, labels).items()
    }
    for measure in measures:
        takes_suffix = measure is not None and (entry.name is None or len(measures) > 1)
        name = (entry.name or method.name) + (f"_{measure}" if takes_suffix else "")
        yield FitSpec(name, method.name, measure, usual, by_segment)


def matching_labels(pattern: str, labels: Sequence[str]) -> list[str]:
    """The segments that a label or a wildcard pattern names. A label is never taken as a pattern."""
    return [pattern] if pattern in labels else [label for label in labels if fnmatchcase(label, pattern)]


def _overrides_by_label(entry: MethodEntry, labels: Sequence[str]) -> dict[str, dict[str, object]]:
    overrides: dict[str, dict[str, object]] = {}
    # A segment's own label is more specific than any pattern, wherever it is written.
    for pattern, options in sorted(entry.by_segment.items(), key=lambda pair: pair[0] in labels):
        matched = matching_labels(pattern, labels)
        if not matched:
            raise ConfigError(
                f'methods: {entry.method}: by_segment "{pattern}" matches no segment. '
                f"{suggestion(pattern, labels)}"
            )
        for label in matched:
            overrides.setdefault(label, {}).update(options)
    return overrides


def _options(method: Method, given: Mapping[str, object]) -> Options:
    return validated(method.options, given, f"methods: {method.name}")


def _wired(
    spec: FitSpec, specs: dict[str, FitSpec], available: Collection[Measure], given: Collection[str]
) -> FitSpec:
    """The spec with its inputs named. Fits that it requests and `specs` lacks are added there."""

    def wire(variant: Variant) -> Variant:
        inputs = {}
        for role, wanted in variant.options.inputs(spec.measure, available).items():
            if isinstance(wanted, FitRequest):
                if name := _serve(wanted, f"{spec.name}_{role}", specs, given):
                    inputs[role] = name
            elif wanted in specs or wanted in given:
                inputs[role] = wanted
            else:
                raise ConfigError(
                    f'methods: {spec.name}: {role} names "{wanted}", which is not a fit. '
                    f"{suggestion(wanted, set(specs) - {spec.name})}"
                )
        return replace(variant, inputs=inputs)

    by_segment = {label: wire(variant) for label, variant in spec.by_segment.items()}
    return replace(spec, usual=wire(spec.usual), by_segment=by_segment)


def _serve(
    request: FitRequest, spare_name: str, specs: dict[str, FitSpec], given: Collection[str]
) -> str | None:
    options = _options(find_method(request.method), request.options)
    wanted = (request.method, request.measure, options)
    for spec in specs.values():
        if (spec.method, spec.measure, spec.usual.options) == wanted and not spec.by_segment:
            return spec.name
    if request.only_if_configured:
        return None
    names = (f"{request.method}_{request.measure}", spare_name, f"{spare_name}_{len(specs)}")
    name = next(name for name in names if name not in specs and name not in given)
    specs[name] = FitSpec(name, request.method, request.measure, Variant(options))
    return name


def _dependency_order(specs: Mapping[str, FitSpec]) -> list[str]:
    try:
        return list(TopologicalSorter({name: spec.upstream for name, spec in specs.items()}).static_order())
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise ConfigError(f"methods: these fits wait for each other: {circle}. Remove one link.") from None


def _check_against_data(plan: Plan, triangles: Sequence[Triangle]) -> None:
    for spec in plan.fits:
        measure = spec.measure or Measure.PAID
        groups: dict[str, tuple[Options, list[Triangle]]] = {}
        for triangle in triangles:
            if measure in triangle.cells:
                options = spec.variant(triangle.segment).options
                key = repr(options) if triangle.segment in spec.by_segment else ""
                groups.setdefault(key, (options, []))[1].append(triangle.of(measure))
        for options, applies_to in groups.values():
            try:
                options.check(applies_to)
            except ConfigError as error:
                raise ConfigError(f"methods: {spec.name}: {error}") from None
