"""Controls whose mean rests on something that a run may hardly see."""

import numpy as np
import pytest

import variance as vr

RATE = 1e-5


@vr.vectorised
def exposed(batch):
    """An accident is so rare that its control shows only the exposure, which the output is."""
    size, other, luck = batch.uniforms("u", 3).T
    accident = (luck < RATE * size) - RATE * size
    return {"size": size, "_accident": accident, "_mixed": np.c_[other + accident, other]}


@pytest.mark.filterwarnings("ignore:The control '_accident' averages")
@pytest.mark.parametrize("controls", [{"_accident": 0}, {"_mixed": 0.5}])
def test_an_unseen_rare_part_does_not_move_the_estimate(controls):
    size = vr.ControlVariates(exposed, controls).run(1000, seed=1)["size"]
    assert abs(size.mean - 0.5) < 4 * size.std_error
    assert size.std_error == pytest.approx(np.sqrt(1 / 12 / 1000), rel=0.2)


def test_a_control_that_is_almost_always_zero_is_left_out():
    @vr.vectorised
    def model(batch):
        value, chance, size = batch.uniforms("u", 3).T
        return {"value": value, "_sparse": (chance < 0.01) * (size - 0.5) ** 3}

    results = vr.ControlVariates(model, {"_sparse": 0}).run(500, seed=1)
    assert results.coefficients["value"]["_sparse"] == 0


def test_a_measure_has_the_degrees_of_freedom_of_its_own_inputs():
    @vr.vectorised
    def model(batch):
        u = batch.uniforms("u", 3)
        return {"steady": u[:, 1], "wild": u[:, 2] ** -0.9}

    model.measures = lambda means: {f"twice {name}": 2 * means[name] for name in ("steady", "wild")}
    results = vr.Stratified(model, on="u").run(1000, seed=1)
    freedom = {name: estimate.degrees_of_freedom for name, estimate in results.items()}
    assert freedom["twice steady"] == pytest.approx(freedom["steady"])
    assert freedom["twice wild"] == pytest.approx(freedom["wild"])
    assert freedom["wild"] < freedom["steady"] / 2
    assert results["twice wild"].ci == pytest.approx(2 * np.array(results["wild"].ci), rel=1e-3)
