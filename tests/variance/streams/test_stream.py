"""Each method of a stream, against SciPy's distribution and NumPy's own conventions."""

import numpy as np
import pytest
from scipy import stats

from variance import Batch, Stream, Streams

INVERTED = [
    ("random", (), stats.uniform()),
    ("uniform", (2, 5.0), stats.uniform(2, 3)),
    ("exponential", (3,), stats.expon(scale=3)),
    ("standard_exponential", (), stats.expon()),
    ("normal", (1, 2), stats.norm(1, 2)),
    ("standard_normal", (), stats.norm()),
    ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=np.e)),
    ("gamma", (2.5, 3), stats.gamma(2.5, scale=3)),
    ("gamma", (1, 3), stats.expon(scale=3)),
    ("standard_gamma", (0.3,), stats.gamma(0.3)),
    ("beta", (2, 0.5), stats.beta(2, 0.5)),
    ("chisquare", (3,), stats.chi2(3)),
    ("f", (3, 7), stats.f(3, 7)),
    ("standard_t", (4,), stats.t(4)),
    ("standard_cauchy", (), stats.cauchy()),
    ("weibull", (1.5,), stats.weibull_min(1.5)),
    ("pareto", (3,), stats.lomax(3)),
    ("power", (3,), stats.powerlaw(3)),
    ("rayleigh", (2,), stats.rayleigh(scale=2)),
    ("gumbel", (1, 2), stats.gumbel_r(1, 2)),
    ("logistic", (1, 2), stats.logistic(1, 2)),
    ("laplace", (1, 2), stats.laplace(1, 2)),
    ("triangular", (1, 2, 5), stats.triang(0.25, 1, 4)),
    ("triangular", (1, 1, 5), stats.triang(0, 1, 4)),
    ("wald", (2, 3), stats.invgauss(2 / 3, scale=3)),
    ("noncentral_chisquare", (3, 2), stats.ncx2(3, 2)),
    ("noncentral_f", (3, 7, 2), stats.ncf(3, 7, 2)),
    ("poisson", (4.5,), stats.poisson(4.5)),
    ("poisson", (100,), stats.poisson(100)),
    ("poisson", (1660,), stats.poisson(1660)),
    ("binomial", (10, 0.3), stats.binom(10, 0.3)),
    ("binomial", (500, 0.99), stats.binom(500, 0.99)),
    ("negative_binomial", (2.5, 0.4), stats.nbinom(2.5, 0.4)),
    ("geometric", (0.2,), stats.geom(0.2)),
    ("hypergeometric", (7, 5, 6), stats.hypergeom(12, 7, 6)),
    ("integers", (-2, 5), stats.randint(-2, 5)),
    ("choice", (6,), stats.randint(0, 6)),
]
each_inverted = pytest.mark.parametrize(
    ("method", "parameters", "distribution"), INVERTED, ids=[f"{m}{p}" for m, p, _ in INVERTED]
)
SEEDED = {
    "bytes": ((4,), lambda x: x[0], 127.5),
    "dirichlet": (([1, 3],), lambda x: x[0], 0.25),
    "logseries": ((0.5,), float, stats.logser(0.5).mean()),
    "multinomial": ((10, [0.2, 0.8]), lambda x: x[0], 2),
    "multivariate_hypergeometric": (([2, 8], 5), lambda x: x[0], 1),
    "permutation": ((5,), lambda x: x[0], 2),
    "permuted": (([0, 1, 2],), lambda x: x[0], 1),
    "vonmises": ((1, 20), float, 1),
    "zipf": ((6,), float, stats.zipf(6).mean()),
    "choice": ((5, 2, False), sum, 4),
    "integers": ((2**60,), float, 2**59),
}


def fresh(replication=0):
    return Streams(7, replication)["s"]


def giving(uniforms):
    batch = Batch(0, [0])
    for position, u in enumerate(uniforms):
        batch = batch.fix("s", position, u)
    return Streams.from_batch(batch, 0)["s"]


def test_every_method_of_numpy_is_covered_here():
    tested = {method for method, _, _ in INVERTED} | set(SEEDED)
    others = {"bit_generator", "multivariate_normal", "shuffle", "spawn"}
    assert {name for name in dir(np.random.Generator) if name[0] != "_"} == tested | others


@each_inverted
def test_a_variate_is_the_quantile_of_one_uniform(method, parameters, distribution):
    expected = distribution.ppf(fresh().random(60))
    stream = fresh()
    draw = getattr(stream, method)
    values = [*(draw(*parameters) for _ in range(30)), *draw(*parameters, size=(5, 6)).ravel()]
    assert values == pytest.approx(expected, rel=1e-9)
    assert stream.position == 60


@each_inverted
def test_parameters_and_types_mean_what_they_do_in_numpy(method, parameters, distribution):
    ours, theirs = (getattr(rng, method) for rng in (fresh(), np.random.default_rng(0)))
    a, b = ours(*parameters, size=300), theirs(*parameters, size=3000)
    assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-4
    assert a.dtype == b.dtype
    assert isinstance(ours(*parameters), type(np.asarray(theirs(*parameters)).item()))
    assert ours(*parameters, size=0).shape == (0,)


@each_inverted
def test_variates_increase_and_stay_finite_to_the_ends(method, parameters, distribution):
    uniforms = [0, 1e-9, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-9, 1]
    draw = getattr(giving(uniforms), method)
    singly = [draw(*parameters) for _ in uniforms]
    together = getattr(giving(uniforms), method)(*parameters, size=len(uniforms))
    low, high = distribution.support()
    for values in (np.array(singly), together):
        assert np.isfinite(values).all()
        assert (np.diff(values) >= 0).all()
        assert low <= values[0] < values[-1] <= high


def test_parameters_broadcast():
    u = fresh().random((2, 3))
    assert fresh().gamma([[1], [2]], [1, 2, 3]) == pytest.approx(
        stats.gamma.ppf(u, [[1], [2]], scale=[1, 2, 3])
    )
    assert np.array_equal(fresh().poisson([0, 2, 300], (2, 3)), stats.poisson.ppf(u, [0, 2, 300]))
    assert np.array_equal(
        fresh().integers([1, 2, 3], 9, (2, 3)), stats.randint.ppf(u, [1, 2, 3], 9)
    )
    with pytest.raises(ValueError, match="does not fit"):
        fresh().normal([[0], [1]], size=3)


@pytest.mark.parametrize(
    ("method", "parameters", "value"),
    [
        ("exponential", (0,), 0),
        ("normal", (3, 0), 3),
        ("uniform", (2, 2), 2),
        ("gamma", (0,), 0),
        ("weibull", (0,), 0),
        ("poisson", (0,), 0),
        ("binomial", (0, 0.5), 0),
        ("binomial", (5, 0), 0),
        ("binomial", (5, 1), 5),
        ("binomial", (500, 0), 0),
        ("binomial", (500, 1), 500),
        ("geometric", (1,), 1),
        ("negative_binomial", (3, 1), 0),
        ("hypergeometric", (0, 5, 3), 0),
        ("hypergeometric", (4, 5, 0), 0),
        ("hypergeometric", (4, 5, 9), 4),
        ("integers", (1, 2.9), 1),
    ],
)
def test_degenerate_distributions(method, parameters, value):
    assert getattr(np.random.default_rng(0), method)(*parameters) == value
    draw = getattr(fresh(), method)
    assert [draw(*parameters), *draw(*parameters, size=20)] == [value] * 21


@pytest.mark.parametrize("size", [None, 3])
@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        ("exponential", (-1,)),
        ("exponential", (np.nan,)),
        ("normal", (0, -1)),
        ("uniform", (2, 1)),
        ("gamma", (-1,)),
        ("gamma", (1, -1)),
        ("beta", (0, 1)),
        ("triangular", (1, 5, 3)),
        ("weibull", (-1,)),
        ("poisson", (-1,)),
        ("poisson", (np.inf,)),
        ("binomial", (3, 1.5)),
        ("geometric", (0,)),
        ("geometric", (1e-300,)),
    ],
)
def test_bad_parameters_are_refused_by_name(method, parameters, size):
    with pytest.raises(ValueError, match=method):
        getattr(fresh(), method)(*parameters, size=size)


def test_integers_honour_their_options():
    assert set(fresh().integers(1, 3, 100, endpoint=True)) == {1, 2, 3}
    assert fresh().integers(256, size=2, dtype=np.uint8).dtype == np.uint8
    assert fresh().integers(2, size=2, dtype=bool).dtype == bool
    with pytest.raises(ValueError, match="out of bounds"):
        fresh().integers(1000, size=2, dtype=np.uint8)
    with pytest.raises(ValueError, match="low >= high"):
        fresh().integers(3, 3)


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_weighted_choice_inverts_and_never_picks_a_weight_of_zero(kind):
    uniforms, p = [0, 0.24, 0.26, 1], kind([0, 0.25, 0, 0.75, 0])
    stream = giving(uniforms)
    assert [stream.choice(list("abcde"), p=p) for _ in uniforms] == list("bbdd")
    assert giving(uniforms).choice(5, 4, p=p).tolist() == [1, 1, 3, 3]
    for bad in ([0.5, 0.6], [1.5, -0.5], [1.0], [], [np.nan, 1]):
        with pytest.raises(ValueError, match="probabilities that sum to 1"):
            stream.choice(2, p=kind(bad))


def test_single_precision_and_out():
    out = np.empty(2, np.float32)
    assert giving([0, 1]).random(dtype=np.float32, out=out) is out
    assert 0 < out[0] < out[1] < 1
    assert fresh().standard_normal(out=np.empty(3)) == pytest.approx(fresh().normal(size=3))


def test_a_multivariate_normal_is_made_of_inverted_normals():
    stream = fresh()
    values = stream.multivariate_normal([1, 2], np.diag([4, 9]), method="cholesky")
    assert values == pytest.approx(fresh().normal([1, 2], [2, 3]))
    assert stream.position == 2


@pytest.mark.parametrize("method", SEEDED)
def test_a_method_that_cannot_invert_is_right_and_reproducible(method):
    parameters, summary, mean = SEEDED[method]
    stream, again = fresh(), fresh()
    values = np.array([summary(getattr(stream, method)(*parameters)) for _ in range(400)], float)
    assert abs(values.mean() - mean) < 4 * stats.sem(values)
    assert stream.position == 400
    again.random(399)
    assert summary(getattr(again, method)(*parameters)) == values[-1]


def test_shuffle_works_in_place():
    cards = list(range(20))
    fresh().shuffle(cards)
    assert cards == fresh().permutation(20).tolist() != sorted(cards)


def test_children_are_streams_named_after_their_parent():
    streams = Streams(7)
    children = [*streams["s"].spawn(2), *streams["s"].spawn(1)]
    assert [c.random() for c in children] == [Streams(7)[f"s/{i}"].random() for i in range(3)]
    assert streams.draws == {"s": 0, "s/0": 1, "s/1": 1, "s/2": 1}


def test_invert_takes_any_quantile_function():
    stream, ppf = fresh(), stats.fisk(3).ppf
    values = [stream.invert(ppf) if i % 3 else ppf(stream.random()) for i in range(40)]
    values += [*stream.invert(ppf, 300), stream.invert(ppf)]
    assert values == pytest.approx(ppf(fresh().random(341)))


def test_default_rng_accepts_a_stream():
    stream = fresh()
    assert np.random.default_rng(stream) is stream
    assert isinstance(stream, Stream)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.expon(scale=2),
        stats.norm(1, 2),
        stats.gamma(2.5),
        stats.erlang(3),
        stats.beta(2, 3),
        stats.lognorm(0.5),
        stats.uniform(1, 2),
        stats.triang(0.3),
        stats.weibull_min(2),
        stats.truncnorm(0, 2),
        stats.poisson(4),
        stats.binom(9, 0.4),
        stats.bernoulli(0.4),
        stats.randint(1, 7),
    ],
    ids=lambda distribution: distribution.dist.name,
)
def test_scipy_draws_from_a_stream_by_inversion(distribution):
    stream = fresh()
    values = [distribution.rvs(random_state=stream), *distribution.rvs(9, random_state=stream)]
    assert values == pytest.approx(distribution.ppf(fresh().random(10)))


@pytest.mark.parametrize(
    "bypass",
    [
        lambda stream: stream.bit_generator.random_raw(),
        lambda stream: np.random.RandomState(stream.bit_generator).rand(),
        lambda stream: stats.qmc.LatinHypercube(1, rng=stream).random(1).item(),
    ],
)
def test_code_that_bypasses_the_methods_still_follows_the_replication(bypass):
    assert bypass(fresh()) == bypass(fresh()) != bypass(fresh(1))


@pytest.mark.parametrize(
    "draw",
    [
        lambda g: g.integers(5, 6).item(),
        lambda g: g.integers(5, 6).astype(float),
        lambda g: g.binomial(10.5, 1.0),
        lambda g: round(g.poisson(1e12) / 1e8),
        lambda g: g.hypergeometric(0, 0, 0),
        lambda g: g.choice(3000, p=np.full(3000, 1 / 3000, np.float32) * np.float32(1.00001)) >= 0,
        lambda g: g.normal(3, 0, 1).tolist(),
        lambda g: g.gamma(2, 0, ()).shape,
    ],
)
def test_corners_are_as_in_numpy(draw):
    assert draw(Streams(1)["x"]) == draw(np.random.default_rng(1))


def test_a_size_that_does_not_match_the_output_is_refused():
    with pytest.raises(ValueError, match="size must match"):
        Streams(1)["x"].random(1, out=np.empty(3))


@pytest.mark.parametrize(
    "draw",
    [
        lambda g, size: g.normal(3, 2, size),
        lambda g, size: g.exponential(2, size),
        lambda g, size: g.lognormal(1, 0.5, size),
        lambda g, size: g.triangular(1, 2, 5, size),
        lambda g, size: g.poisson(3, size),
        lambda g, size: g.integers(3, 50, size),
        lambda g, size: g.choice([4, 5, 6], size, p=[0.2, 0.3, 0.5]),
    ],
)
def test_arrays_of_one_hold_the_same_numbers_as_a_longer_array(draw):
    singly = Streams(1)["x"]
    values, expected = (
        np.concatenate([draw(singly, 1) for _ in range(40)]),
        draw(Streams(1)["x"], 40),
    )
    np.testing.assert_allclose(values, expected, rtol=1e-14)
    assert values.dtype == expected.dtype
