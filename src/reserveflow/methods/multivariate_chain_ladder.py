"""The multivariate chain ladder: several triangles whose development is correlated.

The members are a segment's measures, or one measure over a declared group of segments. At each age the
factors are estimated together by generalised least squares (Pröhl and Schmidt 2005), and Mack's errors
carry over to matrices, which gives the error of the group's total. Without correlation it is Mack.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from reserveflow.methods.chain_ladder import develop
from reserveflow.methods.classical.joint_factors import joint_factors
from reserveflow.methods.classical.prediction_error import Outlook
from reserveflow.methods.core.estimate import estimate_from
from reserveflow.methods.core.method import MONEY, Context, DistributionOptions, method
from reserveflow.methods.core.plan import matching_labels
from reserveflow.methods.core.projection import Projection, Value, indexed
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.estimation import member_pattern
from reserveflow.methods.patterns.link_errors import SigmaOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.schemas.settings import suggestion
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.arrays import Floats, divided
from reserveflow.triangles.triangle import Triangle


class MultivariateOptions(DistributionOptions, SigmaOptions):
    measures: tuple[Measure, ...] = ()
    """The measures to develop with the fit's own. By default, paid and incurred."""
    segments: tuple[str, ...] = ()
    """Instead, the segments to develop together on the fit's measure: labels or patterns such as motor/*."""

    @model_validator(mode="after")
    def _one_kind_of_group(self) -> Self:
        if self.measures and self.segments:
            raise ValueError("give either measures or segments.")
        if Measure.CASE in self.measures:
            raise ValueError("case is a balance and has no link ratios to speak of. Use incurred.")
        return self

    def needs_peers(self) -> bool:
        return bool(self.segments)


@method(
    MultivariateOptions,
    needs="two measures, or a group of segments",
    multiplicative=True,
    accepts_unknown_cells=True,
)
def multivariate_chain_ladder(
    triangle: Triangle, options: MultivariateOptions, context: Context
) -> Projection:
    members = _segments(triangle, options, context) if options.segments else _measures(triangle, options)
    joint = joint_factors(
        [_pattern(*member, triangle, options) for member in members.items()], options.average
    )
    notes: tuple[str, ...] = ()
    if (joint.correlations == np.eye(len(members))).all():
        notes = (f"Correlations need {len(members) + 2} shared ratios at an age, so this is Mack's result.",)
    pairs = list(zip(members.values(), joint.patterns, strict=True))
    outlooks = [_outlook(member, pattern, options) for member, pattern in pairs]
    projections = [
        replace(
            develop(member, pattern),
            process_covariance=outlook.process_variance(),
            parameter_covariance=outlook.parameter_covariance(),
        )
        for (member, pattern), outlook in zip(pairs, outlooks, strict=True)
    ]
    covariance = joint.reserve_covariance(outlooks)
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    correlations = divided(covariance, scale, where=scale > 0, otherwise=0.0)

    own = list(members).index(triangle.segment if options.segments else triangle.measure)
    others = np.arange(len(members)) != own
    diagnostics = indexed("reserve_correlation", members, np.where(others, correlations[own], np.nan))
    if options.segments:
        diagnostics += _group_totals(list(members.values()), projections, correlations)
    return replace(
        projections[own],
        shape=options.distribution,
        diagnostics=diagnostics,
        notes=(*projections[own].notes, *notes),
    )


def _measures(triangle: Triangle, options: MultivariateOptions) -> dict[str, Triangle]:
    wanted = sorted({triangle.measure, *(options.measures or MONEY)})
    if missing := [measure for measure in wanted if measure not in triangle.cells]:
        raise Declined(Reason.MISSING_MEASURE, f"It needs {' and '.join(missing)} too, or other `measures`.")
    if len(wanted) < 2:
        raise Declined(Reason.MISSING_OPTION, f"Name a measure other than {triangle.measure} in `measures`.")
    return {measure.value: triangle.of(measure) for measure in wanted}


def _segments(triangle: Triangle, options: MultivariateOptions, context: Context) -> dict[str, Triangle]:
    book = {**context.peers, triangle.segment: triangle}
    labels: set[str] = set()
    for pattern in options.segments:
        if not (matched := matching_labels(pattern, list(book))):
            raise Declined(
                Reason.MISSING_OPTION,
                f'"{pattern}" in `segments` matches nothing. {suggestion(pattern, book)}',
            )
        labels.update(matched)
    if triangle.segment not in labels or len(labels) < 2:
        raise Declined(Reason.MISSING_OPTION, "`segments` must name this segment and at least one other.")
    for label in sorted(labels):
        peer = book[label]
        if triangle.measure not in peer.cells:
            raise Declined(Reason.MISSING_MEASURE, f"Segment {label} has no {triangle.measure}.")
        if peer.origins != triangle.origins or not np.array_equal(peer.ages, triangle.ages):
            raise Declined(
                Reason.UNSUITABLE_PATTERN, f"Segment {label} has other origins or ages than this one."
            )
    return {label: book[label].of(triangle.measure) for label in sorted(labels)}


def _pattern(name: str, member: Triangle, fitted: Triangle, options: MultivariateOptions) -> Pattern:
    try:
        return member_pattern(member, fitted, options)
    except Declined as refusal:
        raise Declined(refusal.reason, f"On {name}: {refusal}") from None


def _outlook(member: Triangle, pattern: Pattern, options: MultivariateOptions) -> Outlook:
    return Outlook(
        member.latest, member.latest_index, pattern.factors, *pattern.errors, options.average.power
    )


def _group_totals(
    members: Sequence[Triangle], projections: Sequence[Projection], correlations: Floats
) -> tuple[Value, ...]:
    """From the members' totals as they are published, with open origins cut to their earned part."""
    totals = [
        estimate_from(projection, member, member.latest, multiplicative=True).total
        for member, projection in zip(members, projections, strict=True)
    ]
    errors = np.array([total.std_error for total in totals])
    return (
        Value("group_reserve", sum(total.reserve for total in totals)),
        Value("group_std_error", float(np.sqrt(max(errors @ correlations @ errors, 0.0)))),
    )
