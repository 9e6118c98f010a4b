"""Choosing a triangle's development pattern."""

from dataclasses import replace

import numpy as np

from reserveflow.methods.core.method import Context
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.patterns.link_errors import SigmaOptions, SigmaRule, informs_sigma, link_errors
from reserveflow.methods.patterns.links import Links, distorted_links
from reserveflow.methods.patterns.options import BorrowedPatternOptions, PatternOptions
from reserveflow.methods.patterns.pattern import Pattern
from reserveflow.methods.patterns.selection import NOT_POSITIVE, average_factors, select_links
from reserveflow.methods.patterns.tail_errors import with_tail_errors
from reserveflow.methods.patterns.tails import apply_tail
from reserveflow.methods.patterns.typed_factors import with_typed_factors
from reserveflow.triangles.calendar import Calendar
from reserveflow.triangles.triangle import Triangle


def estimate_pattern(triangle: Triangle, options: PatternOptions) -> Pattern:
    """The pattern of the triangle's selected link ratios, with typed-in factors and the tail."""
    return finished(own_pattern(triangle, options), options, triangle.calendar)


def own_pattern(triangle: Triangle, options: PatternOptions) -> Pattern:
    """The average of the selected link ratios at each age. A factor with no volume is undefined."""
    links = select_links(triangle, options, options.average)
    empty_ages = int((~np.nan_to_num(links.start * links.observed).any(axis=0)).cumprod().sum())
    if empty_ages and not links.total(links.end)[empty_ages - 1] > 0:
        empty_ages = 0
    factors = np.append(average_factors(links, options.average), 1.0)
    return Pattern(
        triangle.ages, factors, links=links, notes=link_notes(triangle, links), empty_ages=empty_ages
    )


def finished(own: Pattern, options: PatternOptions, calendar: Calendar) -> Pattern:
    """A pattern that rests on links, with the typed-in factors and the tail, on its triangle's ages."""
    pattern = apply_tail(with_typed_factors(own, options.factors, calendar), options, calendar)
    pattern = pattern.shortened(own.own_links.start.shape[1] + 1)
    if (reversing := pattern.factors <= 0).any():
        note = f"The factor from age {pattern.ages[reversing][0]} is not positive; check the amounts there."
        pattern = replace(pattern, notes=(*pattern.notes, note))
    return pattern


def link_notes(triangle: Triangle, links: Links) -> tuple[str, ...]:
    """The links that were left out without the user asking."""
    notes: tuple[str, ...] = ()
    if triangle.partial_first_origin:
        left_out = "first link is" if distorted_links(triangle) == 1 else "first two links are"
        notes += (f"The ledger starts in the middle of the first origin, so its {left_out} left out.",)
    if count := int((links.reasons == NOT_POSITIVE).sum()):
        notes += (f"Link ratios left out for an amount that is not positive: {count}.",)
    return notes


def with_errors(pattern: Pattern, options: PatternOptions, rule: SigmaRule = SigmaRule.MACK) -> Pattern:
    """A pattern from `estimate_pattern`, with Mack's σ and standard error for every factor and the tail."""
    links = pattern.own_links
    sigma, std_error = link_errors(links, pattern.factors[:-1], options.average, rule)
    if np.isnan(sigma).all():
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "No age has two link ratios from positive amounts, so their variance cannot be estimated. "
            "chain_ladder needs none.",
        )
    undefined = np.isnan(pattern.factors[:-1])
    notes = pattern.notes
    if skipped := int((links.used & ~informs_sigma(links) & ~undefined).sum()):
        notes += (f"Links left out of sigma for starting from an amount that is not positive: {skipped}.",)
    measured = replace(pattern, sigma=np.append(sigma, 0.0), std_error=np.append(std_error, 0.0), notes=notes)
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


def member_pattern(member: Triangle, fitted: Triangle, options: SigmaOptions) -> Pattern:
    """With errors, for one of several triangles. Typed factors and the tail are for `fitted`'s measure."""
    if member.measure is not fitted.measure:
        options = options.model_copy(update={"factors": {}, "tail": None})
    return with_errors(estimate_pattern(member, options), options, options.last_sigma)
