"""Learned controls in a comparison, against `Auto` run alone and a queue with an exact mean."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import simpy

import variance as vr
from variance.results.parts import table_of

CUSTOMERS = 20


def queue(streams, load=0.9):
    env, waits = simpy.Environment(), []
    desk = simpy.Resource(env)

    def customer():
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(streams["service"].exponential(load))

    def door():
        for _ in range(CUSTOMERS):
            env.process(customer())
            yield env.timeout(streams["gaps"].exponential())

    env.process(door())
    env.run()
    return {"wait": np.mean(waits), "first": streams["other"].exponential()}


def exact_wait(load):
    """From the chain of the number that each arrival finds."""
    states, leaves = np.arange(CUSTOMERS + 1), 1 / (1 + load)
    served = states[:, None] + 1 - states
    moves = np.where(served >= 0, (1 - leaves) * leaves ** np.maximum(served, 0), 0)
    moves[:, 0] = leaves ** (states + 1)
    return load * np.mean([np.linalg.matrix_power(moves, k)[0] @ states for k in range(CUSTOMERS)])


SCENARIOS = vr.grid(queue, load=[0.9, 0.85, 0.6])


@pytest.fixture(scope="module", params=[60, 440], ids=["traced", "past the traced runs"])
def table(request):
    return vr.compare(SCENARIOS, request.param, 1, method=vr.LearnedControls)


def test_each_scenario_gets_what_it_would_alone(table):
    alone = vr.LearnedControls(SCENARIOS["load=0.6"]).run(table.n, 1)["wait"]
    assert table.results["load=0.6"]["wait"].ci == pytest.approx(alone.ci)


def test_each_change_is_right_and_gains_on_top_of_common_numbers(table):
    for name, change in table.changes.items():
        truth = exact_wait(table.settings[name]["load"]) - exact_wait(0.9)
        assert abs(change["wait"].mean - truth) < 4 * change["wait"].std_error
        common = change.samples["wait"].var(ddof=1) / table.n
        assert change["wait"].std_error ** 2 < common / 2


def test_an_output_that_no_scenario_changes_has_one_estimate(table):
    assert len({results["first"].mean for results in table.results.values()}) == 1
    assert all(change["first"].ci == (0, 0) for change in table.changes.values())


def test_only_the_base_keeps_its_traces(table):
    kept = [bool(table_of(r).watched) for r in (*table.results.values(), *table.changes.values())]
    assert kept == [True, False, False, False, False]


@pytest.mark.parametrize("options", [{"n": 402}, {"n": 15, "absolute": 0.4, "output": "wait"}])
def test_waves_and_a_checkpoint_change_nothing(options, monkeypatch, tmp_path):
    def run(**more):
        return vr.compare(SCENARIOS, seed=2, method=vr.LearnedControls, **options, **more)

    together = run()
    assert together.n > 15
    monkeypatch.setattr("variance.scenarios.study.WAVE", 2)
    for _ in range(2):
        assert run(checkpoint=tmp_path / "kept.zip").to_dict() == together.to_dict()


def test_a_factor_that_misses_an_output_has_no_effect_on_it():
    def two_parts(streams, load, other):
        return {"own": queue(streams, load)["wait"], "rest": streams["more"].random(other).sum()}

    table = vr.compare(vr.grid(two_parts, load=[0.9, 0.6], other=[1, 40]), 20, 1)
    assert table.effects("own")["other"][40].ci == pytest.approx((0, 0), abs=1e-12)


def test_workers_change_nothing():
    here = vr.compare(SCENARIOS, 12, 1)
    with ThreadPoolExecutor(2) as pool:
        assert vr.compare(SCENARIOS, 12, 1, executor=pool).to_dict() == here.to_dict()
