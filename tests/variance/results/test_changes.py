"""A function of the means of a `Difference` or a `Sensitivity` is the change in that function."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import variance as vr


def shop(scale, most=4):
    @vr.vectorised
    def day(batch):
        n = np.ceil(most * batch.uniforms("customers")[:, 0])
        waits = -scale * np.log(batch.uniforms("waits", 8)) * (np.arange(8) < n[:, None])
        return {"wait": waits.sum(axis=1), "n": n, "flood": waits[:, 0] > 50, "open": 0 * n + 8}

    return day


@pytest.mark.parametrize("sides", [False, True])
def test_a_ratio_is_the_change_in_the_ratio(sides, tmp_path):
    before, after = shop(1), shop(2, most=5)
    estimator = vr.MonteCarlo(vr.Difference(before, after, sides=sides))
    estimator.run(50, seed=1, interval="student").save(tmp_path / "saved.zip")
    results = estimator.extend(vr.Results.load(tmp_path / "saved.zip"), 50)
    ratios, residuals = [], []
    for model in (before, after):
        runs = vr.MonteCarlo(model).run(100, seed=1).samples
        ratios.append(runs["wait"].sum() / runs["n"].sum())
        residuals.append((runs["wait"] - ratios[-1] * runs["n"]) / runs["n"].mean())
    change = results.ratio("wait", "n")
    assert change.mean == pytest.approx(ratios[1] - ratios[0])
    assert change.std_error == pytest.approx(stats.sem(residuals[1] - residuals[0]), rel=1e-5)


@pytest.mark.parametrize(
    "wrap",
    [
        vr.Auto,
        lambda model: vr.ControlVariates(vr.Stratified(model, on="customers", strata=4)),
        lambda model: vr.Approximation(model, shop(1), mean={"wait": 2.5}),
    ],
)
def test_it_holds_under_any_estimator_and_the_bases_stay_hidden(wrap):
    model = vr.Difference(shop(1), shop(2))
    results = wrap(model).run(300, seed=1)
    derived = results.derive(each=lambda m: m["wait"] / m["n"], same=lambda m: m["wait"] + 7)
    assert abs(derived["each"].mean - 1) < 4 * derived["each"].std_error < 0.3
    assert derived["same"].std_error == pytest.approx(results["wait"].std_error)
    squared = derived.derive(squared=lambda m: m["each"] ** 2)["squared"]
    assert abs(squared.mean - 3) < 4 * squared.std_error < 1.5
    shown = [*derived, *results.samples, *model(vr.Streams(1)), *results.strata.means, str(derived)]
    assert not any("_base" in name for name in shown)


def test_a_function_that_names_a_side_is_taken_as_it_stands():
    results = vr.MonteCarlo(vr.Difference(shop(1), shop(3), sides=True)).run(30, seed=1)
    assert results.ratio("wait", "before.wait").mean == pytest.approx(2)


@pytest.mark.parametrize("central", [True, False])
def test_a_sensitivity_gives_the_derivative_of_the_function(central):
    model = vr.Sensitivity(lambda x: shop(x[0] * x[1]), at=[2, 3], step=[0.1, 0.2], central=central)
    slopes = vr.MonteCarlo(model).run(200, seed=1).ratio("wait", "n")
    unit = vr.MonteCarlo(shop(1)).run(200, seed=1).ratio("wait", "n")
    assert slopes.mean == pytest.approx(unit.mean * np.array([3, 2]))
    assert slopes.std_error == pytest.approx(unit.std_error * np.array([3, 2]), rel=1e-4)


def test_a_change_in_an_event_never_seen_may_go_either_way():
    results = vr.MonteCarlo(vr.Difference(shop(1), shop(2))).run(30, seed=1)
    assert results["flood"].ci == pytest.approx((-0.12, 0.12), abs=0.01)
    assert results["n"].ci == results["open"].ci == (0, 0)


def test_results_from_the_first_release_refuse_what_they_cannot_know():
    folder = Path(__file__).with_name("release-1")
    bare, sides = (vr.Results.load(folder / f"{name}.zip") for name in ("difference", "sides"))
    with pytest.raises(ValueError, match="needs each side's own means"):
        bare.ratio("wait", "n")
    assert bare.derive(x=lambda m: 60 * m["wait"])["x"].mean == 60 * bare["wait"].mean
    assert sides.ratio("wait", "n").mean == pytest.approx(
        sides.ratio("before.wait", "before.n").mean
    )
