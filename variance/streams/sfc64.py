"""The default generator: Doty-Humphrey's SFC64, with one state for each stream and replication.

Everything here is frozen, because a seed's numbers are promised never to change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b
from typing import Any, Protocol

import numpy as np
from numpy.random import SFC64 as Bits
from numpy.random.bit_generator import ISeedSequence

from variance.checks import Array

Supply = Callable[[int], Array]
"""Returns the next so many uniforms of one stream."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_WORD = 2**64 - 1
WARM_UP = 12
"""Outputs discarded after seeding, as SFC64's author prescribes."""


class UniformGenerator(Protocol):
    """Where the uniforms of (seed, stream name, replication) come from."""

    def open(self, seed: int, name: str, replication: int) -> Supply:
        """One replication's stream, from its start."""

    def uniforms(self, seed: int, name: str, replications: Array, counts: Array) -> Array:
        """The first `counts[i]` uniforms of each replication, end to end."""


@dataclass(frozen=True)
class SFC64:
    """The generator that `Streams` uses unless it is given another."""

    def states(self, seed: int, name: str, replications: Array) -> Array:
        """Three seed words a replication: SplitMix64 outputs, from a hash of seed and name."""
        words = _key(seed, name) + (replications[:, None] + np.uint64(1)) * _GOLDEN
        words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return words ^ (words >> np.uint64(31))

    def open(self, seed: int, name: str, replication: int) -> Supply:
        # The same as `states`, but for one replication Python's integers are quicker.
        words = []
        for word in _key(seed, name).tolist():
            word = (word + (int(replication) + 1) * int(_GOLDEN)) & _WORD
            word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & _WORD
            word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & _WORD
            words.append(word ^ (word >> 31))
        raw = _seeded(np.array(words, np.uint64)).random_raw
        return lambda count: _to_uniform(raw(count))

    def uniforms(self, seed: int, name: str, replications: Array, counts: Array) -> Array:
        states = self.states(seed, name, replications)
        longest = int(counts.max(initial=0))
        # Many short streams are quicker side by side; long ones, one at a time in NumPy's C.
        if longest <= 256 and len(counts) > 4 * (longest + WARM_UP):
            return _to_uniform(_side_by_side(states, longest)[np.arange(longest) < counts[:, None]])
        words = [_seeded(s).random_raw(n) for s, n in zip(states, counts.tolist(), strict=True)]
        return _to_uniform(np.concatenate([np.empty(0, np.uint64), *words]))


@lru_cache(maxsize=1024)
def _key(seed: int, name: str) -> Array:
    digest = blake2b(f"{seed}:{name}".encode(errors="surrogatepass"), digest_size=24).digest()
    return np.frombuffer(digest, "<u8")


def _to_uniform(words: Array) -> Array:
    # The midpoints of 2**52 cells: never 0 or 1, and 1 - u is exact.
    return ((words >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


class _Words(ISeedSequence):
    """Hands NumPy a state as it is, which saves its own slow hashing."""

    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._words


def feeds_a_stream(bits: np.random.BitGenerator) -> bool:
    """Whether one of NumPy's bit generators was made here."""
    return isinstance(bits.seed_seq, _Words)


def _seeded(state: Array) -> Bits:
    seed: Any = _Words(state)
    return Bits(seed)


def _side_by_side(states: Array, count: int) -> Array:
    a, b, c = states.T.copy()
    words = np.empty((WARM_UP + count, len(states)), np.uint64)
    for step in range(WARM_UP + count):
        words[step] = a + b + np.uint64(step + 1)
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + words[step]
    return words[WARM_UP:].T
