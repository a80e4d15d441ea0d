"""The record of one run: its state, areas and weighted scores in each cell of time.

Each weight is settled before its draw is seen, and each score has mean zero. So every sum of
weight × score has mean exactly zero, whatever the model does.
"""

from collections.abc import Iterator, Sized
from types import SimpleNamespace
from typing import Any

import numpy as np

from variance import simpy_adapter
from variance.checks import Array
from variance.learned.onlooker import Onlooker, as_float
from variance.learned.plan import ENDLESS, Plan, Source
from variance.learned.scores import binned
from variance.learned.work import time_to_run
from variance.streams.families import stem

_DRAWS_AT_ONCE = 8192  # then they are summed and dropped, so memory does not grow with the run
_NO_TANK = SimpleNamespace(level=0)
_LARGEST = 1e30  # a record is kept in single precision


class Recorder(Onlooker):
    """Watches one run by the `plan`."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(any(source.by_process for source in plan.sources.values()))
        self._plan, columns = plan, plan.columns
        self._lines: list[Sized] = [()] * len(plan.lines)
        self._tanks: list[Any] = [_NO_TANK] * len(plan.tanks)
        # For each draw: the lines' lengths; and its channel, uniform and time, then the levels.
        self._lengths: list[int] = []
        self._draws: list[float] = []
        self._count = self._opened = 0
        self._settings = np.zeros(len(plan.settings))
        self._states = np.zeros((plan.cells + 1, len(columns.states)))
        self._areas = np.zeros((plan.cells + 1, len(columns.areas)))
        self._terms = np.zeros((plan.cells + 1, len(columns.terms)))

    def _find_lines(self, number: int) -> None:
        plan, thing = self._plan, self.things[number]
        if slots := [(at, kind) for at, (owner, kind) in enumerate(plan.lines) if owner == number]:
            lines = simpy_adapter.lines_of(thing)
            for at, kind in slots:
                self._lines[at] = lines.get(kind, ())
        if number in plan.tanks and simpy_adapter.kind_of(thing) == "container":
            self._tanks[plan.tanks.index(number)] = thing

    def noting(self, name: str, uniforms: Iterator[float]) -> Iterator[float]:
        source = self._plan.sources.get(name) or self._plan.sources.get(stem(name))
        return uniforms if source is None else self._noted(source, uniforms)

    def _noted(self, source: Source, uniforms: Iterator[float]) -> Iterator[float]:
        lengths, draws, lines, tanks = self._lengths, self._draws, self._lines, self._tanks
        usual, by_resource, by_process = source.channel, source.by_resource, source.by_process
        channel, most = usual, _DRAWS_AT_ONCE * (3 + len(tanks))
        for uniform in uniforms:
            if len(draws) >= most:
                self._sum_up()
            if by_resource:
                channel = by_resource.get(self.seized(), usual)
            elif by_process:
                channel = by_process.get(self.processes.get(self.env.active_process, -1), usual)
            lengths += map(len, lines)
            draws += channel, uniform, self.env.now
            for tank in tanks:
                draws.append(tank.level + 0)  # a copy, if it is an array that changes in place
            yield uniform

    def stop(self) -> None:
        self._sum_up()
        super().stop()

    def record(self) -> Array:
        """The finished run's record, with the plan's columns."""
        self.stop()
        record = np.concatenate([self._states, self._areas, self._terms], axis=1)
        if not np.abs(record).max() < _LARGEST:
            record = np.clip(np.nan_to_num(record), -_LARGEST, _LARGEST)
        return record.astype(np.float32)

    def _sum_up(self) -> None:
        plan = self._plan
        draws = _floats(self._draws).reshape(-1, 3 + len(plan.tanks))
        lengths = np.fromiter(self._lengths, np.intp, len(self._lengths))
        self._draws.clear()
        self._lengths.clear()
        if self.stopped or not len(draws):
            return
        channel, uniform, time = draws[:, :3].T
        time = np.maximum.accumulate(np.maximum(time - self.start, 0))
        channel, bins = channel.astype(np.intp), binned(uniform)
        scores = plan.scores[:, channel, bins]
        for moving, (times, thresholds) in plan.moving.items():
            at = np.flatnonzero(channel == moving)
            threshold = thresholds[np.maximum(np.searchsorted(times, time[at], "right") - 1, 0)]
            scores[0, at] = 2 * ((uniform[at] >= threshold) - (1 - threshold))
        lengths = lengths.reshape(len(draws), -1).T
        states = np.concatenate(
            [
                lengths,
                np.minimum(draws[:, 3:].T, ENDLESS),
                time_to_run(plan, channel, time, plan.durations[channel, bins], lengths),
                *(self._setting(at, channel, scores[0]) for at in range(len(plan.settings))),
            ]
        )
        clock = self._count + np.arange(len(draws)) if plan.by_count else time
        cell = np.minimum(clock * (plan.cells / plan.horizon), plan.cells - 1).astype(np.intp)
        self._count += len(draws)
        self._add(cell, channel, scores, states, np.append(time[1:], self.elapsed) - time)

    def _setting(self, at: int, channel: Array, scores: Array) -> Array:
        own = scores * (channel == self._plan.settings[at])
        before = np.cumsum(np.r_[self._settings[at], own])
        self._settings[at] = before[-1]
        return before[None, :-1]

    def _add(self, cell: Array, channel: Array, scores: Array, states: Array, gaps: Array) -> None:
        plan, columns = self._plan, self._plan.columns
        # A cell opens with the state at its first draw; one with no draw, at the next or the last.
        first = np.searchsorted(cell, np.arange(self._opened, plan.cells + 1))
        self._states[self._opened :] = states[:, np.minimum(first, len(cell) - 1)].T
        self._opened = cell[-1] + 1

        growing = np.abs(states[columns.growing])
        weights = np.concatenate([np.ones((1, len(cell))), states, np.sqrt(growing)])
        starts = _starts(cell)
        areas = np.add.reduceat(np.concatenate([weights, growing**2]) * gaps, starts, axis=1)
        self._areas[cell[starts], : len(areas)] += areas.T

        group = (channel * len(self._terms) + cell).astype(np.int16)
        order = np.argsort(group, kind="stable")
        starts = _starts(group[order])
        weights -= plan.centres[:, None]
        products = np.concatenate([weights * scores[0], scores[1:], weights[:1]]).take(order, 1)
        sums = np.zeros((len(columns.channels), len(self._terms), len(products)))
        by_group = sums.reshape(-1, len(products))
        by_group[group[order[starts]]] = np.add.reduceat(products, starts, axis=1).T
        self._areas[:, len(areas) :] += sums[:, :, -1].T
        self._terms += sums[plan.term_channels, :, plan.term_rows].T


def _floats(values: list[Any]) -> Array:
    try:
        return np.array(values, float)
    except ValueError:
        return np.array(list(map(as_float, values)))


def _starts(ordered: Array) -> Array:
    """Where each run of equal values begins."""
    begins = np.ones(len(ordered), bool)
    begins[1:] = ordered[1:] != ordered[:-1]
    return begins.nonzero()[0]
