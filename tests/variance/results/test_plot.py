"""The picture of a run shows its own figures."""

import numpy as np
import pytest
from matplotlib import pyplot

import variance as vr


@vr.vectorised
def day(batch):
    u = batch.uniforms("u", 3)
    return {"$cost_$": u.sum(axis=1) ** 2, "hours": u, "open": 0 * u[:, 0] + 8}


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def test_it_shows_the_running_estimate_the_plain_mean_and_the_interval():
    results = vr.ControlVariates(day).run(60, seed=1)
    figure = results.plot()
    figure.canvas.draw()
    (plain, ours), estimate = figure.axes[0].lines, results["$cost_$"]
    runs = plain.get_xdata()
    assert plain.get_ydata() == pytest.approx(results.samples["$cost_$"].cumsum()[runs - 1] / runs)
    assert (runs[-1], ours.get_ydata()[-1]) == pytest.approx((60, estimate.mean))
    assert figure.axes[1].collections[0].get_segments()[0][:, 1] == pytest.approx(estimate.ci)


def test_under_strata_each_point_is_the_estimate_that_so_many_runs_gave():
    estimator = vr.Stratified(day, on="u", strata=4)
    (line,) = estimator.run(100, seed=1).plot("$cost_$").axes[0].lines
    at = np.searchsorted(line.get_xdata(), 41)
    assert line.get_ydata()[at] == pytest.approx(estimator.run(41, seed=1)["$cost_$"].mean)
