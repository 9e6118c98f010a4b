"""The paper's hold-out scores by origin (section 5.3), for fits of any method."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from reserveflow.methods.core.fit import Fit
from reserveflow.schemas.errors import ConfigError

if TYPE_CHECKING:
    import pandas as pd

_ENDS = np.array([0.025, 0.975])


def holdout_scores(cases: Iterable[tuple[Fit, ArrayLike]]) -> "pd.DataFrame":
    """Score fits against the ultimates that each turned out to have, by origin and in loss ratios.

    The columns are `fits`, the number scored, `rmse`, and the `coverage` and mean `length` of the 95%
    interval. An interval comes from a fit's draws, or else is normal, as the paper takes Mack's. Origins
    without an estimate, an error, an outcome or a positive premium are left out.
    """
    import pandas as pd

    rows: list[tuple[date, float, bool, float]] = []
    for fit, given in cases:
        outcomes, triangle = np.asarray(given, dtype=float), fit.triangle
        if outcomes.shape != triangle.latest.shape:
            raise ConfigError(f"{fit.name} on {triangle.segment} needs one outcome for each of its origins.")
        if fit.estimate is None:
            continue
        if fit.draws is None:
            lower, upper = fit.ultimates + ndtri(_ENDS)[:, None] * fit.estimate.std_error
        else:
            lower, upper = triangle.latest + np.quantile(fit.draws, _ENDS, axis=0)
        premium = np.where(triangle.premium > 0, triangle.premium, np.nan)
        squared_errors, lengths = ((fit.ultimates - outcomes) / premium) ** 2, (upper - lower) / premium
        rows += zip(
            triangle.origins, squared_errors, (lower <= outcomes) & (outcomes <= upper), lengths, strict=True
        )
    by_origin = (
        pd.DataFrame(rows, columns=["origin", "rmse", "coverage", "length"]).dropna().groupby("origin")
    )
    scores = by_origin.mean()
    return scores.assign(rmse=scores["rmse"] ** 0.5, fits=by_origin.size())
