"""An output that is NaN in some runs is estimated over the runs that have it."""

import numpy as np
import pytest
from scipy import stats

import variance as vr


@vr.vectorised
def day(batch):
    """Nobody comes if u < 0.4, so the wait's conditional mean is 100 + 10 × 0.7 + 1."""
    u, service = batch.uniforms("u")[:, 0], -np.log(batch.uniforms("service")[:, 0])
    wait = np.where(u < 0.4, np.nan, 100 + 10 * u + service)
    return {"wait": wait, "late": wait * 0 + (service > 2), "u": u, "both": np.c_[wait, u]}


@pytest.mark.parametrize("interval", ["student", "adjusted"])
def test_crude_runs_give_what_those_runs_alone_would(interval):
    results = vr.MonteCarlo(day).run(30, seed=1, interval=interval)
    present = ~np.isnan(results.samples["wait"])
    kept = {name: column[present] for name, column in results.samples.items()}
    alone = vr.MonteCarlo(vr.vectorised(lambda b: {n: kept[n][b.replications] for n in kept}))
    expected = alone.run(present.sum(), seed=1, interval=interval)
    for ours, name in [(results[n], n) for n in ("wait", "late")] + [(results["both"][0], "wait")]:
        assert ours.mean == pytest.approx(expected[name].mean)
        assert ours.std_error == pytest.approx(expected[name].std_error)
        assert np.diff(ours.ci) == pytest.approx(np.diff(expected[name].ci), rel=0.01)
    assert results["both"][1].ci == pytest.approx(results["u"].ci)
    (note,) = results["wait"].notes
    assert note.kind == "missing"
    assert f"the {present.sum()} runs of 30" in note


@pytest.mark.parametrize(
    "estimator",
    [
        vr.Antithetic(day),
        vr.Sobol(day, on=["u", "service"], randomisations=10),
        vr.Stratified(day, on="u", strata=4, allocation="optimal", target="wait"),
        vr.ControlVariates(day, {"u": 0.5}),
        vr.Auto(day),
    ],
    ids=repr,
)
def test_every_estimator_is_unbiased_and_covers(estimator):
    estimates = [estimator.run(80, seed)["wait"] for seed in range(80)]
    means = np.array([estimate.mean for estimate in estimates])
    assert abs(means.mean() - 108) < 4 * stats.sem(means)
    assert sum(e.ci[0] <= 108 <= e.ci[1] for e in estimates) >= stats.binom.ppf(1e-4, 80, 0.95)
    claimed = np.mean([estimate.std_error**2 for estimate in estimates])
    assert abs(np.log(claimed / means.var(ddof=1))) < 4 * (2 / 80) ** 0.5


def test_too_few_runs_give_no_interval_and_spoil_nothing_else():
    @vr.vectorised
    def sparse(batch):
        u = batch.uniforms("u")[:, 0]
        return {"x": np.where(batch.replications[:, None] < [0, 1, 5], u[:, None], np.nan), "u": u}

    results = vr.ControlVariates(sparse).run(30, seed=1)
    assert np.isnan(results["x"].mean).tolist() == [True, False, False]
    assert np.isnan(results["x"].half_width).tolist() == [True, True, False]
    assert np.isfinite(results.ratio("u", "u").ci).all()
    assert "An interval needs two" in str(results)
    assert results.to_dict()["estimates"]["x"]["ci"][0][:2] == [None, None]


def test_such_a_run_is_saved_and_extended(tmp_path):
    estimator = vr.MonteCarlo(vr.Difference(day, day, common=False))
    estimator.run(20, seed=1).save(tmp_path / "saved.zip")
    longer = estimator.extend(vr.Results.load(tmp_path / "saved.zip"), 20)
    assert longer["wait"].ci == estimator.run(40, seed=1)["wait"].ci


def test_nan_in_every_run_or_where_it_cannot_be_left_out_is_an_error():
    with pytest.raises(vr.ModelError, match="NaN for 'x', as it did in all 30 runs"):
        vr.Auto(lambda streams: {"x": np.nan, "u": streams["u"].random()}).run(30)
    with pytest.raises(vr.ModelError, match="returned NaN for 'wait'"):
        vr.select_best([day, day], indifference=1, objective="wait", seed=1)
