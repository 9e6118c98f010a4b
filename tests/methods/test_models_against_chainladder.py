"""Clark, Munich, Berquist-Sherman and the ODP models beside chainladder-python, on its own samples."""

import chainladder as cl
import numpy as np
import pytest

import reserveflow
from tests.chainladder_samples import grid, ours_from, sample, with_exposure
from tests.named_values import named

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

RISING = ["genins", "ukmotor", "abc", "mw2008", "mw2014"]


def ultimates(theirs):
    return grid(cl.Chainladder().fit(theirs).ultimate_).ravel()


@pytest.mark.parametrize("curve", ["weibull", "loglogistic"])
@pytest.mark.parametrize("name", [*RISING, "raa"])
def test_clark_ldf_agrees_when_truncated_at_the_last_age(name, curve):
    triangle, theirs = sample(name)
    model = cl.ClarkLDF(growth=curve).fit(theirs)
    fit = reserveflow.fit(triangle, "clark_ldf", curve=curve, truncation_age=int(triangle.ages[-1]))
    for parameter, value in {
        "omega": model.omega_,
        "theta": model.theta_,
        "dispersion": model.scale_,
    }.items():
        assert named(fit, parameter) == pytest.approx(value.to_numpy().item(), rel=1e-3)
    assert fit.ultimates == pytest.approx(ultimates(model.transform(theirs)), rel=1e-3)


@pytest.mark.parametrize("curve", ["weibull", "loglogistic"])
@pytest.mark.parametrize("name", [*RISING, "raa"])
def test_clark_cape_cod_agrees_on_the_curve_and_the_loss_ratio(name, curve):
    triangle, theirs, premium = with_exposure(name, "premium")
    model = cl.ClarkLDF(growth=curve).fit(theirs, sample_weight=premium)
    fit = reserveflow.fit(triangle, "clark_cape_cod", curve=curve)
    for parameter, value in {"omega": model.omega_, "theta": model.theta_, "loss_ratio": model.elr_}.items():
        assert named(fit, parameter) == pytest.approx(value.to_numpy().item(), rel=1e-3)


@pytest.mark.parametrize("name", RISING)
def test_the_odp_glm_agrees_with_a_tweedie_glm_of_power_one(name):
    triangle, theirs = sample(name)
    # Its ridge penalty stays at one whatever `alpha` says, so it is drowned in large amounts.
    model = cl.TweedieGLM(power=1, tol=1e-10, max_iter=5000).fit(theirs * (1e10 / np.nanmean(grid(theirs))))
    fit = reserveflow.fit(triangle, "odp_glm")
    assert fit.pattern.factors[:-1] == pytest.approx(grid(model.ldf_)[0], rel=1e-4)


@pytest.mark.parametrize("name", [*RISING, "raa"])
def test_the_bootstraps_dispersion_agrees(name):
    triangle, theirs = sample(name)
    scale = cl.BootstrapODPSample(n_sims=1, hat_adj=False).fit(theirs).scale_
    fit = reserveflow.fit(triangle, "odp_bootstrap", draws=100)
    assert named(fit, "dispersion") == pytest.approx(scale, rel=1e-9)


@pytest.mark.parametrize(("rule", "theirs_called"), [("mack", "mack"), ("log_linear", "log-linear")])
@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.parametrize(("name", "row"), [("mcl", 0), ("usaa", 0), ("auto", 1)])
def test_the_munich_chain_ladder_agrees(name, row, measure, rule, theirs_called):
    theirs = cl.load_sample(name).iloc[row]
    developed = cl.Development(sigma_interpolation=theirs_called).fit_transform(theirs)
    model = cl.MunichAdjustment(paid_to_incurred=("paid", "incurred")).fit(developed)
    triangle = ours_from(paid=theirs["paid"], incurred=theirs["incurred"])
    fit = reserveflow.fit(triangle, "munich_chain_ladder", measure=measure, last_sigma=rule)
    side = ["paid", "incurred"].index(measure)
    assert named(fit, "lambda")[0] == pytest.approx(model.lambda_coef_[side].item(), rel=1e-9)
    assert fit.ultimates == pytest.approx(model.munich_full_triangle_[side, 0, 0, :, -1], rel=1e-9)


@pytest.mark.parametrize("trend", [0, 0.15])
@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.parametrize("line", ["MedMal", "Auto"])
def test_berquist_sherman_restates_the_same_triangle(line, measure, trend):
    theirs = cl.load_sample("berqsherm").loc[line]
    model = cl.BerquistSherman("Paid", "Incurred", "Reported", "Closed", trend=trend).fit(theirs)
    triangle = ours_from(
        paid=theirs["Paid"],
        incurred=theirs["Incurred"],
        reported_count=theirs["Reported"],
        closed_count=theirs["Closed"],
    )
    fit = reserveflow.fit(triangle, "berquist_sherman", measure=measure, trend=trend)
    restated = model.adjusted_triangle_[measure.title()]
    assert fit.details["restated"].values == pytest.approx(grid(restated), rel=1e-9, nan_ok=True)
    assert fit.ultimates == pytest.approx(ultimates(restated), rel=1e-9)
