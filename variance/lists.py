"""Outputs that are lists of any length, such as each customer's wait.

A run's list x is kept as two outputs of fixed size: x itself becomes the list's mean, and the
hidden "_each:x" holds its length and a sketch of its values.
"""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variance.checks import Array

EACH = "_each:"
POINTS = 128
# Each point stands for a slice of the sorted list. The slices are thinnest in the tails.
_EDGES = np.sin(np.linspace(0, np.pi / 2, POINTS + 1)) ** 2


class Each(np.ndarray):
    """An array that `each` has marked."""


def each(values: ArrayLike) -> Array:
    """Mark an output as one value for each customer, even if every run has as many customers.

    A list whose length varies from run to run needs no mark. The output's estimate is the mean
    over all customers, and `Results.quantile` gives their distribution. A run then takes about
    1 kB, however long its list.

    Parameters
    ----------
    values : sequence of float
        One run's values, in any order. A batch form gives a row of them for each run.

    Returns
    -------
    array
        The values, marked, for the model to return.

    Examples
    --------
    >>> import variance as vr
    >>> def day(streams):
    ...     return {"wait": vr.each(streams["waits"].exponential(1, 5000))}
    >>> round(vr.MonteCarlo(day).run(30, seed=1).quantile("wait", 0.95).mean)
    3
    """
    array = np.asarray(values, float)
    if array.ndim not in (1, 2):
        raise ValueError(f"each takes a list of numbers, not an array of shape {array.shape}")
    return array.view(Each)


def sketch(values: Array) -> tuple[float, Array]:
    """A list's mean, and its length followed by `POINTS` of its values. NaN is left out.

    A longer list gives one value from each slice, at a place that its own bytes pick as if at
    random. That is a stratified sample, so shares counted from it are unbiased.
    """
    values = np.asarray(values, float)
    values = np.sort(values[~np.isnan(values)])
    row = np.zeros(1 + POINTS)
    row[0] = count = len(values)
    if count <= POINTS:
        row[1 : 1 + count] = values
    else:
        # In single precision, so that another processor's last bit picks the same place.
        with np.errstate(over="ignore"):
            luck = zlib.crc32(values[[count // 2, -1]].astype("<f4").tobytes(), count) / 2**32
        row[1:] = values[((_EDGES[:-1] + luck * np.diff(_EDGES)) * count).astype(int)]
    return float(values.mean()) if count else np.nan, row


def unpacked(sketches: Array) -> tuple[Array, Array]:
    """The values in some runs' sketches, and how many of its list each stands for."""
    counts = sketches[:, :1]
    weights = np.where(counts <= POINTS, np.arange(POINTS) < counts, counts * np.diff(_EDGES))
    return sketches[:, 1:], weights


def sketched(outputs: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Columns of outputs, with the lists in those that are named replaced by their sketches."""
    outputs = dict(outputs)
    for name in names:
        pairs = [sketch(values) for values in outputs[name]]
        outputs[name] = np.array([mean for mean, _ in pairs])
        outputs[EACH + name] = np.reshape([row for _, row in pairs], (-1, 1 + POINTS))
    return outputs


def list_names(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    """The outputs that are flat arrays, or the sketches of such."""
    flat = (name for name, shape in shapes.items() if len(shape) == 1 or EACH + name in shapes)
    return [name for name in flat if not name.startswith(EACH)]


def unlike(ours: Mapping[str, tuple[int, ...]], theirs: Mapping[str, tuple[int, ...]]) -> list[str]:
    """Our flat arrays that must become sketches, since theirs have another length or are such."""
    others = set(list_names(theirs))
    return [n for n in list_names(ours) if n in others and ours[n] and ours[n] != theirs[n]]
