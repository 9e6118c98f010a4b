"""Choosing a triangle's development pattern."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.link_errors import (
    SigmaRule,
    completed_sigma,
    factor_volumes,
    informs_sigma,
    measured_sigma,
)
from reserveflow.methods.patterns.links import Links
from reserveflow.methods.patterns.options import BorrowedPatternOptions, PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import NOT_POSITIVE, average_factors, select_links
from reserveflow.methods.patterns.tails import apply_tail, with_tail_errors
from reserveflow.methods.patterns.typed_factors import with_typed_factors
from reserveflow.triangles.triangle import Triangle


def estimate_pattern(triangle: Triangle, options: PatternOptions) -> Pattern:
    """The pattern of the triangle's selected link ratios, with typed-in factors and the tail."""
    links = select_links(triangle, options, options.average)
    pattern = Pattern(
        triangle.ages,
        np.append(average_factors(links, options.average), 1.0),
        links=links,
        notes=link_notes(triangle, links),
        empty_ages=int((~np.nan_to_num(links.start * links.observed).any(axis=0)).cumprod().sum()),
    )
    if pattern.empty_ages and not links.total(links.end)[pattern.empty_ages - 1] > 0:
        pattern = replace(pattern, empty_ages=0)
    if options.factors:
        pattern = with_typed_factors(pattern, options.factors, triangle.calendar)
    pattern = apply_tail(pattern, options, triangle.calendar).shortened(len(triangle.ages))
    if (reversing := pattern.factors <= 0).any():
        note = f"The factor from age {pattern.ages[reversing][0]} is not positive; check the amounts there."
        pattern = replace(pattern, notes=(*pattern.notes, note))
    return pattern


def link_notes(triangle: Triangle, links: Links) -> tuple[str, ...]:
    """The links that were left out without the user asking."""
    notes: tuple[str, ...] = ()
    if triangle.partial_first_origin:
        notes += ("The ledger starts in the middle of the first origin, so its first link is left out.",)
    if count := int((links.reasons == NOT_POSITIVE).sum()):
        notes += (f"Link ratios left out for an amount that is not positive: {count}.",)
    return notes


def with_errors(pattern: Pattern, options: PatternOptions, rule: SigmaRule = SigmaRule.MACK) -> Pattern:
    """A pattern from `estimate_pattern`, with Mack's σ and standard error for every factor and the tail."""
    links = pattern.links
    assert links is not None
    sigma = completed_sigma(measured_sigma(links, pattern.factors[:-1], options.average), rule)
    if np.isnan(sigma).all():
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "No age has two link ratios from positive amounts, so their variance cannot be estimated. "
            "chain_ladder needs none.",
        )
    std_error = sigma / np.sqrt(factor_volumes(links, options.average))
    undefined = np.isnan(pattern.factors[:-1])
    notes = pattern.notes
    if skipped := int((links.used & ~informs_sigma(links) & ~undefined).sum()):
        notes += (f"Links left out of sigma for starting from an amount that is not positive: {skipped}.",)
    measured = replace(
        pattern,
        sigma=np.append(np.where(undefined, np.nan, sigma), 0.0),
        std_error=np.append(np.where(undefined, np.nan, std_error), 0.0),
        notes=notes,
    )
    return with_tail_errors(measured, options.tail)


def resolve_pattern(triangle: Triangle, options: BorrowedPatternOptions, context: Context) -> Pattern:
    """The pattern of the fit that the options name, or else the triangle's own."""
    if options.pattern is None:
        shared = context.inputs.get("pattern")
        return (shared and shared.pattern) or estimate_pattern(triangle, options)
    source = context.fitted_input("pattern")
    if source.pattern is None or not np.array_equal(source.pattern.ages, triangle.ages):
        raise Declined(Reason.UNSUITABLE_PATTERN, f"{source.name} has no pattern on this triangle's ages.")
    borrowed = replace(source.pattern, links=None, notes=(f"The pattern is that of {source.name}.",))
    return apply_tail(borrowed, options, triangle.calendar)
