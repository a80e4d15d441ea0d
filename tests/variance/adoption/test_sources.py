"""Every usual way to draw is routed, has the right distribution, and is put back afterwards."""

import dataclasses
import functools
import pickle
import random
import statistics
import sys
import threading
import types
from collections import namedtuple
from random import gauss, seed
from random import random as unit

import numpy as np
import pytest
from numpy.random import PCG64, Generator, RandomState, default_rng, exponential
from numpy.random import seed as numpy_seed
from scipy import stats

import variance as vr

RNG = default_rng(1)
LEGACY = RandomState(1)
PYTHON = random.Random(1)
FROZEN = stats.gamma(3)
BOUND = default_rng(1).normal
TABLE = {"draws": [(functools.partial(np.random.normal, 0),)]}
PAIR = namedtuple("Pair", "first second")(default_rng(1), 2)


class Parameters:
    rng = default_rng(1)
    draw = staticmethod(np.random.normal)


@dataclasses.dataclass(frozen=True, slots=True)
class Sampler:
    rng: Generator

    def sample(self):
        return self.rng.normal()


SAMPLER = Sampler(default_rng(1))


def by_default(rng=default_rng(1)):  # noqa: B008
    return rng.normal()


def closure():
    rng = default_rng(1)
    return lambda: rng.normal()


def imports_for_itself():
    from numpy.random import normal

    return normal()


def frozen_with_its_own_generator():
    distribution = stats.norm()
    distribution.random_state = default_rng(1)
    return distribution.rvs()


NORMAL, UNIFORM, DIE = stats.norm(), stats.uniform(), stats.randint(1, 7)
INVERTED = {
    "random": (lambda: random.random(), UNIFORM),
    "uniform": (lambda: random.uniform(2, 5), stats.uniform(2, 3)),
    "expovariate": (lambda: random.expovariate(lambd=4), stats.expon(scale=0.25)),
    "normalvariate": (lambda: random.normalvariate(1, 2), stats.norm(1, 2)),
    "lognormvariate": (lambda: random.lognormvariate(0, 2), stats.lognorm(2)),
    "gammavariate": (lambda: random.gammavariate(2, 3), stats.gamma(2, scale=3)),
    "betavariate": (lambda: random.betavariate(2, 3), stats.beta(2, 3)),
    "weibullvariate": (lambda: random.weibullvariate(2, 3), stats.weibull_min(3, scale=2)),
    "paretovariate": (lambda: random.paretovariate(3), stats.pareto(3)),
    "triangular": (lambda: random.triangular(0, 4, 1), stats.triang(0.25, scale=4)),
    "randint": (lambda: random.randint(1, 6), DIE),
    "randrange": (lambda: random.randrange(1, 7), DIE),
    "choice": (lambda: random.choice([1, 2, 3, 4, 5, 6]), DIE),
    "choices": (lambda: random.choices([0, 1], [3, 1])[0], stats.bernoulli(0.25)),
    "getrandbits": (lambda: random.getrandbits(3), stats.randint(0, 8)),
    "NormalDist": (lambda: statistics.NormalDist().samples(1, seed=1)[0], NORMAL),
    "imported gauss": (lambda: (seed(42), gauss(0, 1))[1], NORMAL),
    "imported random": (lambda: unit(), UNIFORM),
    "the function itself": (random.random, UNIFORM),
    "new Random": (lambda: random.Random(42).gauss(0, 1), NORMAL),
    "old Random": (lambda: (PYTHON.seed(42), PYTHON.gauss(0, 1))[1], NORMAL),
    "numpy": (lambda: (np.random.seed(42), np.random.normal())[1], NORMAL),
    "numpy rand": (lambda: np.random.rand(1, 1)[0, 0], UNIFORM),
    "numpy randn": (lambda: np.random.randn(), NORMAL),
    "numpy randint": (lambda: np.random.randint(1, 7), DIE),
    "numpy random_integers": (lambda: np.random.random_integers(6), DIE),
    "numpy ranf": (lambda: np.random.ranf(), UNIFORM),
    "numpy uniform, reversed": (lambda: np.random.uniform(1, 0), UNIFORM),
    "numpy choice": (lambda: np.random.choice(2, p=[0.75, 0.25]), stats.bernoulli(0.25)),
    "imported numpy": (lambda: (numpy_seed(42), exponential(2))[1], stats.expon(scale=2)),
    "imported inside": (imports_for_itself, NORMAL),
    "new default_rng": (lambda: np.random.default_rng(42).normal(), NORMAL),
    "imported default_rng": (lambda: default_rng(seed=42).normal(), NORMAL),
    "new Generator": (lambda: Generator(PCG64(42)).normal(), NORMAL),
    "new RandomState": (lambda: RandomState(42).randn(), NORMAL),
    "spawned seeds": (lambda: default_rng(np.random.SeedSequence(1).spawn(2)[1]).normal(), NORMAL),
    "spawned generator": (lambda: RNG.spawn(2)[1].normal(), NORMAL),
    "old Generator": (lambda: RNG.normal(), NORMAL),
    "old RandomState": (lambda: (LEGACY.seed(42), LEGACY.randn())[1], NORMAL),
    "bound method": (lambda: BOUND(), NORMAL),
    "nested containers": (lambda: TABLE["draws"][0][0](), NORMAL),
    "named tuple": (lambda: PAIR.first.normal(), NORMAL),
    "class attribute": (lambda: Parameters.rng.normal(), NORMAL),
    "static method": (lambda: Parameters().draw(), NORMAL),
    "frozen slots": (SAMPLER.sample, NORMAL),
    "default argument": (by_default, NORMAL),
    "partial argument": (functools.partial(by_default, rng=default_rng(1)), NORMAL),
    "closure": (closure(), NORMAL),
    "scipy": (lambda: stats.expon.rvs(scale=2), stats.expon(scale=2)),
    "scipy, seeded": (lambda: stats.norm.rvs(random_state=42), NORMAL),
    "scipy, old generator": (lambda: stats.norm.rvs(random_state=RNG), NORMAL),
    "scipy, own generator": (frozen_with_its_own_generator, NORMAL),
    "scipy, frozen": (lambda: FROZEN.rvs(), FROZEN),
    "scipy, discrete": (lambda: stats.poisson.rvs(4), stats.poisson(4)),
    "scipy, multivariate": (lambda: stats.multivariate_normal.rvs(0, 1), NORMAL),
}


def snapshot():
    states = [random.getstate(), np.random.get_state(), LEGACY.get_state(), PYTHON.getstate()]
    generators = [RNG, BOUND.__self__, PAIR.first, Parameters.rng, SAMPLER.rng]
    spaces = [random, random.Random, np.random, Parameters, stats.rv_continuous, stats.rv_discrete]
    return (
        pickle.dumps([*states, *(rng.bit_generator.state for rng in generators)]),
        [dict(vars(space)) for space in (*spaces, sys.modules[__name__])],
        [type(random), type(np.random), TABLE["draws"][0], by_default.__defaults__],
    )


@pytest.mark.parametrize("name", INVERTED)
def test_a_draw_inverts_one_uniform_of_its_stream(name):
    function, distribution = INVERTED[name]
    model, before = vr.adopt(function), snapshot()
    batch = vr.Batch(3, range(12))
    rows = [vr.Streams.from_batch(batch, row) for row in range(len(batch))]
    values = [model(streams) for streams in rows]
    [(stream, count)] = rows[0].draws.items()
    assert count == 1
    assert values == pytest.approx(distribution.ppf(batch.uniforms(stream)[:, 0]), rel=1e-9)
    assert snapshot() == before


def shuffled():
    cards = [0, 1, 2]
    random.shuffle(cards)
    return cards[0]


OTHERS = {
    "shuffle": (shuffled, 1),
    "sample": (lambda: sum(random.sample(range(5), 2)), 4),
    "huge range": (lambda: random.randrange(10**30) / 10**30, 0.5),
    "wide bits": (lambda: random.getrandbits(70) / 2**70, 0.5),
    "permutation": (lambda: default_rng(42).permutation(3)[0], 1),
    "dirichlet": (lambda: np.random.dirichlet([1, 3])[0], 0.25),
    "bits of a generator": (lambda: RNG.bit_generator.random_raw() / 2**64 + 0 * unit(), 0.5),
    "raw bits": (lambda: PCG64(42).random_raw() / 2**64 + 0 * unit(), 0.5),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_draws_are_right_independent_and_reproducible(name):
    function, mean = OTHERS[name]
    model = vr.adopt(function)
    results = vr.MonteCarlo(model).run(300, seed=1)
    assert abs(results["value"].mean - mean) < 4 * results["value"].std_error
    assert model(vr.Streams(1, 17)) == results.samples["value"][17]


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_everything_is_restored_after_an_exception(error):
    def failing():
        random.seed(1)
        np.random.seed(1)
        raise error(RNG.random() + unit() + by_default())

    before = snapshot()
    with pytest.raises(error):
        vr.adopt(failing)(vr.Streams())
    assert snapshot() == before


def test_generators_that_outlive_a_replication_follow_the_next_and_then_their_seed():
    kept = []

    def lazy():
        if not kept:
            kept.extend([default_rng(7), random.Random(7), RandomState(7)])
        return [generator.random() for generator in kept]

    model = vr.adopt(lazy)
    assert model(vr.Streams(1)) == model(vr.Streams(1)) != model(vr.Streams(2))
    assert lazy() == [default_rng(7).random(), random.Random(7).random(), RandomState(7).random()]


def test_a_generator_in_another_module_of_the_model():
    settings = types.ModuleType("settings")
    settings.rng = real = default_rng(1)
    model = vr.adopt(lambda: settings.rng.random())
    assert model(vr.Streams(1)) == vr.Streams(1)["random"].random()
    assert settings.rng is real


def test_a_generator_added_between_runs_is_found():
    generators = [default_rng(1)]
    model = vr.adopt(lambda: generators[-1].random())
    model(vr.Streams(1))
    generators.append(default_rng(2))
    assert model(vr.Streams(1)) == vr.Streams(1)["random[generators#2]"].random()


def test_type_checks_in_the_model_still_hold():
    def checked():
        rng = default_rng(1)
        assert isinstance(rng, Generator)
        assert isinstance(np.random.RandomState(1), np.random.RandomState)
        assert not isinstance(rng, np.random.RandomState)
        return default_rng(rng) is rng and rng.random() < 1

    assert vr.adopt(checked)(vr.Streams())


def test_an_adopted_function_may_run_another():
    inner = vr.adopt(lambda: RNG.random())

    def outer():
        fixed = inner(vr.Streams(9))
        return fixed, RNG.random()

    before = snapshot()
    expected = tuple(vr.Streams(seed)["random"].random() for seed in (9, 1))
    assert vr.adopt(outer)(vr.Streams(1)) == expected
    assert snapshot() == before


def test_a_generator_out_of_reach_is_reported():
    gaps = iter(default_rng(1).exponential, None)
    with pytest.warns(vr.StatisticalWarning, match="out of reach"):
        vr.adopt(lambda: next(gaps) + random.random())(vr.Streams())


def test_a_stream_in_use_is_not_taken_for_a_stray_generator():
    streams = vr.Streams(1)
    streams["random"].random(100)
    values = vr.adopt(lambda: np.random.random(100))(streams)
    assert np.array_equal(values, vr.Streams(1)["random"].random(200)[100:])


def test_a_global_function_out_of_reach_is_reported():
    uniforms = iter(random.random, None)
    with pytest.warns(vr.StatisticalWarning, match="out of reach"):
        vr.adopt(lambda: next(uniforms))(vr.Streams())


def test_a_function_with_no_known_source_is_reported_once():
    with pytest.warns(vr.StatisticalWarning, match="drew nothing") as caught:
        vr.adopt(lambda: random.SystemRandom().gauss(0, 1)).sources()
    assert len(caught) == 1


def test_draws_in_another_thread_are_independent_and_reported():
    def threaded():
        values = []
        thread = threading.Thread(target=lambda: (random.seed(42), values.append(random.random())))
        thread.start()
        thread.join()
        return values[0]

    model = vr.adopt(threaded)
    with pytest.warns(vr.StatisticalWarning, match="another thread"):
        values = {model(vr.Streams(1, row)) for row in range(5)}
    assert len(values) == 5


def test_numba_still_compiles_and_its_draws_are_reported():
    import numba

    @numba.njit
    def compiled():
        return np.random.random()

    with pytest.warns(vr.StatisticalWarning, match="Numba's own generator, in 'compiled'"):
        assert 0 <= vr.adopt(lambda: compiled())(vr.Streams()) < 1


def process(env):
    yield env.timeout(1)


@pytest.mark.parametrize(
    ("function", "message"),
    [(3.5, "not its result"), (process, "is a process"), (lambda seed: 0, "partial")],
)
def test_what_cannot_be_adopted_is_refused(function, message):
    with pytest.raises(TypeError, match=message):
        vr.adopt(function)
