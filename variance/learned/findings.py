"""What the learned weights say about a model, in plain words."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from variance.checks import Array
from variance.learned.dynamics import Dynamics
from variance.results.notes import Note

_MOST_OUTPUTS = 3
_MOST_CHANNELS = 2
_LEAST_SHARE = 0.15
_LEAST_GAIN = 1.15
_WORTH_SAYING = 0.1  # the part of a channel's effect that goes with one state
_WHEN = {
    "queue": ("the queue at {!r} is short", "the queue at {!r} is long"),
    "users": ("{!r} is quiet", "{!r} is busy"),
    "items": ("{!r} holds few items", "{!r} holds many items"),
    "level": ("the level of {!r} is low", "the level of {!r} is high"),
}
_THIRDS = ("early in the run", "in the middle of the run", "late in the run")


def findings(
    sides: Sequence[Dynamics], weights: Sequence[Array], outputs: Mapping[str, tuple[int, float]]
) -> list[str]:
    """A note on each of the first `outputs`, given its column and its share of variance left."""
    helped = {name: each for name, each in outputs.items() if each[1] * _LEAST_GAIN < 1}
    if not helped:
        return [Note("The controls learned from within the runs found little to use.", "learned")]
    notes: list[str] = []
    for name, (column, left) in list(helped.items())[:_MOST_OUTPUTS]:
        effects = [
            _by_channel(side, w[:, :, column]) for side, w in zip(sides, weights, strict=True)
        ]
        totals: dict[str, Array] = defaultdict(lambda: np.zeros(1))
        for channel, effect in (item for each in effects for item in each.items()):
            totals[channel] = totals[channel] + effect.sum(axis=1)
        sizes = {channel: float(np.mean(total**2)) for channel, total in totals.items()}
        whole = sum(sizes.values()) + 1e-300
        parts: list[str] = []
        for channel in sorted(sizes, key=lambda channel: -sizes[channel])[:_MOST_CHANNELS]:
            if parts and sizes[channel] < _LEAST_SHARE * whole:
                break
            side = next(at for at, each in enumerate(effects) if channel in each)
            when = _when(sides[side], channel, effects[side][channel])
            share = f"{sizes[channel] / whole:.0%}" + ("" if parts else " of that")
            parts.append(f" {channel[0].upper()}{channel[1:]} give {share}{when}.")
        removed = f"Learned controls remove {min(1 - left, 0.99):.0%} of the variance of {name!r}."
        notes.append(Note(removed + "".join(parts), "learned", [name]))
    return notes


def _by_channel(side: Dynamics, weights: Array) -> dict[str, Array]:
    """What each channel adds to the control, in each run and cell."""
    channels = side.columns.channels
    belongs = np.eye(len(channels))[[term.channel for term in side.columns.terms]]
    effects = (side.terms * weights) @ belongs
    by_name: dict[str, Array] = {}
    for at, name in enumerate(channels):
        by_name[name] = by_name.get(name, 0) + effects[:, :, at]
    return by_name


def _when(side: Dynamics, channel: str, effect: Array) -> str:
    """The state, and the part of the run, in which a draw of this channel has most effect."""
    columns = side.columns
    own = {
        term.weight: side.terms[:, :, at]
        for at, term in enumerate(columns.terms)
        if term.channel == columns.channels.index(channel) and term.score == 0
    }
    plain, conditions = own[0], []
    slope, best = _slope(effect, plain), _WORTH_SAYING * np.sum(effect**2)
    for at, state in enumerate(columns.states):
        if state.kind in _WHEN and at + 1 in own:
            apart = own[at + 1] - _slope(own[at + 1], plain) * plain
            extra = _slope(effect, apart)
            if (explained := extra**2 * np.sum(apart**2)) > best:
                best, phrase = explained, _WHEN[state.kind][int(extra * slope > 0)]
                conditions = ["when " + phrase.format(state.owner)]
    thirds = zip(np.array_split(effect, 3, axis=1), np.array_split(plain, 3, axis=1), strict=True)
    slopes = np.abs([_slope(*third) for third in thirds])
    if slopes.max() > 1.5 * np.median(slopes):
        conditions.append(_THIRDS[slopes.argmax()])
    return f", and matter most {' and '.join(conditions)}" if conditions else ""


def _slope(y: Array, x: Array) -> float:
    return float(np.sum(x * y) / (np.sum(x * x) + 1e-300))
