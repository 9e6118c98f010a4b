"""A triangle's GPDM log-likelihood (Mildenhall 2006, eqs. 17 and 20), with its exact derivatives."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, zeta

from reserveflow.methods.core.rising import log_rising
from reserveflow.methods.gpdm_model.posterior import Origins, Posterior, posterior_of
from reserveflow.triangles.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Parameters:
    means: Floats
    """m by origin."""
    shape: float
    masses: Floats
    """v by age, and last that of the tail. Zero means that nothing is reported at the age."""


@dataclass(frozen=True, eq=False)
class Counts:
    """The claims between each known cumulative cell and the one before it.

    Where cells are unknown a count spans several ages, and its Dirichlet mass is the sum of theirs.
    """

    reported: Floats
    seen: Flags
    """(origins, ages + 1): the ages that each origin has reached."""
    spans: Flags
    """(spans, ages + 1): the distinct runs of ages that a count covers."""
    claims: Floats
    """The counts that are not zero. The others add nothing to the likelihood."""
    row_of: Ints
    span_of: Ints

    @classmethod
    def of(cls, cumulative: Floats) -> "Counts":
        """`cumulative` never falls, and each row's last known cell is its latest."""
        rows, ends = np.nonzero(~np.isnan(cumulative))
        values = cumulative[rows, ends]
        opens_row = np.diff(rows, prepend=-1) > 0
        closes_row = np.roll(opens_row, -1)
        starts = np.where(opens_row, 0, np.roll(ends, 1) + 1)
        claims = values - np.where(opens_row, 0.0, np.roll(values, 1))
        some = claims > 0
        bounds, span_of = np.unique(np.column_stack([starts, ends])[some], axis=0, return_inverse=True)
        ages = np.arange(cumulative.shape[1] + 1)
        spans = (bounds[:, :1] <= ages) & (ages <= bounds[:, 1:])
        seen = ages <= ends[closes_row][:, None]
        return cls(values[closes_row], seen, spans, claims[some], rows[some], span_of.ravel())

    def origins(self, parameters: Parameters) -> Origins:
        masses = parameters.masses[:, None]
        return Origins(
            self.reported[:, None],
            parameters.means[:, None],
            self.seen @ masses,
            ~self.seen @ masses,
            parameters.shape,
        )


@dataclass(frozen=True, eq=False)
class Likelihood:
    counts: Counts
    parameters: Parameters
    posterior: Posterior
    by_origin: Floats

    @classmethod
    def at(cls, counts: Counts, parameters: Parameters) -> "Likelihood":
        """Each row is Pr(b) times the Dirichlet-multinomial probability of its cells given b."""
        posterior = posterior_of(counts.origins(parameters))
        b, seen = counts.reported, posterior.origins.seen.ravel()
        cells = log_rising((counts.spans @ parameters.masses)[counts.span_of], counts.claims)
        split = np.bincount(counts.row_of, cells - gammaln(counts.claims + 1), len(b))
        split = split + gammaln(b + 1) - log_rising(np.where(b > 0, seen, 1.0), b)
        return cls(counts, parameters, posterior, posterior.log_probability + split)

    @property
    def total(self) -> float:
        return float(self.by_origin.sum())

    @property
    def rounding(self) -> float:
        """How far `total` may be off, since it is a difference of log-gammas of this size."""
        sizes = self.counts.reported + self.parameters.masses.sum()
        return float(1e-15 * (sizes * np.log(sizes + 2)).sum())

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and Hessian in ln m by origin, followed by ln v by age."""
        counts, masses = self.counts, self.parameters.masses
        slope, curvature = self._by_row()
        # A row meets v only through v1 and v2.
        parts = np.stack([counts.seen, ~counts.seen], axis=1) * masses
        by_mass = np.einsum("ik,ikj->j", slope[:, 1:], parts)
        across = np.einsum("ik,ikj->ij", curvature[:, 0, 1:], parts)
        within = np.tensordot(parts, curvature[:, 1:, 1:] @ parts, axes=([0, 1], [0, 1]))

        spans = counts.spans * masses
        mass = spans.sum(axis=1)[counts.span_of]
        first = np.bincount(counts.span_of, digamma(mass + counts.claims) - digamma(mass), len(spans))
        second = np.bincount(counts.span_of, _trigamma(mass + counts.claims) - _trigamma(mass), len(spans))
        by_mass = by_mass + first @ spans
        within = within + (spans.T * second) @ spans + np.diag(by_mass)
        hessian = np.block([[np.diag(curvature[:, 0, 0]), across], [across.T, within]])
        return np.append(slope[:, 0], by_mass), hessian

    def _by_row(self) -> tuple[Floats, Floats]:
        """Derivatives in (ln m, v1, v2) of all but the cells' own factors.

        The logarithm of an integral of exp(g) has the slope E[g′] and the curvature E[g″] + Cov[g′].
        """
        posterior, origins = self.posterior, self.posterior.origins
        expected = posterior.share * origins.frequency(posterior.share)
        scores = np.stack(
            [-expected, posterior.log_share * origins.uncertain, posterior.log_rest * origins.uncertain],
            axis=1,
        )
        weights = posterior.weights[:, None, :]
        slope = (scores * weights).sum(axis=2)
        centred = scores - slope[:, :, None]
        curvature = (centred * weights) @ centred.transpose(0, 2, 1)

        b, seen, unseen = self.counts.reported, origins.seen.ravel(), origins.unseen.ravel()
        slope[:, 0] += b
        curvature[:, 0, 0] -= posterior.expect(
            expected / (1 + origins.mean * posterior.share / origins.shape)
        )
        # The remaining terms are ln Γ(v) − ln Γ(b + v1) − ln Γ(v2); a part without mass drops out.
        slope[:, 1:] += digamma(seen + unseen)[:, None]
        curvature[:, 1:, 1:] += _trigamma(seen + unseen)[:, None, None]
        for part, size in ((1, b + seen), (2, unseen)):
            size = np.where(size > 0, size, 1.0)
            slope[:, part] -= digamma(size)
            curvature[:, part, part] -= _trigamma(size)
        return slope, curvature


def _trigamma(values: Floats) -> Floats:
    return np.asarray(zeta(2, values))
