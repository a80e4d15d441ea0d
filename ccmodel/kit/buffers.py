"""Stores and containers that keep statistics, and the same for SimPy's own objects."""

import math
from collections.abc import Iterable
from typing import Any

import simpy

from ccmodel.kit.agents import Agents
from ccmodel.kit.discovery import name_of
from ccmodel.kit.monitors import end_of_warmup
from ccmodel.kit.report import Report
from ccmodel.kit.shared import check_environment
from ccmodel.kit.statistics import BufferStatistics, Statistics, statistic
from ccmodel.kit.watchers import watcher_of
from variance.checks import whole
from variance.simpy_adapter import environment_of, kind_of


def watch(thing: Any, *, name: str | None = None, warmup: float = 0.0, keep: bool = False) -> Any:
    """Keep statistics of a plain SimPy resource, store or container from now on.

    Parameters
    ----------
    thing
        A `simpy.Resource`, `Store` or `Container`, or any subclass. It behaves as before.
    name
        The name in reports and traces. By default, that of the variable which holds it.
    warmup
        The time, from now, that the statistics leave out.
    keep
        Whether the monitors keep their values.

    Returns
    -------
    statistics
        With `report()`, and the monitors that `Agents`, a `Buffer` or a `Stock` would have.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> tank = simpy.Container(env, init=10)
    >>> seen = watch(tank)
    >>> env.run(until=1)
    >>> taken = tank.get(4)
    >>> env.run(until=2)
    >>> seen.contents.mean
    8.0
    """
    if isinstance(thing, Agents):
        raise TypeError("Agents keep their own statistics: use their report() and monitors")
    if kind_of(thing) not in ("resource", "store", "container"):
        raise TypeError(f"watch takes a SimPy resource, store or container, not {thing!r}")
    end_of_warmup(env := environment_of(thing), warmup)
    watcher = watcher_of(thing, "")
    watcher.name = name or watcher.name or name_of(thing)
    kind = Statistics if watcher.kind == "resource" else BufferStatistics
    statistics = kind(env, watcher, warmup, keep)
    watcher.observers.append(statistics.observe)
    return statistics


class _Monitored:
    statistics: BufferStatistics
    contents, blocked, starved = statistic("contents"), statistic("blocked"), statistic("starved")
    put_wait, get_wait = statistic("put_wait"), statistic("get_wait")

    def report(self) -> Report:
        """The contents, the blocking and starving, and the waits, up to now.

        Returns
        -------
        Report
            It prints as a table.

        Examples
        --------
        >>> Stock(simpy.Environment(), init=30).report()["contents"].mean
        30.0
        """
        return self.statistics.report()


class Buffer(_Monitored, simpy.Store):
    """A `simpy.Store` that keeps statistics: room for items between two stages of a line.

    Parameters
    ----------
    env
        The SimPy environment.
    capacity
        The items that it can hold. A process that puts one more is blocked until there is room.
    items
        Those in it at first. A process that gets from an empty buffer is starved until one comes.
    name, warmup, keep
        As for `Agents`.

    Notes
    -----
    The monitors `contents`, `blocked` and `starved` are time averages of the items held and of
    the processes waiting to put and to get. With one process on a side, that is its share of time.
    The tallies are `put_wait`, `get_wait`, and `sojourn` for an item's time in the buffer.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> belt = Buffer(env, 1, items=["a"])
    >>> waiting = belt.put("b")
    >>> env.run(until=3)
    >>> taken = belt.get()
    >>> env.run(until=4)
    >>> belt.blocked.mean
    0.75
    """

    sojourn = statistic("sojourn")

    def __init__(
        self,
        env: simpy.Environment,
        capacity: float = math.inf,
        items: Iterable[Any] = (),
        *,
        name: str = "buffer",
        warmup: float = 0.0,
        keep: bool = False,
    ) -> None:
        check_environment(env)
        super().__init__(env, capacity if capacity == math.inf else whole("capacity", capacity))
        self.items.extend(items)
        if len(self.items) > capacity:
            raise ValueError(f"items: {len(self.items)} do not fit a capacity of {capacity}")
        self.name, self.statistics = name, watch(self, name=name, warmup=warmup, keep=keep)


class Stock(_Monitored, simpy.Container):
    """A `simpy.Container` that keeps statistics: an amount, such as of fuel or of spare parts.

    Parameters
    ----------
    env
        The SimPy environment.
    capacity
        The most that it can hold. A put that does not fit is blocked until it does.
    init
        The `level` at first. A get of more than the level is starved until there is enough.
    name, warmup, keep
        As for `Agents`.

    Notes
    -----
    Its monitors are those of a `Buffer`, without `sojourn`.

    Examples
    --------
    >>> env = simpy.Environment()
    >>> fuel = Stock(env, 100, init=30)
    >>> order = fuel.get(50)
    >>> env.run(until=2)
    >>> delivery = fuel.put(70)
    >>> env.run(until=8)
    >>> fuel.level, fuel.starved.mean, fuel.get_wait.max
    (50, 0.25, 2.0)
    """

    def __init__(
        self,
        env: simpy.Environment,
        capacity: float = math.inf,
        init: float = 0,
        *,
        name: str = "stock",
        warmup: float = 0.0,
        keep: bool = False,
    ) -> None:
        check_environment(env)
        if not (_is_amount(capacity) and capacity > 0):
            raise ValueError(f"capacity must be a number above 0, not {capacity!r}")
        if not (_is_amount(init) and init <= capacity and init < math.inf):
            raise ValueError(f"init must be a finite number from 0 to the capacity, not {init!r}")
        super().__init__(env, capacity, init)
        self.name, self.statistics = name, watch(self, name=name, warmup=warmup, keep=keep)


def _is_amount(value: Any) -> bool:
    return hasattr(value, "real") and value >= 0
