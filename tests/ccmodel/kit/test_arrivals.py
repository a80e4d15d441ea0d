import math

import numpy as np
import pytest
import simpy
from scipy import stats

import variance as vr
from ccmodel import Distribution
from ccmodel.kit import poisson_times, renewal_times, source


def test_each_period_has_its_own_poisson_count():
    calls, stream = np.array([0.01, 100, 0, 3]), vr.Streams(1)["arrivals"]
    days = [list(poisson_times(stream, calls, 60, busyness=2)) for _ in range(600)]
    counts = np.array([np.histogram(day, [0, 60, 120, 180, 240])[0] for day in days])
    assert (abs(counts.mean(axis=0) - 2 * calls) <= 4 * np.sqrt(2 * calls / 600)).all()
    assert counts[:, 1].var() == pytest.approx(200, rel=4 * (2 / 600) ** 0.5)
    assert stream.position == counts.sum() + 600


@pytest.mark.parametrize(
    ("gap", "law"),
    [
        (2, stats.expon(scale=2)),
        (Distribution("gamma", mean=2, shape=4), stats.gamma(4, scale=0.5)),
        (stats.uniform(1, 2), stats.uniform(1, 2)),
    ],
)
def test_renewal_gaps_are_drawn_by_inversion(gap, law):
    for stream in (lambda: vr.Streams(1)["a"], lambda: np.random.default_rng(1)):
        expected = np.cumsum(law.ppf(stream().random(200)))
        assert list(renewal_times(stream(), gap, until=100)) == pytest.approx(
            expected[expected < 100]
        )


def test_a_trace_arrives_at_its_exact_times_with_its_columns():
    env, seen = simpy.Environment(), []
    times = [0, 0.1, 0.1, 0.30000000000000004, 0.7, 1e9 + 0.1]

    def visit(name, length):
        seen.append((env.now, name, env.active_process.name))
        yield env.timeout(length)

    env.process(source(env, times, visit, "abcdef", range(9)))
    env.run()
    assert seen == [(time, name, "visit") for time, name in zip(times, "abcdef", strict=True)]
    assert env.now == times[-1] + 5


def test_a_visit_can_be_interrupted_and_its_errors_stop_the_run():
    env, visits = simpy.Environment(), []

    def visit():
        if visits:
            visits[0].interrupt("next, please")
        visits.append(env.active_process)
        yield env.timeout(10)

    env.process(source(env, [1, 2], visit))
    with pytest.raises(simpy.Interrupt, match="next, please"):
        env.run()
    assert env.now == 2


@pytest.mark.parametrize(
    ("times", "columns", "message"),
    [
        (lambda s: [2, 1], (), "in order"),
        (lambda s: [math.nan], (), "finite"),
        (lambda s: [1, 2], ([7],), "run out"),
        (lambda s: poisson_times(s, [1, math.inf], 60), (), "calls: period 2"),
        (lambda s: poisson_times(s, [1], 0), (), "period"),
        (lambda s: poisson_times(s, [1], 1, busyness=-1), (), "busyness"),
        (lambda s: renewal_times(s, {"dist": "empirical", "values": [0]}), (), "always 0"),
        (lambda s: renewal_times(s, {"dist": "constant", "mean": [1, 2]}), (), "one mean"),
    ],
)
def test_bad_arrivals_are_refused(times, columns, message):
    def run(env):
        env.run(env.process(source(env, times(vr.Streams()["a"]), int, *columns)))

    with pytest.raises(ValueError, match=message):
        run(simpy.Environment())


def test_a_visit_is_a_process_like_any_other():
    env, log, visits = simpy.Environment(), [], []

    def visit():
        visits.append(env.active_process)
        try:
            yield env.timeout(10)
        except simpy.Interrupt as interrupt:
            log.append((env.now, interrupt.cause))
        yield env.timeout(1)
        return "done"

    def watcher():
        yield env.timeout(3)
        visits[0].interrupt("closing")
        log.append((yield visits[0]))
        yield env.timeout(20)
        log.append((visits[1].is_alive, (yield visits[1]), env.now))

    env.process(source(env, [1, 2], visit))
    env.process(watcher())
    env.run()
    assert log == [(3, "closing"), "done", (False, "done", 24)]


@pytest.mark.parametrize(("step", "message"), [(lambda: 1 / 0, "division"), (int, "Invalid yield")])
def test_a_visits_fault_stops_the_run(step, message):
    def visit():
        yield step()

    env = simpy.Environment()
    env.process(source(env, [1], visit))
    with pytest.raises((ZeroDivisionError, RuntimeError), match=message):
        env.run()
