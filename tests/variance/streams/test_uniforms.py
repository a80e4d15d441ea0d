"""A uniform is a pure function of (seed, name, replication, position), and never changes."""

import copy
import enum
import hashlib
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from variance import Batch, Streams
from variance.streams.sfc64 import SFC64, _to_uniform

PINNED = {
    (0, "service", 0): [0.9240754264249943, 0.5629982139680066, 0.5250103394043516],
    (1, "arrivals", 0): [0.5981357397876078, 0.14308522565769677, 0.8517736006900981],
    (1, "arrivals", 99): [0.667577067812455, 0.42900949301741054, 0.48137133463841664],
    (2**80, "durée", 2**64 - 1): [0.8063220033605224, 0.5796509835262585, 0.875212030465096],
}


def from_the_definition(seed, name, replication, count):
    """BLAKE2b, SplitMix64 and SFC64 in plain integers, sharing no code with the package."""
    mask = 2**64 - 1
    digest = hashlib.blake2b(f"{seed}:{name}".encode(), digest_size=24).digest()
    state = []
    for at in (0, 8, 16):
        z = int.from_bytes(digest[at : at + 8], "little") + (replication + 1) * 0x9E3779B97F4A7C15
        z &= mask
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & mask
        z = (z ^ z >> 27) * 0x94D049BB133111EB & mask
        state.append(z ^ z >> 31)
    (a, b, c), uniforms = state, []
    for counter in range(1, 13 + count):
        word = a + b + counter & mask
        a, b, c = b ^ b >> 11, c * 9 & mask, (c << 24 & mask | c >> 40) + word & mask
        uniforms.append(((word >> 12) + 0.5) / 2**52)
    return uniforms[12:]


@pytest.mark.parametrize(("seed", "name", "replication"), PINNED)
def test_a_seed_keeps_its_numbers(seed, name, replication):
    uniforms = Streams(seed, replication)[name].random(5000)
    assert uniforms[[0, 1, 4999]].tolist() == PINNED[seed, name, replication]


@given(st.integers(0, 2**70), st.text(max_size=5), st.integers(0, 2**64 - 1))
def test_uniforms_follow_the_definition(seed, name, replication):
    stream = Streams(seed, replication)[name]
    assert [stream.random() for _ in range(40)] == from_the_definition(seed, name, replication, 40)


def test_the_hash_seed_changes_nothing():
    code = "import variance; print(variance.Streams(1)['arrivals'].random())"
    for hash_seed in ("1", "2"):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
        assert float(printed) == PINNED[1, "arrivals", 0][0]


sizes = st.none() | st.integers(0, 20) | st.integers(200, 3000)


@given(st.lists(st.tuples(st.sampled_from("abc"), sizes), max_size=40))
def test_neither_order_nor_size_of_draws_matters(requests):
    streams, drawn = Streams(5, 3), {}
    for name, size in requests:
        drawn.setdefault(name, []).extend(np.atleast_1d(streams[name].random(size)))
    assert streams.draws == {name: len(values) for name, values in drawn.items()}
    for name, values in drawn.items():
        assert values == Batch(5, [3]).peek(name, len(values)).tolist()


def test_a_long_run_of_scalar_draws_crosses_blocks():
    stream = Streams(2)["a"]
    assert [stream.random() for _ in range(7000)] == from_the_definition(2, "a", 0, 7000)


@pytest.mark.parametrize(("rows", "longest"), [(3, 300), (200, 9)], ids=["long", "side by side"])
def test_a_batch_holds_each_replications_numbers(rows, longest):
    counts = np.random.default_rng(0).integers(0, longest, rows)
    batch = Batch(4, range(10, 10 + rows))
    expected = [u for row, n in enumerate(counts) for u in from_the_definition(4, "a", 10 + row, n)]
    assert batch.peek("a", counts).tolist() == expected
    assert batch.draws == {}


def test_an_engine_can_fill_from_the_states_and_record_what_it_used():
    def fill(states, counts):
        words = []
        for state, count in zip(states, counts, strict=True):
            bits = np.random.SFC64()
            bits.state = {**bits.state, "state": {"state": np.append(state, np.uint64(1))}}
            words.append(bits.random_raw(12 + count)[12:])
        return _to_uniform(np.concatenate(words))

    batch = Batch(4, range(3)).transform(lambda u, shift: (u + shift) % 1, [0.1, 0.2, 0.3])
    assert np.array_equal(batch.peek("a", [5, 0, 30], fill), batch.peek("a", [5, 0, 30]))
    batch.record_draws("a", [4, 0, 7])
    batch.record_draws("a", [2, 0, 9])
    assert batch.draws["a"].tolist() == [4, 0, 9]
    assert SFC64().states(4, "a", batch.replications).shape == (3, 3)


DESIGNS = {
    "plain": lambda batch: batch,
    "repeated": lambda batch: batch.repeat(2, ["a"]),
    "split": lambda batch: batch.split(2),
    "fixed late": lambda batch: batch.fix("a", 40, [0, 0.5, 1]),
    "flipped": lambda batch: batch.transform(lambda u, flip: abs(flip - u), [0, 1, 1], ["a"]),
    "confined": lambda batch: batch.confine("a", 1, np.array([[0, 0.1], [0.4, 0.5], [0.9, 1]])),
    "renamed": lambda batch: batch.renamed("after/"),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_streams_and_batches_agree_under_any_design(design):
    plain = Batch(1, range(3))
    Streams.from_batch(plain, 0)["a"].random()
    batch = DESIGNS[design](plain)
    for name in "ab":
        uniforms = batch.uniforms(name, 300)
        assert ((uniforms > 0) & (uniforms < 1)).all()
        for row in range(len(batch)):
            stream = Streams.from_batch(batch, row)[name]
            assert [stream.random() for _ in range(300)] == uniforms[row].tolist()


def test_the_extreme_words_give_neither_0_nor_1():
    assert _to_uniform(np.array([0, 2**64 - 1], np.uint64)).tolist() == [2**-53, 1 - 2**-53]


def test_neighbouring_seeds_names_replications_and_positions_are_independent():
    n = 5000
    base = Batch(1, range(n)).uniforms("s1", 2)
    neighbours = [
        base[:, 1],
        Batch(2, range(n)).uniforms("s1")[:, 0],
        Batch(1, range(n)).uniforms("s2")[:, 0],
        Batch(1, range(1, n + 1)).uniforms("s1")[:, 0],
    ]
    for other in neighbours:
        cells = np.histogram2d(base[:, 0], other, 8, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_restarted_streams_repeat_unless_given_a_prefix():
    streams = Streams(1)
    first = streams["a"].random(3)
    assert streams.restarted()["a"].random() == first[0]
    assert streams.restarted("x/")["a"].random() == Streams(1)["x/a"].random()
    assert streams.draws == {"a": 3, "x/a": 1}


def test_numbers_and_enumerations_name_the_stream_of_their_value():
    word, number = enum.Enum("Word", {"A": "a"}, type=str), enum.Enum("Number", "ONE", type=int)
    for name, text in [(3, "3"), (np.int64(3), "3"), (word.A, "a"), (number.ONE, "1")]:
        assert Streams(1)[name].random() == Streams(1)[text].random()


@pytest.mark.parametrize("name", [1.0, None, True, ("a", 1)])
def test_other_names_are_refused(name):
    with pytest.raises(TypeError, match="name must be text or a whole number"):
        Streams()[name]


@pytest.mark.parametrize("arguments", [(-1, 0), (1.5, 0), ("1", 0), (0, -1), (0, 2**64)])
def test_a_bad_seed_or_replication_is_refused(arguments):
    with pytest.raises(ValueError, match=r"(seed|replication) must be"):
        Streams(*arguments)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_of_a_stream_goes_on_from_the_same_place(duplicate):
    def next_draws(stream):
        return stream.random(), stream.spawn(1)[0].random(), stream.bit_generator.random_raw()

    stream = Streams(1, 2)["a"]
    stream.random(30)
    next_draws(stream)
    assert next_draws(duplicate(stream)) == next_draws(stream)
