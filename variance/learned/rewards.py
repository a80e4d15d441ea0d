"""Each output as a sum of a few areas, as Little's law makes a mean wait of a queue's area.

The areas are chosen across runs by forward selection. They explain an output so closely that a
couple of dozen runs settle the coefficients.
"""

from collections.abc import Sequence

import numpy as np

from variance.checks import Array
from variance.learned.dynamics import Dynamics, Reward

# The parts of a run that may count: all of it, all after a warm-up, or all but the end.
_WINDOWS = np.array([(0, 1), (0.1, 1), (0.2, 1), (0.3, 1), (0.5, 1), (0, 0.9)])
_HANDICAP = 1.3  # on the error of any window but the whole
_LEAST_T = 2.5
_MOST_AREAS = 6


def rewards(sides: Sequence[Dynamics], outputs: Array, trains: Array) -> list[Reward]:
    """Each side's reward for these outputs. `trains` marks the runs in each training set."""
    names = [side.columns.areas for side in sides]
    profiles = [_profiles(side.areas.shape[1]) for side in sides]
    own = [
        np.concatenate(
            [(p @ side.areas).transpose(1, 0, 2), np.tile(side.final, (len(p), 1, 1))], 2
        )
        for side, p in zip(sides, profiles, strict=True)
    ]
    mixing = _with_changes([each.shape[2] for each in own], names)
    coefficients, errors = _forward_selection(np.concatenate(own, 2) @ mixing, outputs, trains)
    errors[:, 1:] *= _HANDICAP
    window = errors.argmin(axis=1)
    best = mixing @ np.take_along_axis(coefficients, window[:, None, :, None], 1)[:, 0].mT
    parts = np.split(best, np.cumsum([each.shape[2] for each in own])[:-1], axis=1)
    return [
        Reward(part[:, : len(areas)], p[window].transpose(2, 0, 1), part[:, len(areas) :])
        for part, p, areas in zip(parts, profiles, names, strict=True)
    ]


def _profiles(cells: int) -> Array:
    """The share of each cell that lies in each window; and last, that of the run still to come.

    That suits an output that counts only the customers who finish, in a queue that keeps growing.
    """
    edges = np.clip(np.linspace(0, 1, cells + 1), _WINDOWS[:, :1], _WINDOWS[:, 1:])
    return np.vstack([np.diff(edges) * cells, 1 - (np.arange(cells) + 0.5) / cells])


def _with_changes(widths: list[int], names: Sequence[list[str]]) -> Array:
    """The candidates, as sums of the sides' own: each of those, and each change between sides."""
    own = np.eye(sum(widths))
    if len(widths) != 2:
        return own
    before, after = names
    pairs = [
        (before.index(name), widths[0] + at) for at, name in enumerate(after) if name in before
    ]
    return np.column_stack([*(own[later] - own[earlier] for earlier, later in pairs), own])


def _forward_selection(candidates: Array, outputs: Array, trains: Array) -> tuple[Array, Array]:
    """Coefficients (set, window, output, candidate), and Schwarz's criterion for each fit.

    `candidates` is (window, run, candidate). All the fits take their steps together.
    """
    runs = trains.sum(axis=1)[:, None, None]
    member = trains[:, None, :, None]
    x = (
        candidates - (trains @ candidates).transpose(1, 0, 2)[:, :, None] / runs[..., None]
    ) * member
    y = (outputs - (trains @ outputs)[:, None] / runs)[:, None] * member
    gram, along = x.mT @ x, y.mT @ x
    left = np.broadcast_to((y**2).sum(axis=2), along.shape[:3]).copy()
    whole = np.einsum("swii->swi", gram)[:, :, None]
    # What rounding leaves of a constant, or of a copy of a chosen candidate, is no candidate.
    floor = 1e-6 * whole + 1e-10 * ((candidates**2).sum(axis=1)[None, :, None] + 1e-100)
    sizes, taken = np.broadcast_to(whole, along.shape).copy(), np.zeros(left.shape)
    coefficients, least = np.zeros_like(along), 1e-12 * left
    earlier: list[tuple[Array, Array]] = []
    for step in range(min(_MOST_AREAS + int(runs.min()) // 40, int(runs.min()) // 3)):
        gains = np.where(sizes > floor, along**2 / np.maximum(sizes, floor), 0)
        # Of candidates that tie, the first is taken on any processor.
        best = (gains >= gains.max(axis=3, keepdims=True) * (1 - 1e-7)).argmax(axis=3)[..., None]
        gain, size, product = (np.take_along_axis(a, best, 3) for a in (gains, sizes, along))
        going = gain[..., 0] * (runs - step - 2) > _LEAST_T**2 * np.maximum(
            left - gain[..., 0], least
        )
        going &= taken == step
        if not going.any():
            break
        # The chosen candidate less its fit on the earlier ones: as products, and as a recipe.
        products = np.take_along_axis(gram, best, 2)
        recipe = 1.0 * (np.arange(along.shape[3]) == best)
        for axis, its_recipe in earlier:
            share = np.take_along_axis(axis, best, 3)
            products, recipe = products - share * axis, recipe - share * its_recipe
        shrink = going[..., None] / np.sqrt(np.maximum(size, 1e-300))
        earlier.append((products * shrink, recipe * shrink))
        coefficients += earlier[-1][1] * product * shrink
        along, sizes = along - earlier[-1][0] * product * shrink, sizes - earlier[-1][0] ** 2
        left, taken = left - gain[..., 0] * going, taken + going
    return coefficients, np.maximum(left, least) / (runs - taken - 1) * runs ** (taken / runs)
