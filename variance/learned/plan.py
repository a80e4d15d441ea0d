"""What to watch in each run of one model, and how its record is laid out."""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from variance.checks import Array

ENDLESS = 1e12
"""A level or a timeout of this size stands for infinity."""

GROWING = ("queue", "items", "level")
"""The kinds of state that can pile up, and whose effect is far from linear."""


class State(NamedTuple):
    """A state variable, such as the "queue" of the `owner` "nurse", and its size in the pilot."""

    kind: str
    owner: str
    centre: float
    scale: float


class Term(NamedTuple):
    """A sum of one of a channel's scores, each weighted by 1 or by a function of the state.

    `weight` is 0 for 1. After that come the states, and then the roots of the growing ones.
    """

    channel: int
    score: int
    weight: int


@dataclass(frozen=True)
class Columns:
    """The record of a run has a row for each cell of time, and one more for the run's end.

    Its columns are the `states` as the cell opens, its `areas`, and its sums of the `terms`.
    A channel is a source of draws, or the part of one that serves one station. `duration` is
    the usual length of a cell.
    """

    states: list[State]
    channels: list[str]
    terms: list[Term]
    duration: float

    @cached_property
    def growing(self) -> list[int]:
        """Which of the states can pile up."""
        return [at for at, state in enumerate(self.states) if state.kind in GROWING]

    @cached_property
    def areas(self) -> list[str]:
        """The integrals of 1, each state, and the growing ones' roots and squares; then counts."""
        names = [f"{state.kind} of {state.owner}" for state in self.states]
        powers = [f"{power} of {names[at]}" for power in ("root", "square") for at in self.growing]
        return ["time", *names, *powers, *(f"count of {channel}" for channel in self.channels)]

    def split(self, records: Array) -> list[Array]:
        """The states, the areas and the terms of some records."""
        ends = np.cumsum([len(self.states), len(self.areas)])
        states, areas, terms = np.split(records.astype(float), ends, axis=-1)
        return [states, areas[:, :-1], terms[:, :-1]]

    @cached_property
    def text(self) -> str:
        """These columns as JSON."""
        return json.dumps(asdict(self))

    @classmethod
    def read(cls, text: str) -> "Columns":
        """The columns that have this `text`."""
        read = json.loads(text)
        states, terms = (State(*s) for s in read["states"]), (Term(*t) for t in read["terms"])
        return cls(list(states), read["channels"], list(terms), read["duration"])


@dataclass(frozen=True)
class Source:
    """A source's usual `channel`, and any others: by the resource just seized, or by process."""

    channel: int
    by_resource: dict[int, int] = field(default_factory=dict)
    by_process: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """Things are numbered in the order that the model makes them, from the environment's 0.

    The states are the `lines`, as (thing, which list); the levels of the `tanks`; the time still to
    run of the `timed` channels' draws; and the score of each of the `settings`, which are drawn
    once. `scores` is (score, channel, bin) and `durations` (channel, bin). A channel in `moving`
    is tested against a threshold that changes: (times, thresholds). One in `ahead` is drawn on
    arrival, and waits in those of the lines before it begins to run.

    The cells divide the time up to `horizon`; or, if `by_count`, that many draws.
    """

    columns: Columns
    sources: dict[str, Source]
    lines: list[tuple[int, str]]
    tanks: list[int]
    timed: list[int]
    settings: list[int]
    scores: Array
    durations: Array
    moving: dict[int, tuple[Array, Array]]
    ahead: dict[int, list[int]]
    cells: int
    horizon: float
    by_count: bool

    @cached_property
    def centres(self) -> Array:
        """What is taken from each weight, so that shrinking its coefficient leaves a constant."""
        states = np.array([state.centre for state in self.columns.states])
        return np.r_[0, states, np.sqrt(np.abs(states[self.columns.growing]))]

    @cached_property
    def term_channels(self) -> Array:
        """Each term's channel."""
        return np.array([term.channel for term in self.columns.terms])

    @cached_property
    def term_rows(self) -> Array:
        """Each term's place among the first score's weights, followed by the other scores."""
        last = len(self.centres) - 1
        return np.array([last + t.score if t.score else t.weight for t in self.columns.terms])

    @cached_property
    def timed_rows(self) -> Array:
        """Each channel's place among the timed ones, or the place after the last."""
        rows = np.full(len(self.durations), len(self.timed))
        rows[self.timed] = range(len(self.timed))
        return rows

    @cached_property
    def mean_durations(self) -> Array:
        """Those of the timed channels."""
        return np.maximum(self.durations[self.timed].mean(axis=1), 1e-300)
