import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variance as vr

M1, M2 = 4294967087, 4294944443
FIRST = {
    (0, 0): [0.12701112204657714, 0.3185275653967945, 0.30918601558327008],
    (1, 0): [0.7595818622487196, 0.97831057326137083, 0.68513580819318265],
    (0, 1): [0.079398989797334632, 0.48033950475757409, 0.85832224705513283],
}


def step_by_step(seed, count):
    """The recurrence as published, in Python's integers."""
    x, y = list(seed[:3]), list(seed[3:])
    for _ in range(count):
        x.append((1403580 * x[-2] - 810728 * x[-3]) % M1)
        y.append((527612 * y[-1] - 1370589 * y[-3]) % M2)
        yield ((x[-1] - y[-1]) % M1 or M1) * 2.328306549295727688e-10


def jumped(steps):
    def component(row, modulus):
        matrix, state = np.array([[0, 1, 0], [0, 0, 1], row], object), np.full(3, 12345, object)
        for bit in range(steps.bit_length()):
            state = matrix.dot(state) % modulus if steps >> bit & 1 else state
            matrix = matrix.dot(matrix) % modulus
        return list(state)

    return component([-810728, 1403580, 0], M1) + component([-1370589, 0, 527612], M2)


@pytest.mark.parametrize("seed", [0, 12345])
@pytest.mark.parametrize(("stream", "substream"), FIRST)
def test_first_values_are_the_published_ones(seed, stream, substream):
    streams = vr.Streams(seed, substream, generator=vr.MRG32k3a())
    assert streams[stream].random(3).tolist() == FIRST[stream, substream]


def test_blocks_of_any_size_follow_the_recurrence():
    seed = (1, 2, M1 - 1, M2 - 1, 5, 0)
    supply = vr.MRG32k3a(package_seed=seed).open(0, "0", 0)
    drawn = np.concatenate([supply(count) for count in (1, 2, 0, 3, 1024, 2500, 1)])
    assert drawn.tolist() == list(step_by_step(seed, len(drawn)))


@given(st.integers(0, 10**17), st.integers(0, 2**51 - 1))
def test_streams_and_substreams_are_the_stated_distances_apart(stream, substream):
    drawn = vr.Streams(0, substream, generator=vr.MRG32k3a())[stream].random(20)
    assert drawn.tolist() == list(step_by_step(jumped(stream * 2**127 + substream * 2**76), 20))


def test_names_keep_their_streams_in_any_order_of_opening():
    generator = vr.MRG32k3a(["arrivals", "service"])
    names = ["other", "service", "007", "7", "arrivals"]
    forward, backward = (vr.Streams(generator=generator) for _ in range(2))
    drawn = {name: forward[name].random() for name in names}
    assert drawn == {name: backward[name].random() for name in reversed(names)}
    assert (drawn["arrivals"], drawn["service"]) == (FIRST[0, 0][0], FIRST[1, 0][0])
    assert len(set(drawn.values())) == len(names)


def test_a_batch_has_each_replications_own_numbers():
    generator, counts = vr.MRG32k3a(), np.arange(150) * 7 % 500
    together = generator.uniforms(3, "a", np.arange(150, dtype=np.uint64), counts)
    alone = [generator.open(3, "a", row)(count) for row, count in enumerate(counts)]
    assert together.tolist() == np.concatenate(alone).tolist()


def test_neighbouring_seeds_are_not_multiples_of_one_another():
    one, two = (vr.Streams(seed, generator=vr.MRG32k3a())[0].random(4000) for seed in (1, 2))
    assert abs(np.corrcoef(2 * one % 1, two)[0, 1]) < 4 / 4000**0.5


def test_an_estimator_runs_on_it():
    results = vr.MonteCarlo(lambda s: s[0].random()).run(2000, seed=0, generator=vr.MRG32k3a())
    assert results.samples["value"][:2].tolist() == [FIRST[0, 0][0], FIRST[0, 1][0]]
    assert abs(results["value"].mean - 0.5) < 4 * results["value"].std_error


def test_its_repr_and_hashed_numbers_are_kept_since_checkpoints_rely_on_them():
    generator = pickle.loads(pickle.dumps(vr.MRG32k3a(["a"])))
    assert repr(generator) == f"MRG32k3a(streams=('a',), package_seed={(12345,) * 6})"
    assert vr.Streams(1, generator=generator)["service"].random() == 0.6325325000953768


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vr.MRG32k3a("arrivals"), "list of names"),
        (lambda: vr.MRG32k3a(["a", "a"]), "repeat"),
        (lambda: vr.MRG32k3a(package_seed=12345), "six"),
        (lambda: vr.MRG32k3a(package_seed=[0, 0, 0, 1, 1, 1]), "all be 0"),
        (lambda: vr.MRG32k3a(package_seed=[1, 1, 1, M2, 1, 1]), "at most"),
        (lambda: vr.Streams(generator=vr.MRG32k3a(["a"]))[0], "already named 'a'"),
        (lambda: vr.Streams(0, 2**51, generator=vr.MRG32k3a())[0], "substreams"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
