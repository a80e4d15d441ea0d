"""What Auto finds and chooses. Its bias and coverage are in the contract suite."""

import re
from itertools import count

import numpy as np
import pytest
from scipy import special

import ccmodel
import variance as vr


def normals(batch, name, draws=1):
    return special.ndtri(batch.uniforms(name, draws))


@vr.vectorised
def swing(batch):
    """The third draw of "mood" carries 80% of the variance, and the sum of "noise" 15%."""
    mood = 0.8**0.5 * np.sign(normals(batch, "mood", 3)[:, 2])
    noise = batch.uniforms("noise", 100) - 0.5
    chaos = 1e6 * noise[:, 0] % 1
    return mood + (0.15 * 12 / 100) ** 0.5 * noise.sum(axis=1) + (0.05 * 12) ** 0.5 * (chaos - 0.5)


@vr.vectorised
def longest(batch):
    return normals(batch, "links", 6).reshape(-1, 3, 2).sum(axis=2).max(axis=1)


@vr.vectorised
def backlog(batch):
    return np.maximum(10 + normals(batch, "work", 80).sum(axis=1), 0)


@vr.vectorised
def roulette(batch):
    return 1e6 * batch.uniforms("spin", 3).prod(axis=1) % 1


def call_in(results):
    (call,) = (note for note in results.notes if note.startswith("Auto chose "))
    return call.removeprefix("Auto chose ")


def test_it_reports_where_the_variance_lies():
    results = vr.Auto(swing).run(10_000, 1)
    shares = {
        what: int(share) for share, what in re.findall(r"(\d+)% to (.*?'\w+')", results.notes[0])
    }
    # A few smooth terms cannot follow a jump all the way.
    assert 60 < shares["draw 3 of 'mood'"] < 85
    assert 10 < shares["the sum of 'noise'"] < 20
    assert results.method == "Auto(swing)"
    assert all(note in str(results) for note in results.notes)


@pytest.mark.parametrize(
    ("model", "start", "gain"),
    [
        (swing, "ControlVariates(Stratified(swing, on=('mood', 2), strata=", 10),
        (longest, "Sobol(longest, on={'links': 6})", 5),
        (backlog, "ControlVariates(backlog, controls='auto')", 10),
    ],
)
def test_it_picks_what_suits_the_model_and_gives_a_call_that_works(model, start, gain):
    results = vr.Auto(model).run(12_000, 1)
    assert call_in(results).startswith(start)
    assert results["value"].variance_reduction > gain
    explicit = eval(call_in(results), vars(vr) | {model.__name__: model}).run(12_000, 1)["value"]
    assert explicit.std_error == pytest.approx(results["value"].std_error, rel=0.4)


@pytest.mark.parametrize("n", [2, 30, 2500])
def test_when_nothing_helps_it_is_crude_monte_carlo_run_for_run(n):
    results = vr.Auto(roulette).run(n, 1)
    assert call_in(results) == "MonteCarlo(roulette)"
    assert results["value"].ci == vr.MonteCarlo(roulette).run(n, 1)["value"].ci
    assert results.pilot == 0


def test_a_rare_event_does_not_lead_it_astray():
    rare = vr.vectorised(lambda batch: roulette.batch(batch) < 0.01)
    gains = [vr.Auto(rare).run(1200, seed)["value"].variance_reduction for seed in range(20)]
    assert min(gains) > 0.8


def test_a_linear_model_comes_out_right():
    results = vr.Auto(lambda streams: 3 + streams["z"].normal(size=4).sum()).run(400, 1)
    assert results["value"].mean == pytest.approx(3)


def test_the_target_decides_but_other_outputs_do_not_suffer():
    @vr.vectorised
    def two(batch):
        u, noise = batch.uniforms("u")[:, 0], roulette.batch(batch)
        spread = batch.uniforms("padding", 70)[:, 0]
        return {"tail": (u > 0.8) * (3 + noise), "other": 1e6 * spread % 1}

    assert "'other'" in vr.Auto(two, target="other").run(3000, 1).notes[0]
    results = vr.Auto(two, target="tail").run(10_000, 1)
    assert results["tail"].variance_reduction > 20
    assert results["other"].variance_reduction > 0.8


def test_a_run_can_be_extended():
    estimator = vr.Auto(swing)
    first = estimator.run(1000, 1)
    longer = estimator.extend(first, 1000)
    assert call_in(longer) == call_in(first)
    assert np.array_equal(longer.samples["value"][:1000], first.samples["value"])
    assert longer["value"].std_error < 0.8 * first["value"].std_error


def test_an_interruption_just_after_the_survey_keeps_the_survey():
    calls = count()

    def model(streams):
        if next(calls) == 200:
            raise KeyboardInterrupt
        return streams["a"].random() ** 3 * streams["b"].random()

    with pytest.warns(vr.StatisticalWarning, match="Interrupted"):
        results = vr.Auto(model).run(2000, 1)
    assert call_in(results).startswith(("Sobol", "ControlVariates(Stratified"))
    assert results["value"].ci == pytest.approx(vr.MonteCarlo(model).run(200, 1)["value"].ci)


def test_it_cannot_be_combined():
    with pytest.raises(ValueError, match="give it the model"):
        vr.Auto(vr.Antithetic(swing))
    with pytest.raises(ValueError, match="cannot be wrapped"):
        vr.Antithetic(vr.Auto(swing))
    with pytest.raises(ValueError, match="target 'wait' is not among the outputs, 'value'"):
        vr.Auto(swing, target="wait").run(100, 1)


def test_told_nothing_it_gains_fifty_times_on_the_papers_centre():
    results = vr.Auto(ccmodel.example("lecuyer-buist").model(by_period=False)).run(20_000, 1)
    level = results["service_level"]
    assert level.variance_reduction >= 50
    assert "to draw 1 of 'busyness'" in results.notes[0]
    # The published mean has a sampling error of its own.
    assert level.mean == pytest.approx(1418.66 / 1660, abs=0.001)
