"""Equal boxes over chosen uniforms, and the sharing of runs among them."""

import math
from dataclasses import dataclass

import numpy as np

from variance.checks import Array
from variance.curves import fit_curve
from variance.designs.base import Uniform
from variance.streams import Batch

FEWEST_IN_STRATUM = 2
# A pilot can miss a stratum's rare large values, so none gets less than this part of an equal
# share. That is likeliest beside a stratum that has many, so there it gets part of that one's.
_SAFETY_SHARE = 0.15
_NEIGHBOURS_SHARE = 1 / 3
# At exactly a third, the two strata fall due together every third turn, and the last bit of their
# shares decides which goes first. After a fit, that bit depends on the processor.
_TIE_BREAK = 1e-10


@dataclass(frozen=True)
class Strata:
    """`shape[i]` equal intervals of the uniform `on[i]`. With no uniforms there is one stratum."""

    on: tuple[Uniform, ...] = ()
    shape: tuple[int, ...] = ()
    optimal: bool = False
    target: str | None = None
    pilot: int | None = None
    fit: str | None = None
    degree: int | None = None

    @property
    def count(self) -> int:
        """The number of boxes."""
        return math.prod(self.shape)

    @property
    def bounds(self) -> Array:
        """Each box's (low, high) on each uniform, with shape (boxes, uniforms, 2)."""
        corners = np.indices(self.shape).reshape(len(self.shape), self.count).T
        return np.stack([corners, corners + 1], axis=-1) / np.array(self.shape)[:, None]

    def confine(self, batch: Batch, strata: Array) -> Batch:
        """`batch`, with each row's chosen uniforms scaled into the box of its stratum."""
        for axis, (name, position) in enumerate(self.on):
            batch = batch.confine(name, position, self.bounds[strata, axis])
        return batch

    def optimal_shares(self, deviations: Array, fitted: bool = False) -> Array:
        """Neyman's shares, from each stratum's standard deviation of one or more outputs.

        For several outputs they minimise the sum of the variances, each relative to its own best.
        `fitted` says that the deviations are those left by a regression.
        """
        typical = deviations.mean(axis=0)
        relative = deviations[:, typical > 0] / typical[typical > 0]
        if not relative.size:
            return np.ones(self.count)
        spread = np.sqrt((relative**2).sum(axis=1))
        if self.fit:
            middles = self.bounds[:, 0].mean(axis=1)
            spread = fit_curve(middles, spread, method=self.fit, degree=self.degree)(middles)
        shares = spread / spread.mean()
        beside = shares.reshape(self.shape)
        for axis, size in enumerate(self.shape):
            around = [beside.take(np.arange(size) + step, axis, mode="clip") for step in (-1, 0, 1)]
            beside = np.max(around, axis=0)
        part = _NEIGHBOURS_SHARE + (_TIE_BREAK if fitted or self.fit else 0)
        least = np.maximum(part * beside.ravel(), _SAFETY_SHARE)
        return np.where(shares < _SAFETY_SHARE, least, shares)


def stratum_sequence(shares: Array, length: int) -> Array:
    """The stratum of each of `length` groups, by Webster's rule after two rounds of one each.

    Every leading part of the sequence has the right proportions and is the same for any `length`,
    so a run can be stopped early or extended.
    """
    if len(shares) == 1:
        return np.zeros(length, np.int32)
    shares = shares / shares.sum()
    turns = np.ceil(shares * (length + len(shares))).astype(np.int64) + FEWEST_IN_STRATUM
    strata = np.repeat(np.arange(len(shares), dtype=np.int32), turns)
    turn = np.arange(len(strata)) - np.repeat(np.cumsum(turns) - turns, turns)
    due = (turn + 0.5) / shares[strata]
    due = np.where(turn < FEWEST_IN_STRATUM, turn - FEWEST_IN_STRATUM, due)
    return strata[np.argsort(due, kind="stable")[:length]]
