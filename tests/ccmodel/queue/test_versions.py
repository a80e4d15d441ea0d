import math
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import variance as vr
from ccmodel import Distribution, InputError
from ccmodel.kit import batch_means
from ccmodel.queue import EventList, SingleServer, by_events, by_lindley, by_processes

VERSIONS = ("events", "processes", "lindley")
REGULAR = Distribution("constant", mean=1)


@pytest.mark.parametrize("version", VERSIONS)
def test_the_slides_report_to_the_digit(version):
    streams = vr.Streams(generator=vr.MRG32k3a(["arrivals", "service"]))
    report = SingleServer(10, 9, horizon=1000).run(streams, version).report
    printed = {name: (*np.round(row[:4], 3), row.observations) for name, row in report.items()}
    assert printed["capacity"][:3] == (1, 1, 1)
    assert printed["utilisation"][:3] == (0, 1, 0.999)
    assert printed["queue_length"][:3] == (0, 12, 4.850)
    assert printed["wait"] == (0, 113.721, 49.554, 22.336, 97)
    assert printed["service"] == (0.065, 41.021, 10.378, 10.377, 96)
    assert printed["sojourn"] == (12.828, 124.884, 60.251, 21.352, 96)


# Tenths make exact ties, and near ties that turn on rounding.
times = st.integers(0, 4).map(float) | st.integers(0, 8).map(lambda n: n / 10) | st.floats(0, 5)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(times, times), max_size=30),
    st.sampled_from([math.inf, 0.3, 1.0, 4.0, 12.0]),
    st.sampled_from([0, 0.1, 2.0]),
)
def test_the_versions_agree_with_each_other_and_the_textbook_recurrence(pairs, horizon, warmup):
    gaps, services = ([pair[i] for pair in pairs] for i in (0, 1))
    first, *others = (
        version(list(accumulate(gaps)), services, horizon=horizon, warmup=warmup)
        for version in (by_events, by_processes, by_lindley)
    )
    steps = [service - gap for service, gap in zip(services, gaps[1:], strict=False)]
    textbook = list(accumulate(steps, lambda wait, step: max(0, wait + step), initial=0))
    assert first.waits == pytest.approx(textbook[: len(first.waits)], abs=1e-9)
    for other in others:
        assert (other.waits, other.report.title) == (first.waits, first.report.title)
        for name, row in first.report.items():
            assert other.report[name] == pytest.approx(row, abs=1e-7, nan_ok=True), name


@pytest.mark.parametrize(
    "length",
    [
        {"customers": 1},
        {"customers": 30},
        {"customers": 30, "warmup": 9},
        {"horizon": 3, "warmup": 2},
    ],
)
@pytest.mark.parametrize("gap", [1, Distribution("empirical", values=[0, 1, 2])])
def test_the_models_give_the_same_runs_and_draw_alike(length, gap):
    queue = SingleServer(gap, stats.uniform(0, 2), **length)
    first, *others = (vr.Antithetic(queue.model(v)).run(40, seed=1) for v in VERSIONS)
    for other in others:
        for name, column in first.samples.items():
            assert other.samples[name] == pytest.approx(column, abs=1e-9), name
        assert all((other.draws[name] == first.draws[name]).all() for name in first.draws)


def test_a_warm_up_in_customers_drops_just_those():
    waits, report = SingleServer(1, 1, customers=50, warmup=20).run(vr.Streams(1), "processes")
    assert (report["wait"].observations, report["wait"].mean) == (
        30,
        pytest.approx(np.mean(waits[20:])),
    )


@pytest.mark.parametrize(
    ("gap", "customers", "exact"),
    [(REGULAR, 5, 1.370), (REGULAR, 200, 26.351), (1, 10, 3.195), (1, 200, 29.770)],
)
def test_gavers_queue_has_its_exact_mean_wait(gap, customers, exact):
    model = SingleServer(gap, 10 / 9, customers=customers).model()
    found = vr.Antithetic(model).run(4000, seed=1)["last_wait"]
    assert abs(found.mean - exact) < 4 * found.std_error + 5e-4


@pytest.mark.parametrize(
    ("gap", "service"),
    [
        (Distribution("gamma", mean=1, shape=1), stats.expon(scale=0.5)),
        (1, Distribution("gamma", mean=0.8, shape=3, balk=0.3)),
        (Distribution("lognormal", mean=1.5, cv=1.5, balk=0.2), 0.5),
        (Distribution("empirical", values=[0.2, 1, 2]), 0.6),
        (stats.pareto(0.9), 1.5),  # gaps with an infinite mean still make some wait
    ],
)
def test_a_long_run_reaches_the_steady_state(gap, service):
    queue = SingleServer(gap, service, customers=100_000)
    found = batch_means(queue.run(vr.Streams(1)).waits[500:])
    assert abs(found.mean - queue.steady_state().wait) < 4 * found.std_error


def test_steady_states_in_closed_form_and_unknown():
    def steady(gap, service):
        return SingleServer(gap, service, customers=1).steady_state()

    root = -0.9 * special.lambertw(-math.exp(-1 / 0.9) / 0.9).real
    assert steady(REGULAR, 0.9).wait == pytest.approx(0.9 * root / (1 - root), rel=1e-9)
    root = (3 - math.sqrt(5)) / 2  # with gaps of two phases, σ = 1 / (2 − σ)²
    assert steady(Distribution("gamma", mean=2, shape=2), 1).wait_probability == pytest.approx(root)
    assert (steady(REGULAR, REGULAR).wait, steady(REGULAR, 1).wait) == (0, math.inf)
    assert steady(2, stats.pareto(1.5, scale=0.5)).wait == math.inf
    assert steady(REGULAR, stats.uniform(0, 1.5)) is None


def test_the_event_list_keeps_order_and_refuses_the_past():
    events, log = EventList(), []
    for time, name in [(2, "c"), (1, "b"), (1, "a"), (3, "late")]:
        events.schedule(time, log.append, name)
    events.run(3)
    assert (log, events.now) == (["b", "a", "c"], 3)
    with pytest.raises(ValueError, match="before the present"):
        events.schedule(2, print)


@pytest.mark.parametrize("version", [by_events, by_processes, by_lindley])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"arrivals": [2, 1]}, "arrivals"),
        ({"arrivals": [-1, 1]}, "arrivals"),
        ({"services": [1]}, "services"),
        ({"services": [1, math.nan]}, "services"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_each_version_refuses_impossible_customers(version, given, message):
    with pytest.raises(InputError, match=message):
        version(**{"arrivals": [1, 2], "services": [1, 1]} | given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"horizon": 5, "customers": 5}, "either"),
        ({"customers": 0}, "customers: must be above 0"),
        ({"customers": 1e9}, "customers: .* limit"),
        ({"horizon": 1e9}, "horizon: .* limit"),
        ({"horizon": 5, "warmup": 5}, "warmup"),
        ({"customers": 5, "warmup": 1.5}, "warmup"),
        ({"customers": 5, "service": -1}, "service: mean"),
        ({"customers": 5, "gap": stats.norm()}, "gap: .*negative"),
    ],
)
def test_a_bad_description_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        SingleServer(**{"gap": 1, "service": 1} | options)
