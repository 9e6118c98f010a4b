"""Maximum likelihood for the GPDM (Mildenhall 2006, section 7).

Newton's method runs on ln m, the logarithm of the total mass v and the log-odds of the ages' shares.
Their curvatures differ by as much as the claim counts are large, which defeats gradient methods.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.methods.core.refusal import Declined, Reason
from reserveflow.methods.gpdm_model.likelihood import Counts, Likelihood, Parameters
from reserveflow.triangles.arrays import Floats

LEAST_CONCENTRATION = 0.01
SHAPES = 10.0 ** np.arange(8, -2, -1)
"""The finite values of r that are tried first. The estimate lies between the first and the last."""
_MOST_ITERATIONS = 200
_LONGEST_STEP = 2.0
_GAIN = 1e-9


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Which parameters are estimated. The others stay as they start."""

    means: Floats
    """(origins, unknowns): how ln m moves. The identity frees each mean; a column of ones, the frequency."""
    shares: bool
    concentration: bool
    shape: bool


def greatest_concentration(counts: Counts) -> float:
    """The cap on v. A row's variance is the multinomial's times (b + v)/(1 + v), so little lies beyond."""
    return float(np.clip(1e4 * counts.reported.max(), 1e5, 1e8))


def starting_masses(increments: Floats, ultimates: Floats, shares: Floats) -> Floats:
    """Eq. 60: moments of each cell's share of its ultimate. `shares` serve where those say nothing."""
    proportions = np.ma.masked_invalid(increments[ultimates > 0] / ultimates[ultimates > 0, None])
    means = np.append(proportions.mean(axis=0).filled(0.0), 0.0)
    first = proportions[:, 0].compressed()
    variance = first.var() if len(first) else 0.0
    concentration = (means[0] - means[0] ** 2 - variance) / variance if variance > 1e-12 else 0.0
    masses = np.where((means > 0) & (shares > 0), means, shares)
    return np.asarray(masses * (np.clip(concentration, 1, 1e4) if concentration > 0 else 100.0))


def maximise(counts: Counts, start: Parameters, unknowns: Unknowns) -> Likelihood:
    if not unknowns.shape:
        return _newton(counts, start, unknowns)
    from scipy.optimize import minimize_scalar

    # A spread of ultimates can be put down to r or to v, so the profile may have more than one peak.
    profile = [_newton(counts, replace(start, shape=np.inf), unknowns)]
    for shape in SHAPES:
        profile.append(_newton(counts, replace(profile[-1].parameters, shape=shape), unknowns))
    poisson, best = profile[0], max(profile[1:], key=lambda fit: fit.total)

    def loss(log_shape: float) -> float:
        profile.append(_newton(counts, replace(best.parameters, shape=float(np.exp(log_shape))), unknowns))
        return -profile[-1].total

    bounds = np.clip(best.parameters.shape * np.array([0.1, 10]), SHAPES[-1], SHAPES[0])
    minimize_scalar(loss, bounds=np.log(bounds), method="bounded", options={"xatol": 1e-5})
    best = max(profile, key=lambda fit: fit.total)
    return best if best.total > poisson.total + 1e-6 + 10 * best.rounding else poisson


def _newton(counts: Counts, start: Parameters, unknowns: Unknowns) -> Likelihood:
    limits = (LEAST_CONCENTRATION, greatest_concentration(counts)) if unknowns.concentration else (0, np.inf)
    current = Likelihood.at(counts, start)
    for _ in range(_MOST_ITERATIONS):
        step, gain = _step(current, unknowns, limits)
        length = _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        slack = _GAIN + current.rounding
        for _ in range(30):
            trial = Likelihood.at(counts, _moved(current.parameters, length * step, limits))
            if trial.total >= current.total - slack:
                break
            length /= 2
        else:
            break
        if gain <= slack:
            return trial
        current = trial
    raise Declined(
        Reason.NOT_CONVERGED, "The likelihood has no clear maximum. Give `concentration`, or `emergence`."
    )


def _moved(parameters: Parameters, step: Floats, limits: tuple[float, float]) -> Parameters:
    """`step` is in ln m by origin, ln of the total mass, and the log-odds of each age."""
    rows = len(parameters.means)
    shares = parameters.masses * np.exp(step[rows + 1 :])
    total = np.clip(parameters.masses.sum() * np.exp(step[rows]), *limits)
    return Parameters(parameters.means * np.exp(step[:rows]), parameters.shape, total * shares / shares.sum())


def _step(at: Likelihood, unknowns: Unknowns, limits: tuple[float, float]) -> tuple[Floats, float]:
    """Newton's step, in the coordinates of `_moved`, and twice the gain that it promises."""
    rows, total = len(at.parameters.means), at.parameters.masses.sum()
    shares = at.parameters.masses / total
    gradient, hessian = at.derivatives()
    by_total = gradient[rows:].sum()
    jacobian = np.zeros((len(gradient), len(gradient) + 1))
    jacobian[:rows, :rows] = np.eye(rows)
    jacobian[rows:, rows:] = np.column_stack([np.ones(len(shares)), np.eye(len(shares)) - shares])
    gradient, hessian = gradient @ jacobian, jacobian.T @ hessian @ jacobian
    hessian[rows + 1 :, rows + 1 :] -= by_total * (np.diag(shares) - np.outer(shares, shares))

    # The largest share is the reference that the others' odds are taken against.
    free_shares = unknowns.shares & (shares > 0) & (np.arange(len(shares)) != shares.argmax())
    side = 1 if np.isclose(total, limits[1]) else -1 if np.isclose(total, limits[0]) else 0

    def solve(free_total: bool) -> Floats:
        others = np.eye(len(gradient))[:, rows:][:, np.append(free_total, free_shares)]
        basis = np.column_stack([np.pad(unknowns.means, ((0, len(shares) + 1), (0, 0))), others])
        return basis @ _uphill(gradient @ basis, basis.T @ hessian @ basis)

    step = solve(unknowns.concentration)
    if step[rows] * side > 0:
        step = solve(False)
    return step, float(gradient @ step)


def _uphill(gradient: Floats, hessian: Floats) -> Floats:
    """Newton's direction, with every curvature taken as downward so that a saddle repels."""
    scale = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-6))
    curvatures, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
    return np.asarray(axes @ (gradient / scale @ axes / np.maximum(np.abs(curvatures), 1e-8)) / scale)
