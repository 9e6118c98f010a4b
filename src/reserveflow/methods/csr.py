"""The changing settlement rate model: the levelled chain ladder with a trend in the speed of payment.

ln C(w,d) is normal with variance σ_d² and mean ln P_w + logelr + α_w + β_d (1 − γ)^t, where t is the years
since the oldest origin. A positive γ means faster settlement. Meant for paid. Meyers (2015, 2019).
"""

from pydantic import Field

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.meyers.cumulative import Extension, project_cumulative
from reserveflow.methods.meyers.options import LevelOptions
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle


class SettlementOptions(LevelOptions):
    gamma_mean: float = Field(0.0, ge=-0.5, le=0.5)
    """The prior mean of γ, the yearly rise in the speed of settlement."""
    gamma_sd: float = Field(0.05, ge=1e-6, le=0.25)
    """Its prior standard deviation."""


@method(
    SettlementOptions,
    needs="a triangle and premium",
    measures=ANY_MONEY,
    usual_measures=(Measure.PAID,),
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=80,
    is_costly=True,
)
def csr(triangle: Triangle, options: SettlementOptions, context: Context) -> Projection:
    return project_cumulative(triangle, options, Extension(options.gamma_mean, options.gamma_sd), context)
