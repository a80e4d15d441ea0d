"""L'Ecuyer's MRG32k3a, with the streams and substreams of SSJ and RngStreams.

A state is the last three values of each of two linear recurrences, as an array of shape (2, 3).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from hashlib import blake2b

import numpy as np

from variance.checks import Array, whole
from variance.streams.batch import stream_name
from variance.streams.sfc64 import Supply

_M1, _M2 = 4_294_967_087, 4_294_944_443
_MODULI = np.array([[_M1], [_M2]], np.uint64)
_STEP = np.array(
    [
        [[0, 1, 0], [0, 0, 1], [_M1 - 810_728, 1_403_580, 0]],
        [[0, 1, 0], [0, 0, 1], [_M2 - 1_370_589, 0, 527_612]],
    ],
    np.uint64,
)
_NORM = 1 / (_M1 + 1)
_STREAM_BITS, _SUBSTREAM_BITS = 127, 76
_USUAL_SEED = 12345
_FIRST_HASHED = 2**62  # numbered streams lie below this, and hashed names in as many above
_BLOCK = 1024


@dataclass(frozen=True, init=False)
class MRG32k3a:
    """A generator for `Streams` that gives SSJ's numbers. Replication r is substream r.

    Parameters
    ----------
    streams
        Names, in the order in which an SSJ program creates its streams. A name that is a
        whole number is that stream, and any other gets a distant stream from its hash.
    package_seed
        Six whole numbers, from which the seeds 0 and 12345 start. Any other seed starts from
        a hash, since states with six equal words are multiples of one another and would give
        related numbers.

    Examples
    --------
    >>> import numpy as np, variance as vr
    >>> generator = vr.MRG32k3a(["arrivals", "service"])
    >>> round(vr.Streams(generator=generator)["arrivals"].random(), 6)
    0.127011
    >>> generator.open(0, "arrivals", 0)(2).round(6)
    array([0.127011, 0.318528])
    >>> generator.uniforms(0, "arrivals", np.zeros(1, np.uint64), np.array([2])).round(6)
    array([0.127011, 0.318528])
    """

    streams: tuple[str, ...]
    package_seed: tuple[int, ...]

    def __init__(
        self, streams: Sequence[str] = (), *, package_seed: Sequence[int] = (_USUAL_SEED,) * 6
    ) -> None:
        if isinstance(streams, str | set | frozenset):
            raise TypeError(f"streams must be a list of names, in order, not {streams!r}")
        names = tuple(map(stream_name, streams))
        if len(set(names)) < len(names):
            raise ValueError(f"streams must not repeat a name: {list(names)}")
        if np.shape(package_seed) != (6,):
            raise ValueError(f"package_seed must be six whole numbers, not {package_seed!r}")
        limits = zip(package_seed, [_M1] * 3 + [_M2] * 3, strict=True)
        words = tuple(whole("package_seed", word, 0, limit - 1) for word, limit in limits)
        if not (any(words[:3]) and any(words[3:])):
            raise ValueError("neither the first three nor the last three seeds may all be 0")
        vars(self).update(streams=names, package_seed=words)

    def _number(self, name: str) -> int:
        if name in self.streams:
            return self.streams.index(name)
        if not (name.isdecimal() and len(name) <= 18 and str(int(name)) == name):
            return _FIRST_HASHED + _hashed(name) % _FIRST_HASHED
        if int(name) < len(self.streams):
            raise ValueError(f"stream {name} is already named {self.streams[int(name)]!r}")
        return int(name)

    def _states(self, seed: int, name: str, replications: Array) -> Array:
        if int(replications.max(initial=0)) >> (_STREAM_BITS - _SUBSTREAM_BITS):
            raise ValueError("MRG32k3a has 2**51 substreams, so a replication must be below that")
        start = _stream_start(self.package_seed, seed, self._number(name))
        return _jumped(start, replications, _SUBSTREAM_BITS)

    def open(self, seed: int, name: str, replication: int) -> Supply:
        """One replication's stream, from its start.

        Parameters
        ----------
        seed, name, replication
            Which stream.

        Returns
        -------
        callable
            Returns the next so many uniforms.
        """
        states = self._states(seed, name, np.array([replication], np.uint64))
        return lambda count: _advance(states, count)[0]

    def uniforms(self, seed: int, name: str, replications: Array, counts: Array) -> Array:
        """The first `counts[i]` uniforms of each replication, end to end.

        Parameters
        ----------
        seed, name
            Which stream.
        replications, counts
            Arrays of the same length.

        Returns
        -------
        array
            The uniforms.
        """
        longest = int(counts.max(initial=0))
        values = _advance(self._states(seed, name, replications), longest)
        return values[np.arange(longest) < counts[:, None]]


def _hashed(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass")).digest(), "little")


@lru_cache(maxsize=1024)
def _stream_start(words: tuple[int, ...], seed: int, number: int) -> Array:
    if seed not in (0, _USUAL_SEED):
        words = tuple(1 + _hashed(f"{seed}:{i}:{word}") % (_M2 - 1) for i, word in enumerate(words))
    state = np.array(words, np.uint64).reshape(2, 3)
    return _jumped(state, np.array([number], np.uint64), _STREAM_BITS)[0]


def _applied(matrices: Array, states: Array) -> Array:
    """Each recurrence's matrix times its state. No product overflows, as factors are 32-bit."""
    terms = (matrices[..., k] * states[..., k, None] % _MODULI for k in range(3))
    return sum(terms) % _MODULI


@cache
def _leap(bits: int) -> Array:
    """The matrices that move a state on by 2**bits steps."""
    if bits == 0:
        return _STEP
    half = _leap(bits - 1)
    return _applied(half, half.transpose(2, 0, 1)).transpose(1, 2, 0)


def _jumped(state: Array, leaps: Array, bits: int) -> Array:
    """The state after each of those numbers of leaps of 2**bits steps."""
    states = np.tile(state, (len(leaps), 1, 1))
    for bit in range(int(leaps.max(initial=0)).bit_length()):
        odd = (leaps & np.uint64(1 << bit)) > 0
        states[odd] = _applied(_leap(bits + bit), states[odd])
    return states


@cache
def _weights() -> Array:
    """The next `_BLOCK` values are linear in the state, with these coefficients."""
    units = np.eye(3, dtype=np.uint64)[:, None].repeat(2, axis=1)
    steps = np.arange(1, _BLOCK + 1, dtype=np.uint64)
    return np.stack([_jumped(unit, steps, 0)[..., 2].T for unit in units], axis=-1)


def _advance(states: Array, count: int) -> Array:
    """The next `count` uniforms of each state, which is moved on in place."""
    uniforms = np.empty((len(states), count))
    step = min(_BLOCK, 1 + 64 * _BLOCK // (len(states) + 1))
    for first in range(0, count, step):
        values = _applied(_weights()[:, : min(step, count - first)], states)
        states[:] = np.concatenate([states, values[..., -3:]], axis=-1)[..., -3:]
        difference = values[:, 0].astype(np.int64) - values[:, 1].astype(np.int64)
        uniforms[:, first : first + step] = (difference + _M1 * (difference <= 0)) * _NORM
    return uniforms
