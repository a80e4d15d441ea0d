"""Histories simulated from a known centre give its parameters back."""

import numpy as np
import pytest
from scipy import stats

import ccmodel
from ccmodel.fitting import estimators, synthetic

pytestmark = pytest.mark.filterwarnings("error::ccmodel.fitting.FitWarning")

TRUTH = ccmodel.CallCentre(
    period="1h",
    opens="09:00",
    calls=[80, 140, 110, 60],
    agents=[4, 7, 6, 3],
    busyness={"dist": "gamma", "shape": 25},
    service={"dist": "lognormal", "mean": 200, "cv": 0.8},
    patience={"dist": "exponential", "mean": 300, "balk": 0.1},
)


def test_counts(tmp_path):
    days = 1000
    synthetic.write_counts(TRUTH, tmp_path / "h.csv", days=days, seed=1)
    found = ccmodel.fit(tmp_path / "h.csv", service=200)
    calls = np.array(TRUTH.calls)
    assert np.all(abs(found.centre.calls - calls) < 4 * np.sqrt((calls + calls**2 / 25) / days))
    assert found.centre.busyness.shape == pytest.approx(25, rel=4 * 1.07 * np.sqrt(2.24 / days))
    assert (found.centre.period, found.centre.opens, found.missing_days) == (3600, 32_400, [])


def test_log(tmp_path):
    days = 60
    synthetic.write_log(TRUTH, tmp_path / "h.csv", days=days, seed=1, engine="simpy")
    found = ccmodel.fit(tmp_path / "h.csv", period="1h")
    centre, calls = found.centre, np.array(TRUTH.calls)
    assert np.all(abs(centre.calls - calls) < 4 * np.sqrt((calls + calls**2 / 25) / days))
    estimates = {"service": centre.service.mean, "patience": centre.patience.mean}
    for name, estimate in estimates.items():
        error = np.ptp(found.intervals[name]) / 3.92
        assert abs(estimate - getattr(TRUTH, name).mean) < 4 * error < 0.1 * estimate
    assert 1 / centre.busyness.shape == pytest.approx(1 / 25, rel=4 * 1.07 * np.sqrt(2.24 / days))
    assert centre.service.dist == "lognormal"
    assert centre.service.cv == pytest.approx(0.8, abs=0.05)
    assert centre.patience.balk == pytest.approx(0.1, abs=4 * np.sqrt(0.09 / 10_000))


@pytest.mark.parametrize(("shape", "days"), [(4, 30), (25, 10), (100, 60)])
def test_the_busyness_interval_covers(shape, days):
    rng, trials = np.random.default_rng(1), 1000
    histories = rng.poisson(1000 * rng.gamma(shape, 1 / shape, (trials, days)))
    fits = [estimators.busyness_shape(days, np.full(len(days), days.mean())) for days in histories]
    covered = np.mean([low <= shape <= high for _, (low, high) in fits])
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / trials))


def censored(law, size, seed):
    rng = np.random.default_rng(seed)
    patience, offered = law.rvs(size, random_state=rng), rng.exponential(150, size)
    return np.minimum(patience, offered), patience < offered


def test_the_patience_interval_covers():
    waits, abandoned = censored(stats.expon(scale=300), (1000, 300), 1)
    intervals = map(estimators.patience_interval, waits, abandoned)
    covered = np.mean([low <= 300 <= high for low, high in intervals])
    assert covered == pytest.approx(0.955, abs=4 * np.sqrt(0.95 * 0.05 / 1000))


@pytest.mark.parametrize(
    ("family", "law"),
    [("weibull", stats.weibull_min), ("gamma", stats.gamma), ("lognormal", stats.lognorm)],
)
def test_censored_fits_agree_with_scipy(family, law):
    wait, abandoned = censored(law(0.7, scale=300), 1000, 2)
    shape, _, scale = law.fit(stats.CensoredData.right_censored(wait, ~abandoned), floc=0)
    fitted = estimators.patience_distribution(wait, abandoned, family)
    assert (fitted.shape, fitted.mean) == pytest.approx((shape, law.mean(shape, 0, scale)), 0.005)


def test_kaplan_meier_agrees_with_scipy():
    wait, abandoned = censored(stats.expon(scale=300), 500, 3)
    ours = estimators.kaplan_meier(np.ceil(wait), abandoned)
    theirs = stats.ecdf(stats.CensoredData.right_censored(np.ceil(wait), ~abandoned)).sf
    assert ours.shares == pytest.approx(theirs.evaluate(ours.times))


@pytest.mark.parametrize(
    ("family", "spread"),
    [("exponential", {}), ("constant", {}), *[(f, {"cv": 0.5}) for f in ("gamma", "weibull")]],
)
def test_the_family_of_handle_times_is_recognised(family, spread):
    truth = ccmodel.Distribution(family, mean=200, **spread)
    times = truth.quantile(np.random.default_rng(1).random(20_000)).round()
    assert estimators.service_distribution(times, None).dist == family
    kept = estimators.service_distribution(times, "empirical")
    assert (kept.mean, kept.cv) == pytest.approx((times.mean(), times.std() / times.mean()), 0.01)
