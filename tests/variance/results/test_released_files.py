"""Files written by the first release open with the figures that it printed, and can go on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import simpy

import variance as vr

FOLDER = Path(__file__).with_name("release-1")
pytestmark = pytest.mark.filterwarnings("ignore::variance.StatisticalWarning")


def shop(scale):
    def day(streams):
        customers = 1 + int(4 * streams["customers"].random())
        waits = streams["waits"].exponential(scale, customers)
        return {"wait": waits.sum(), "n": customers, "late": waits[0] > 2, "ends": waits[[0, -1]]}

    return day


# Each file holds run(40, seed=7), and figures.json what it gave. None may be written again.
ESTIMATORS = {
    "crude": vr.MonteCarlo(shop(1)),
    "controls": vr.ControlVariates(shop(1)),
    "strata": vr.Stratified(shop(1), on="customers", strata=4),
    "difference": vr.MonteCarlo(vr.Difference(shop(1), shop(2))),
    "sides": vr.MonteCarlo(vr.Difference(shop(1), shop(2), sides=True)),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_saved_results_keep_their_figures_and_can_be_extended(name, tmp_path):
    results = vr.Results.load(FOLDER / f"{name}.zip")
    printed = json.loads((FOLDER / "figures.json").read_text())[name]
    results.save(tmp_path / "again.zip")
    for opened in (results, vr.Results.load(tmp_path / "again.zip")):
        assert list(opened.notes) == printed["notes"]
        assert list(opened) == list(printed["estimates"])
        for output, figures in printed["estimates"].items():
            for field in ("mean", "std_error", "ci"):
                np.testing.assert_allclose(getattr(opened[output], field), figures[field])
    longer, fresh = ESTIMATORS[name].extend(results, 20), ESTIMATORS[name].run(60, seed=7)
    assert list(longer.samples) == list(fresh.samples) == list(results.samples)
    for output in fresh:
        np.testing.assert_allclose(longer.samples[output], fresh.samples[output])
        np.testing.assert_allclose(longer[output].ci, fresh[output].ci)


@pytest.mark.parametrize("name", ["controls", "difference"])
def test_a_checkpoint_is_resumed(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}-checkpoint.zip", tmp_path)
    resumed = ESTIMATORS[name].run(40, checkpoint=path)
    fresh = ESTIMATORS[name].run(40, seed=7)
    assert resumed.seed == 7
    np.testing.assert_allclose(resumed["wait"].ci, fresh["wait"].ci)


def counter(busy):
    def morning(streams):
        env, waits = simpy.Environment(), []
        clerk, pace = simpy.Resource(env), streams["pace"].lognormal(0, busy)

        def customer():
            with clerk.request() as request:
                yield request
                waits.append(env.now)
                yield env.timeout(streams["service"].exponential(pace))

        for _ in range(8):
            env.process(customer())
        env.run()
        return {"wait": sum(waits)}

    return morning


@pytest.mark.parametrize(
    ("name", "busy", "mean"), [("auto-short", 0.1, 28.07), ("auto-strata", 1, 45.4)]
)
def test_auto_keeps_to_its_earlier_design_on_a_simpy_model(name, busy, mean):
    """The means are those that the first release gave for the same 100 further runs."""
    saved = vr.Results.load(FOLDER / f"{name}.zip")
    longer = vr.Auto(counter(busy)).extend(saved, 100)
    assert saved.notes[-1] in longer.notes
    assert longer["wait"].mean == pytest.approx(mean, abs=longer["wait"].std_error / 5)


def test_auto_refuses_earlier_runs_if_it_would_now_pick_another_design(monkeypatch):
    monkeypatch.setattr("variance.auto.estimator._MARGIN_OVER_CRUDE", 1000)
    with pytest.raises(ValueError, match="followed another design"):
        vr.Auto(counter(1)).extend(vr.Results.load(FOLDER / "auto-strata.zip"), 100)
