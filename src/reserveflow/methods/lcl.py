"""The levelled chain ladder: a Bayesian model of cumulative amounts with a level for each origin.

ln C(w,d) is normal with mean ln P_w + logelr + α_w + β_d and a variance σ_d² that falls with age. Unlike
the chain ladder it does not take the latest amount as the origin's true level, so its range is wider.
Meyers (2012); called CRC in Meyers (2019); table 4.14 of Gitonga (2015).
"""

from reserveflow.methods.core.method import ANY_MONEY, Context, method
from reserveflow.methods.core.projection import Projection
from reserveflow.methods.meyers.cumulative import Extension, project_cumulative
from reserveflow.methods.meyers.options import LevelOptions
from reserveflow.triangles.triangle import Triangle


@method(
    LevelOptions,
    needs="a triangle and premium",
    measures=ANY_MONEY,
    multiplicative=True,
    accepts_unknown_cells=True,
    default_rank=84,
    is_costly=True,
)
def lcl(triangle: Triangle, options: LevelOptions, context: Context) -> Projection:
    return project_cumulative(triangle, options, Extension(), context)
