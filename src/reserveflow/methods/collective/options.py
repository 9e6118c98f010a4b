"""The options of `collective_risk`. Every prior is on the scale of premium, so none has a currency."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from reserveflow.methods.core.priors import PriorOptions
from reserveflow.methods.patterns.tail_options import Age
from reserveflow.methods.sampling.chains import ChainOptions

# Claims more alike than this give the likelihood a peak for each count.
LARGEST_SHAPE = 10.0
SMALLEST_SHAPE = 0.01

Amount = Annotated[float, Field(gt=0, le=1e18)]


class CollectiveRiskOptions(ChainOptions, PriorOptions):
    development: Literal["factors", "lognormal"] = "factors"
    """A free share of the ultimate for each age, or shares that follow a lognormal curve."""
    tail_decay: float = Field(0.0, ge=0, le=0.95)
    """Payments go on after the last age, each year's being this share of the year before's."""
    severity: Literal["pattern", "rising", "ledger"] | None = None
    """Where the mean claim comes from, unless `mean_claim` gives it. `pattern`, the default, estimates it
    in proportion to the cube root of each age's share; `rising` estimates one that grows with age; `ledger`
    takes its mean and shape by age from the ledger's own claims."""
    mean_claim: dict[Age, Amount] = {}
    """The mean claim before any limit, by age in months: `{12: 4000, 60: 9000}`. It is linear between the
    ages given, and level outside them."""
    severity_shape: float = Field(2.0, ge=SMALLEST_SHAPE, le=LARGEST_SHAPE)
    """The shape of the gamma claim size: one over its squared coefficient of variation."""
    pareto_shape: float | None = Field(None, gt=1, le=1000)
    """Predict with shifted Pareto claims of this shape and the same mean, in place of gamma ones."""
    claim_limit: Amount | None = None
    """The most that one claim pays, in the triangle's unit."""
    contagion: float = Field(0.0, ge=0, le=1)
    """The variance of a factor on each origin's future claim count."""
    mixing: float = Field(0.0, ge=0, le=0.25)
    """The variance of one factor on the size of every future claim."""
    prior_loss_ratio: float = Field(0.7, ge=0.001, le=10)
    """The prior mean of the expected loss ratio, for origins whose exposure row gives no prior."""
    loss_ratio_shape: float = Field(4.0, ge=0.5, le=1e6)
    """The shape of that gamma prior."""
    development_weight: float = Field(1.0, ge=0.1, le=1e4)
    """For `factors`, the weight of each year of age in the Dirichlet prior on the shares."""
    curve_mu_mean: float = Field(-2.0, ge=-10, le=10)
    """For `lognormal`, the prior mean of μ, the log of the median delay over the last age."""
    curve_mu_sd: float = Field(1.5, ge=0.001, le=10)
    """Its prior standard deviation."""
    curve_sigma_median: float = Field(1.0, ge=0.05, le=20)
    """For `lognormal`, the prior median of σ."""
    curve_sigma_log_sd: float = Field(0.75, ge=0.001, le=3)
    """The prior standard deviation of its logarithm."""
    severity_median: float = Field(0.01, ge=1e-12, le=100)
    """For an estimated severity, the prior median of its level, as a share of the mean premium."""
    severity_log_sd: float = Field(2.0, ge=0.001, le=10)
    """The prior standard deviation of its logarithm."""
    aggregation: Literal["fft", "simulation"] = "fft"
    """Where the total's quantiles come from."""

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if self.mean_claim and self.severity is not None:
            raise ValueError("give either severity or mean_claim.")
        if self.severity == "ledger" and self.severity_shape != 2:
            raise ValueError("severity: ledger takes the shape from the claims. Remove severity_shape.")
        if self.pareto_shape is not None and self.pareto_shape <= 2 and self.claim_limit is None:
            raise ValueError("a pareto_shape of 2 or less has no finite variance. Give a claim_limit too.")
        return self

    @property
    def estimates_severity(self) -> bool:
        return not self.mean_claim and self.severity != "ledger"
