"""The correlated chain ladder: the levelled chain ladder with correlation between neighbouring origins.

ln C(w,d) is normal with variance σ_d² and mean μ(w,d) = ln P_w + logelr + α_w + β_d plus ρ times the
previous origin's ln C − μ at that age. Meant for incurred. Meyers (2015); called CAY in Meyers (2019).
"""

from pydantic import Field

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.meyers.cumulative import Extension, project_cumulative
from reserveflow.methods.meyers.options import LevelOptions
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle


class CorrelationOptions(LevelOptions):
    rho_shape: float = Field(2.0, ge=1, le=1000)
    """Both shapes of the beta prior on (ρ + 1)/2. One is uniform; more holds ρ closer to zero."""


@method(
    CorrelationOptions,
    needs="a triangle and premium",
    measures=ANY_MONEY,
    usual_measures=(Measure.INCURRED,),
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=82,
    is_costly=True,
)
def ccl(triangle: Triangle, options: CorrelationOptions, context: Context) -> Projection:
    return project_cumulative(triangle, options, Extension(rho_shape=options.rho_shape), context)
