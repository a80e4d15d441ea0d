"""Models as people write them: state that lingers, records as outputs, prints and look-aheads."""

import copy
import dataclasses
import functools
import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import simpy
from scipy import stats

import variance as vr

LOG = []
DRAW = stats.expon.rvs
SLOW = functools.partial(stats.expon.rvs, scale=2)


def logging():
    LOG.extend(random.expovariate(1) for _ in range(20))
    return np.mean(LOG)


@pytest.mark.parametrize("estimator", [vr.MonteCarlo, vr.Antithetic, vr.Auto])
def test_a_list_that_outlives_a_run_is_an_error_that_names_it(estimator):
    LOG.clear()
    with pytest.raises(vr.ModelError, match=r"state outlives a run \(LOG went from \d+ items"):
        estimator(vr.adopt(logging)).run(30, seed=1)


def test_it_is_found_when_the_runs_are_made_elsewhere_and_early_in_a_long_run():
    LOG.clear()
    with ThreadPoolExecutor(2) as pool, pytest.raises(vr.ModelError, match="outlives"):
        vr.MonteCarlo(vr.adopt(logging)).run(30, seed=1, executor=pool)
    LOG.clear()
    with pytest.raises(vr.ModelError, match="outlives"):
        vr.MonteCarlo(vr.adopt(logging)).run(10**6, seed=1)
    assert len(LOG) < 20 * 100


def test_state_out_of_sight_is_found_too():
    count = itertools.count()
    remembered = functools.cache(lambda: random.random())
    for function in (lambda: next(count) + random.random(), lambda: remembered() + random.random()):
        with pytest.raises(vr.ModelError, match="outlives"):
            vr.MonteCarlo(vr.adopt(function)).run(10, seed=1)


@pytest.mark.parametrize("estimator", [vr.MonteCarlo, vr.Auto])
def test_a_variant_that_sets_a_shared_parameter_is_refused_every_time(estimator):
    class P:
        rate = 1

    def before():
        env = simpy.Environment()
        env.run(env.timeout(random.expovariate(P.rate)))
        return env.now

    def after():
        P.rate = 2
        return before()

    for _ in range(2):
        with pytest.raises(vr.ModelError, match=r"P\.rate went from 1 to 2.*variance\.variant"):
            estimator(vr.Difference(vr.adopt(before), vr.adopt(after))).run(20, seed=1)


def test_a_record_of_the_runs_and_a_timing_do_no_harm():
    kept = []

    def recording():
        kept.append(random.random())
        return {"x": kept[-1], "_run": len(kept)}

    assert vr.MonteCarlo(vr.adopt(recording)).run(10, seed=1).n == 10
    timed = vr.adopt(lambda: {"x": random.random(), "clock": time.perf_counter_ns() % 10**9})
    with pytest.warns(vr.StatisticalWarning, match="harmless if it comes from the clock"):
        vr.MonteCarlo(timed).run(10, seed=1)


def test_a_series_is_matched_by_label():
    counts = vr.adopt(lambda: pd.Series(random.choices("ab", k=51)).value_counts())
    results = vr.MonteCarlo(counts).run(100, seed=1)
    for label in "ab":
        assert abs(results[label].mean - 25.5) < 4 * results[label].std_error


def test_a_series_within_a_record_stays_an_array_and_must_keep_its_order():
    def counts(sort):
        found = pd.Series(random.choices("ab", [1, 1.2], k=51)).value_counts()
        return {"counts": found.sort_index() if sort else found}

    assert vr.MonteCarlo(vr.adopt(lambda: counts(True))).run(20, 1)["counts"].mean.shape == (2,)
    with pytest.raises(vr.ModelError, match="'counts' with other labels than before"):
        vr.MonteCarlo(vr.adopt(lambda: counts(False))).run(20, seed=1)


@dataclasses.dataclass
class Day:
    scenario: str
    wait: float
    served: int


@pytest.mark.parametrize(
    "record", [Day, dict, lambda **row: pd.DataFrame([row]), lambda **row: pd.Series(row)]
)
def test_a_record_gives_its_numbers_by_name_and_its_label_is_left_out(record):
    model = vr.adopt(lambda: record(scenario="now", wait=random.random(), served=3))
    samples = vr.MonteCarlo(model).run(5, seed=1).samples
    assert list(samples) == ["wait", "served"]
    assert samples["served"].tolist() == [3] * 5
    assert samples["wait"][4] == vr.Streams(1, 4)["random"].random()


def test_records_within_records_give_dotted_names():
    model = vr.adopt(lambda: {"nurse": {"wait": random.random()}})
    assert list(vr.MonteCarlo(model).run(5, seed=1)) == ["nurse.wait"]


def by_copy(generator):
    return copy.deepcopy(generator).random() - generator.random()


def by_state(save, restore, draw):
    state, first = save(), draw()
    restore(state)
    return first - draw()


def by_bits():
    rng = np.random.default_rng(1)
    bits = rng.bit_generator
    return by_state(lambda: bits.state, functools.partial(setattr, bits, "state"), rng.random)


@pytest.mark.parametrize(
    "function",
    [
        lambda: by_copy(np.random.default_rng(1)),
        lambda: by_copy(random.Random(1)),
        lambda: by_state(random.getstate, random.setstate, random.random),
        lambda: by_state(np.random.get_state, np.random.set_state, np.random.random),
        by_bits,
    ],
)
def test_looking_ahead_is_reported(function):
    assert function() == 0
    with pytest.warns(vr.StatisticalWarning, match="fresh numbers, not the same ones"):
        vr.adopt(function)(vr.Streams(1))


def test_a_copy_that_takes_the_place_of_its_original_is_not():
    settings = {"rng": np.random.default_rng(1)}
    model = vr.adopt(lambda: copy.deepcopy(settings)["rng"].random())
    assert model(vr.Streams(1)) != model(vr.Streams(2))


def test_a_method_of_scipy_that_was_taken_beforehand_is_routed():
    model, streams = vr.adopt(lambda: (DRAW(), SLOW())), vr.Streams(1)
    expected = vr.Streams(1)["DRAW"].exponential(), vr.Streams(1)["SLOW"].exponential(2)
    assert model(streams) == pytest.approx(expected)


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize(
    "frozen",
    [stats.gamma(2.5, 1, 3), stats.triang(0.2, scale=4), stats.weibull_min(2), stats.poisson(4, 1),
     stats.randint(1, 7), stats.truncnorm(-1, 2), stats.rv_discrete(values=([1, 2.5], [0.5, 0.5]))],
)  # fmt: skip
def test_a_single_draw_from_scipy_is_what_scipy_would_make_of_the_stream(frozen, size):
    streams = vr.Streams(1)
    ours = vr.adopt(lambda: frozen.rvs(size=size))(streams)
    theirs = frozen.rvs(size=size, random_state=vr.Streams(1)[next(iter(streams.draws))])
    assert ours == pytest.approx(theirs, rel=1e-14)
    assert (type(ours), np.shape(ours)) == (type(theirs), np.shape(theirs))


def test_scipy_still_refuses_what_it_would():
    with pytest.raises(ValueError, match="Domain error"):
        vr.adopt(lambda: stats.gamma.rvs(-1))(vr.Streams())


def test_probabilities_may_be_a_column_of_a_frame():
    frame = pd.DataFrame({"p": [0.0, 1.0]}, index=[7, 9])
    assert vr.adopt(lambda: np.random.choice([1, 2], p=frame["p"]))(vr.Streams()) == 2


def test_prints_can_be_silenced_and_the_check_adds_none(capsys):
    def chatty():
        print("Customer 1 arrives")
        return random.random()

    for quiet, lines in ((True, 0), (False, 5)):
        vr.MonteCarlo(vr.adopt(chatty, quiet=quiet)).run(5, seed=1)
        assert capsys.readouterr().out.count("\n") == lines


def test_values_drawn_in_advance_get_a_note():
    model = vr.adopt(lambda: np.random.exponential(size=1000)[:20].sum())
    notes = vr.ControlVariates(model).run(50, seed=1).notes
    assert "drawn-in-advance" in [note.kind for note in notes]


@pytest.mark.parametrize("runs", [30, 300])
def test_state_that_outlives_a_run_of_a_model_written_for_streams_gets_a_warning(runs):
    log = []

    def leaky(streams):
        log.extend(streams["waits"].exponential(1, 20))
        return np.mean(log)

    with pytest.warns(vr.StatisticalWarning, match="If state outlives a run"):
        vr.MonteCarlo(leaky).run(runs, seed=1)
