"""The collective risk model on one triangle: the cells it fits, and samples of its posterior."""

from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import TYPE_CHECKING

import numpy as np

from reserveflow.methods.collective.claims import Claims, known_claims
from reserveflow.methods.collective.options import CollectiveRiskOptions
from reserveflow.methods.core.priors import prior_ultimate
from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.core.sums import ROUNDING
from reserveflow.methods.patterns.links import sound_increments
from reserveflow.methods.sampling.chains import Length, Sample, Trace
from reserveflow.triangles.arrays import Flags, Floats
from reserveflow.triangles.triangle import Triangle

if TYPE_CHECKING:
    from reserveflow.methods.collective.kernel import Cells, Priors

_MOST_CELLS = 2_500
# A prior on the loss ratios this firm needs the chain's further moves.
_FIRM_SHAPE = 10


@dataclass(frozen=True, eq=False)
class Model:
    """Arrays run over the modelled origins: those with a positive premium and a known amount to date."""

    triangle: Triangle
    options: CollectiveRiskOptions
    modelled: Flags
    amounts: Floats
    """Increments; NaN where a cell is not fitted."""

    @classmethod
    def of(cls, triangle: Triangle, options: CollectiveRiskOptions) -> "Model":
        modelled = (triangle.premium > 0) & ~np.isnan(triangle.latest)
        if not modelled.any():
            raise Declined(
                Reason.MISSING_PREMIUM, "No origin has a positive premium. Give it in the exposure."
            )
        amounts = np.where(modelled[:, None], sound_increments(triangle), np.nan)
        amounts[np.abs(amounts) < ROUNDING * np.nanmax(np.abs(triangle.values))] = 0
        _screen(triangle, amounts)
        return cls(triangle, options, modelled, amounts[modelled])

    @property
    def premium(self) -> Floats:
        return self.triangle.premium[self.modelled]

    @cached_property
    def relative_priors(self) -> Floats:
        """Each origin's prior loss ratio over the option's. The sampler sees premium scaled by this."""
        prior = prior_ultimate(self.triangle, self.options)[self.modelled]
        return np.where(prior > 0, prior / (self.premium * self.options.prior_loss_ratio), 1.0)

    @property
    def future(self) -> Flags:
        return self.triangle.future[self.modelled]

    @property
    def period_decay(self) -> float:
        """The tail's ratio from one age to the next."""
        return float(self.options.tail_decay ** (self.triangle.calendar.step / 12))

    @property
    def tail_multiple(self) -> float:
        return self.period_decay / (1 - self.period_decay)

    @cached_property
    def known_claims(self) -> Claims | None:
        return None if self.options.estimates_severity else known_claims(self.triangle, self.options)

    def sample(self, length: Length, rng: np.random.Generator) -> Sample:
        from reserveflow.methods.collective.kernel import CURVE_MOVES, run_chain

        options, (origins, ages) = self.options, self.amounts.shape
        is_curve = options.development == "lognormal"
        moves = ["loss_ratio"] * origins + (["curve"] * CURVE_MOVES if is_curve else ["share"] * ages)
        moves += ["severity"] * options.estimates_severity
        if options.loss_ratio_shape >= _FIRM_SHAPE:
            moves += ["curve"] * CURVE_MOVES if is_curve else ["share"] * (ages - 1)
        states, accepted = np.zeros((length.chains, length.kept, origins + ages + 3)), np.zeros(len(moves))
        for kept in states:
            run_chain(
                self._cells, self._priors, self._start(rng), length.warmup, length.thin, kept, accepted, rng
            )
        rates = accepted / (length.chains * length.kept * length.thin)

        levels, weights, severity, mu, sigma = np.split(np.exp(states), [origins, -3, -2, -1], axis=2)
        levels = levels * self.relative_priors
        whole = 1 + self.tail_multiple * weights[..., -1:]
        labels = self.triangle.ages.tolist()
        parameters = {
            "loss_ratio": Trace(levels * whole, np.array(self.triangle.origins)[self.modelled].tolist()),
            "share": Trace(weights / whole, labels),
        }
        if is_curve:
            parameters |= {"curve_mu": Trace(np.log(mu[..., 0])), "curve_sigma": Trace(sigma[..., 0])}
        if options.estimates_severity:
            by_age = np.exp(self._cells.log_claim) * weights**self._cells.claim_power
            parameters |= {
                "severity_level": Trace(severity[..., 0]),
                "mean_claim": Trace(severity * by_age, labels),
            }
        ahead = np.einsum("cka,oa->cko", weights, self.future.astype(float)) + whole - 1
        return Sample(
            parameters,
            {name: rates[np.array(moves) == name].mean() for name in dict.fromkeys(moves)},
            watched={"reserve": Trace((self.premium * levels * ahead).sum(axis=2))},
        )

    @cached_property
    def _cells(self) -> "Cells":
        from reserveflow.methods.collective.kernel import Cells, series_table

        ages, calendar = self.triangle.ages, self.triangle.calendar
        claims, power = self.known_claims, 0.0
        if claims is not None:
            claims = claims.as_gamma()
        else:
            power = 0.0 if self.options.severity == "rising" else 1 / 3
            profile = np.ones(len(ages)) if power else 1 - (1 - ages / ages[-1]) ** 3
            claims = Claims(self.premium.mean() * profile, np.full(len(ages), self.options.severity_shape))
        shapes, table_of_age = np.unique(claims.shape, return_inverse=True)
        # An open period's accidents are younger than its age suggests. Once it is over, this is the age.
        times = calendar.mean_accident_age(ages) + calendar.earning_months / 2
        return Cells(
            np.ascontiguousarray(np.log(self.amounts)),
            np.log(self.premium * self.relative_priors),
            self.triangle.latest_index[self.modelled].astype(np.int64),
            np.log(claims.mean),
            power,
            claims.shape,
            np.array([series_table(shape) for shape in shapes])[table_of_age],
            np.log(times / times[-1]),
            calendar.earned_share(ages),
            self.tail_multiple,
            int(np.nanmean(self.amounts, axis=0).argmax()),
        )

    @cached_property
    def _priors(self) -> "Priors":
        from reserveflow.methods.collective.kernel import Priors

        options = self.options
        return Priors(
            options.loss_ratio_shape,
            options.prior_loss_ratio,
            options.development_weight * self.triangle.calendar.step / 12,
            options.curve_mu_mean,
            options.curve_mu_sd if options.development == "lognormal" else 0.0,
            log(options.curve_sigma_median),
            options.curve_sigma_log_sd,
            log(options.severity_median),
            options.severity_log_sd if options.estimates_severity else 0.0,
        )

    def _start(self, rng: np.random.Generator) -> Floats:
        """A state scattered about the additive method's estimate."""
        priors = self._priors
        volumes = (self.premium * self.relative_priors)[:, None] * ~np.isnan(self.amounts)
        rates = np.nansum(self.amounts, axis=0) / volumes.sum(axis=0)
        rates += 1e-3 * rates.mean()
        levels = np.full(len(self.premium), log(rates.sum()))
        state = np.concatenate(
            [levels, np.log(rates / rates.sum()), [0.0, priors.mu_mean, priors.log_sigma_mean]]
        )
        state += 0.3 * rng.standard_normal(len(state))
        state[-3] = state[-3] + priors.severity_mean if priors.severity_sd else 0.0
        return state


def _screen(triangle: Triangle, amounts: Floats) -> None:
    fitted = ~np.isnan(amounts)
    if (amounts < 0).any():
        cell = triangle.describe_cell(*np.argwhere(amounts < 0)[0])
        raise Declined(
            Reason.NEGATIVE_INCREMENT,
            f"A sum of claims cannot be negative, and the increment for {cell} is. Try cit or odp_bootstrap.",
        )
    if not (amounts > 0).any():
        raise Declined(Reason.NO_DATA, "Nothing is paid on any origin with a positive premium.")
    if not fitted.any(axis=0).all():
        age = triangle.ages[fitted.any(axis=0).argmin()]
        raise Declined(
            Reason.UNDEFINED_FACTOR,
            f"No origin with a positive premium has a known increment at age {age}. "
            "Set calendar.first_origin to start where the business does.",
        )
    if fitted.sum() < fitted.any(axis=1).sum() + fitted.shape[1] or (amounts > 0).sum() < 3:
        raise Declined(
            Reason.TOO_LITTLE_DATA,
            "The model needs three payments and more cells than parameters, or its priors set the reserve.",
        )
    if not (amounts[:, 1:] > 0).any():
        raise Declined(Reason.NO_DEVELOPMENT, "Nothing is paid after the first age.")
    if fitted.sum() > _MOST_CELLS:
        raise Declined(
            Reason.TOO_LARGE,
            f"The sampler takes up to {_MOST_CELLS:,} cells, and the triangle has {fitted.sum():,}. "
            "Use a coarser calendar.origin.",
        )
