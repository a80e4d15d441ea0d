"""The names of sources. A seed's numbers depend on them, so they are pinned."""

import functools
import random

import numpy as np
import pytest
from scipy import stats

import variance as vr
from variance.adoption.routing import MOST_NAMESAKES


def sources(function, **options):
    return vr.adopt(function, **options).sources(runs=1)


def exponential(mean):
    return random.expovariate(1 / mean)


def demand():
    return random.gauss(10, 2)


class Exponential:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def sample(self):
        return self.rng.exponential()


class Clinic:
    def __init__(self):
        seeds = np.random.SeedSequence(42).spawn(4)
        self.gaps = Exponential(seeds[0])
        self.visits = Exponential(seeds[1])
        self.desks = [Exponential(seed) for seed in seeds[2:]]

    def run(self):
        yield self.gaps.sample()
        yield self.visits.sample()
        for desk in self.desks:
            yield desk.sample()


def test_a_draw_is_named_by_its_function_and_call():
    def model():
        def customer():
            yield random.expovariate(1)
            yield random.uniform(0, 1) + random.expovariate(2)
            yield stats.gamma(2).rvs()

        gaps = [random.random() for _ in range(3)]
        return sum(customer()) + sum(gaps) + sum(random.random() for _ in range(2)) + demand()

    assert sources(model) == {
        "customer.expovariate": 1,
        "customer.expovariate#2": 1,
        "customer.gamma.rvs": 1,
        "customer.uniform": 1,
        "demand.gauss": 1,
        "random": 3,
        "random#2": 2,
    }


def test_a_name_does_not_depend_on_which_draw_comes_first():
    def model(first):
        if first:
            random.random()
        random.random()

    assert list(sources(lambda: model(False))) == ["random#2"]


def test_a_shared_helper_is_a_source_for_each_place_that_calls_it():
    def customer(patience=lambda: random.random()):
        yield exponential(1)
        yield exponential(2)
        yield patience()

    assert set(sources(lambda: sum(customer()))) == {
        "customer.exponential.expovariate",
        "customer.exponential#2.expovariate",
        "customer.patience.random",
    }


def test_a_generator_is_named_by_its_variable():
    assert set(sources(lambda: sum(Clinic().run()))) == {
        "Clinic.run.sample.exponential[gaps]",
        "Clinic.run.sample#2.exponential[visits]",
        "Clinic.run.sample#3.exponential[desks]",
        "Clinic.run.sample#3.exponential[desks#2]",
    }


def test_generators_made_beforehand_get_the_same_names():
    clinic = Clinic()
    assert sources(lambda: sum(clinic.run())) == sources(lambda: sum(Clinic().run()))


def test_a_generator_left_from_an_earlier_run_renames_nothing():
    rng = None

    def model():
        nonlocal rng
        rng = np.random.default_rng(42)
        return rng.normal()

    fresh = sources(model)
    model()
    assert sources(model) == fresh == {"normal": 1}


def run(scale=1):
    total = scale * random.random()
    return {"total": total + demand()}


def variant():
    extra = 2
    return {"total": extra * random.random() + demand()}


def wrapper():
    scale = abs(-3)
    return run(abs(scale))


@pytest.mark.parametrize(
    "function", [run, variant, wrapper, functools.partial(run, 2), lambda: run(2)["total"]]
)
def test_variants_and_wrappers_of_a_model_share_its_names(function):
    assert sources(function) == {"demand.gauss": 1, "random": 1}


def test_a_wrapper_with_a_draw_of_its_own_keeps_it_apart():
    assert set(sources(lambda: run(random.random()))) == {"demand.gauss", "random", "run.random"}


def test_names_need_no_source_file_and_ignore_line_numbers():
    text = "def f():\n{}    return random.random() + random.random()"
    spaces = [{"random": random}, {"random": random}]
    for space, lines in zip(spaces, ("", "\n    x = 1\n"), strict=True):
        exec(text.format(lines), space)
    first, second = (vr.adopt(space["f"])(vr.Streams(1)) for space in spaces)
    assert first == second


def test_sources_can_be_renamed():
    assert sources(run, names={"demand.gauss": "demand"}) == {"demand": 1, "random": 1}


def test_the_number_of_streams_is_bounded():
    def recursive(depth):
        return recursive(depth - 1) + random.random() if depth else 0

    def one_each():
        return [np.random.default_rng(seed).random() for seed in range(3 * MOST_NAMESAKES)]

    assert len(sources(lambda: 1 + recursive(40) + recursive(1))) < 10
    assert len(sources(one_each)) == MOST_NAMESAKES
