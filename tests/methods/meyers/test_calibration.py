import pytest
from scipy.stats import kstest

from benchmarks.meyers_calibration import calibration
from benchmarks.public_data import outcome_percentiles
from reserveflow.schemas.vocabulary import Grain

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("method", "grain"),
    [("lcl", Grain.YEAR), ("ccl", Grain.YEAR), ("csr", Grain.QUARTER), ("cit", Grain.YEAR)],
)
def test_the_truth_ranks_uniformly_among_the_draws(method, grain):
    found = calibration(method, 80, 5, grain)
    assert found.replicates >= 76
    assert found.is_uniform, found


def test_calibration_notices_a_fit_with_the_wrong_prior():
    assert not calibration("lcl", 30, 5, variance_ceiling=0.05).is_uniform


def test_csr_outcome_percentiles_are_uniform_on_the_stable_books(public_data):
    percentiles = outcome_percentiles("csr", draws=2000)
    assert len(percentiles) >= 195
    assert kstest(percentiles, "uniform").statistic < 0.096
