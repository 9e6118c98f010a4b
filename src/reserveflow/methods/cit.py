"""The correlated incremental trend model: Bayesian, with a calendar trend, and taking negative increments.

An increment is a lognormal part Z plus normal noise. ln Z(w,d) has mean ln P_w + logelr + α_w + β_d + τt,
with t the calendar time in years, and a variance σ_d² that rises with age. The noise is ρe^τ times that
of the previous origin at the same age, plus a fresh term with standard deviation δ.
Meyers (2015); section 3.5.3.2 of Gitonga (2015).
"""

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.meyers.incremental import project_incremental
from reserveflow.methods.meyers.options import TrendOptions
from reserveflow.schemas.vocabulary import Measure
from reserveflow.triangles.triangle import Triangle


@method(
    TrendOptions,
    needs="a triangle and premium",
    measures=ANY_MONEY,
    usual_measures=(Measure.PAID,),
    multiplicative=True,
    accepts_unknown_cells=True,
)
def cit(triangle: Triangle, options: TrendOptions, context: Context) -> Projection:
    return project_incremental(triangle, options, context)
