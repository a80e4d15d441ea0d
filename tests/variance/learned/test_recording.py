"""What is watched in a run, and that each sum of weighted scores has mean zero."""

import random
import tracemalloc
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import variance as vr
from ccmodel.kit import Agents
from variance.learned import recorder, scores
from variance.learned.plan import Columns
from variance.learned.telltale import Telltale
from variance.learned.watching import watched
from variance.learned.work import time_to_run
from variance.models import evaluate
from variance.streams import Batch


def record(model, runs=1):
    table = evaluate(watched(model, seed=1), Batch(1, range(runs)))
    columns = Columns.read(table.watched[""].columns)
    return table, columns, *columns.split(table.watched[""].rows)


def test_watching_changes_no_output_and_leaves_simpy_as_it_was(clinic):
    before = simpy.Resource.__init__, simpy.Environment.__init__
    table, *_ = record(vr.adopt(clinic), 5)
    plain = evaluate(vr.adopt(clinic), Batch(1, range(5)))
    np.testing.assert_equal((table.outputs, table.draws), (plain.outputs, plain.draws))
    assert before == (simpy.Resource.__init__, simpy.Environment.__init__)


def test_the_area_under_the_queue_is_the_total_wait(clinic):
    table, columns, _, areas, _ = record(vr.adopt(clinic), 60)
    queued = areas[:, :, columns.areas.index("queue of nurse")].sum(axis=1)
    waited = table.outputs["wait"] * table.outputs["seen"]
    assert np.corrcoef(queued, waited)[0, 1] > 0.95
    assert queued.mean() == pytest.approx(waited.mean(), rel=0.2)


def looks_before_it_stops(streams):
    """Which draws are made, and when the run ends, both depend on the earlier draws."""
    env = simpy.Environment()
    tank, shelf = simpy.Container(env, init=5), simpy.Store(env)

    def filling():
        while tank.level < 20:
            gap = streams["gap"].exponential(1 + len(shelf.items))
            yield env.timeout(gap)
            if streams["coin"].random() < 1 / (1 + gap):
                yield tank.put(1 + streams["amount"].exponential())
            yield shelf.get() if shelf.items else shelf.put(1)

    env.run(env.process(filling()))
    return env.now


def test_every_term_has_mean_zero_even_if_the_run_stops_on_its_own_draws():
    *_, terms = record(looks_before_it_stops, 600)
    totals = terms.sum(axis=1)
    totals = totals[:, totals.std(axis=0) > 0]
    assert totals.shape[1] > 20
    assert np.abs(totals.mean(axis=0) / totals.std(axis=0) * 600**0.5).max() < 4.2


def test_one_line_that_serves_several_stations_is_split_by_station():
    def shop():
        env = simpy.Environment()
        stations = {"saw": simpy.Resource(env), "drill": simpy.Resource(env)}

        def job():
            for station in stations.values():
                with station.request() as request:
                    yield request
                    yield env.timeout(random.expovariate(1))

        for _ in range(20):
            env.process(job())
        env.run()
        return env.now

    assert sorted(record(vr.adopt(shop))[1].channels) == [
        "service times at 'drill'",
        "service times at 'saw'",
    ]


def test_the_kits_agents_are_watched():
    def desk(streams):
        env = simpy.Environment()
        clerks = Agents(env, capacity=1)

        def caller():
            with clerks.request() as request:
                yield request
                yield env.timeout(streams["service"].exponential())

        for _ in range(12):
            env.process(caller())
        env.run()
        return env.now

    _, columns, states, *_ = record(desk)
    queue = states[0, :, columns.states.index(next(s for s in columns.states if s.kind == "queue"))]
    assert queue[1] > 5
    assert list(queue[1:]) == sorted(queue[1:], reverse=True)
    assert "service times at 'clerks'" in columns.channels


def ring(draws, resources=1):
    def model(streams):
        env = simpy.Environment()
        stations = [simpy.Resource(env) for _ in range(resources)]

        def token():
            for step in range(draws // 20):
                with stations[step % resources].request() as request:
                    yield request
                    yield env.timeout(sum(streams["work"].exponential() for _ in range(20)))

        env.run(env.process(token()))
        return env.now

    return model


def test_what_is_kept_does_not_grow_with_the_run_or_with_the_resources(monkeypatch):
    monkeypatch.setattr(recorder, "_DRAWS_AT_ONCE", 256)
    peaks, sizes = [], []
    for model in (ring(6000), ring(24_000), ring(20_000, resources=500)):
        model = watched(model, seed=1)
        tracemalloc.start()
        sizes.append(evaluate(model, Batch(1, [0])).watched[""].rows.nbytes)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert sizes[0] == sizes[1]
    assert peaks[1] < 1.3 * peaks[0]
    assert sizes[2] < 40_000


def test_the_counts_do_not_depend_on_how_many_draws_are_summed_at_once(clinic, monkeypatch):
    _, columns, _, whole, terms = record(vr.adopt(clinic))
    monkeypatch.setattr(recorder, "_DRAWS_AT_ONCE", 16)
    _, _, _, pieces, in_pieces = record(vr.adopt(clinic))
    plain = [at for at, term in enumerate(columns.terms) if not term.weight]
    np.testing.assert_allclose(in_pieces[:, :, plain], terms[:, :, plain], atol=1e-4)
    counts = slice(-len(columns.channels), None)
    np.testing.assert_array_equal(pieces[:, :, counts], whole[:, :, counts])


@given(st.lists(st.floats(0.01, 0.99), min_size=1, max_size=6))
def test_the_scores_of_any_choice_are_standard_and_uncorrelated(thresholds):
    table = scores.of_a_choice(thresholds)
    np.testing.assert_allclose(table.mean(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(table @ table.T / scores.BINS, np.eye(len(table)), atol=1e-7)


@given(st.floats(0.01, 0.99), st.floats(0.5, 100), st.floats(-5, 5), st.floats(0.05, 0.95))
def test_a_telltale_is_its_number_and_tells_its_threshold(uniform, scale, shift, threshold):
    found = []
    number = Telltale.of(uniform, found) * scale + shift
    assert float(number) == uniform * scale + shift
    limit = threshold * scale + shift
    assert (number < limit) == (float(number) < limit)
    assert found == [pytest.approx(threshold)]


def counter(drawn):
    def model(streams):
        env, waits = simpy.Environment(), []
        clerk = simpy.Resource(env)

        def customer(service):
            came = env.now
            with clerk.request() as request:
                yield request
                waits.append(env.now - came)
                yield env.timeout(service())

        def door():
            while True:
                yield env.timeout(streams["gap"].exponential())
                env.process(customer(drawn(streams["service"])))

        env.process(door())
        env.run(150)
        return np.mean(waits)

    return model


def on_arrival(stream):
    return partial(float, stream.exponential(0.8))


def test_a_time_that_is_drawn_on_arrival_is_followed_to_its_queue():
    table, columns, _, areas, _ = record(counter(on_arrival), 30)
    assert "service times at 'clerk'" in columns.channels
    work = areas[:, :, columns.areas.index("time to run of service times at 'clerk'")].sum(axis=1)
    # Poisson arrivals see the time average of the work, and wait for as long.
    assert np.corrcoef(work, table.outputs["value"])[0, 1] > 0.95


def test_whole_number_times_are_times():
    _, columns, *_ = record(counter(lambda stream: lambda: int(2 * stream.random())))
    assert "service times at 'clerk'" in columns.channels


@given(st.integers(0, 1000), st.integers(1, 38))
def test_the_work_at_a_draw_owes_nothing_to_that_draw_or_to_any_later(seed, cut):
    plan = SimpleNamespace(
        timed=[0, 1], ahead={0: [0]}, timed_rows=np.arange(3), mean_durations=np.ones(2)
    )
    rng = np.random.default_rng(seed)
    ours, theirs = rng.integers(0, 3, (2, 4, 40))
    theirs[:, : cut + 1], theirs[2, cut] = ours[:, : cut + 1], ours[2, cut] + 5
    work = [
        time_to_run(plan, channel, 1.0 * gaps.cumsum(), 1.0 * durations, lengths[None])
        for channel, gaps, durations, lengths in (ours, theirs)
    ]
    np.testing.assert_array_equal(*(each[:, : cut + 1] for each in work))
