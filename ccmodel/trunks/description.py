"""The description of a shared-processor centre, which each way of analysing it reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.trunks.rates import Rates

MOST_CLASSES = 50
MOST_TRUNKS = 20_000
LEAST_RATE = 1e-12


@dataclass(frozen=True)
class SharedTrunks:
    """A pool of trunks that several classes of a `TrunkSystem` share.

    Parameters
    ----------
    trunks
        How many.
    classes
        The names of those that use it. By default, all.

    Examples
    --------
    >>> from ccmodel.trunks import example
    >>> pooled = example("LL1").replace(trunks=None, shared_trunks=[SharedTrunks(7, ["1", "2"])])
    >>> pooled.trunks
    (7, 7, 2)
    """

    trunks: int
    classes: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Description:
    """The checked fields of a `TrunkSystem`, which documents them, and what follows from them."""

    arrival_rates: Sequence[float]
    service_rates: Sequence[float]
    agents: Sequence[int]
    trunks: Sequence[int] = ()
    renege_rates: Sequence[float] = ()
    speed: float = 1.0
    shared_trunks: Any = ()
    voice_response: Sequence[bool] = ()
    names: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._read("arrival_rates", _rate)
        classes = len(self.arrival_rates)
        self._read("service_rates", partial(_rate, zero=False))
        self._read("renege_rates", _rate, [0.0] * classes)
        self._read("agents", _count)
        self._read("voice_response", _flag, [False] * classes)
        self._read("names", _name, range(1, classes + 1))
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise InputError(f"names: {twice[0]!r} is used twice")
        with units.field("speed"):
            object.__setattr__(self, "speed", _rate(self.speed, zero=False))
        with units.field("shared_trunks"):
            object.__setattr__(self, "shared_trunks", self._pools())
        pooled = {name: pool.trunks for pool in self.shared_trunks for name in pool.classes}
        self._read("trunks", _count, list(map(pooled.get, self.names, self.agents)))
        for name, agents, trunks in zip(self.names, self.agents, self.trunks, strict=True):
            for key, lines in (("shared_trunks", pooled.get(name, agents)), ("trunks", trunks)):
                if lines < agents:
                    raise InputError(
                        f"{key}: class {name} has fewer trunks ({lines}) than agents ({agents}), "
                        "but every call in service needs a trunk"
                    )
        if (total := sum(self.trunks)) > MOST_TRUNKS:
            raise InputError(f"trunks: {total:,} in all are past the limit of {MOST_TRUNKS:,}")

    def _read(self, key: str, read: Callable[[Any], Any], default: Any = None) -> None:
        given = getattr(self, key)
        if default is not None and (given is None or (units.is_list(given) and not len(given))):
            given = default
        with units.field(key):
            if units.is_list(given) and len(given) > MOST_CLASSES:
                raise InputError(f"{len(given):,} classes are past the limit of {MOST_CLASSES}")
            values = units.each(given, read, item="class")
            if len(values) != len(self.arrival_rates):
                raise InputError(
                    f"its length is {len(values)}, but that of arrival_rates is "
                    f"{len(self.arrival_rates)}; each list needs one item for each class"
                )
        object.__setattr__(self, key, values)

    def _pools(self) -> tuple[SharedTrunks, ...]:
        given = self.shared_trunks
        if given is None or (units.is_list(given) and not len(given)):
            return ()
        pools = units.each(given if units.is_list(given) else [given], self._pool, item="pool")
        members = [name for pool in pools for name in pool.classes]
        if twice := [name for name in self.names if members.count(name) > 1]:
            raise InputError(f"class {twice[0]} is listed twice, but a class can use only one pool")
        return pools

    def _pool(self, pool: Any) -> SharedTrunks:
        if isinstance(pool, dict):
            units.check_keys(pool, ("trunks", "classes"), required=["trunks"])
            pool = SharedTrunks(**pool)
        elif not isinstance(pool, SharedTrunks):
            pool = SharedTrunks(pool)
        with units.field("trunks"):
            trunks = _count(pool.trunks)
        if isinstance(pool.classes, tuple) and not pool.classes:
            return SharedTrunks(trunks, self.names)
        with units.field("classes"):
            names = units.each(pool.classes, _name, item="name", most=MOST_CLASSES)
            return SharedTrunks(trunks, tuple(units.choice(n, self.names, "class") for n in names))

    @property
    def load(self) -> float:
        """The work offered, over what the processor can do."""
        return self.rates.load

    @property
    def kind(self) -> str:
        """Which of the paper's systems this is: "loss", "queueing" or "reneging"."""
        rates = self.rates
        if rates.may_renege.any():
            return "reneging"
        return "queueing" if (rates.reach > rates.agents).any() else "loss"

    @property
    def product_form_is_exact(self) -> bool:
        """Whether the paper's product form is known to be the true stationary distribution."""
        return self.rates.product_form_is_exact

    @property
    def state_count(self) -> int:
        """The number of states that the Markov chain can reach."""
        return self.rates.state_count

    @property
    def rates(self) -> Rates:
        """The same system as arrays, for the formulas."""
        pools = self.shared_trunks
        members = [[name in pool.classes for name in self.names] for pool in pools]
        return Rates(
            arrival=np.array(self.arrival_rates),
            service=np.array(self.service_rates) * self.speed,
            renege=np.array(self.renege_rates),
            agents=np.array(self.agents),
            trunks=np.array(self.trunks),
            voice=np.array(self.voice_response),
            pool_members=np.array(members, bool).reshape(len(pools), len(self.names)),
            pool_trunks=np.array([pool.trunks for pool in pools], int),
        )


def _rate(value: Any, *, zero: bool = True) -> float:
    rate = units.number(value, zero=zero)
    if 0 < rate < LEAST_RATE:
        raise InputError(f"{rate:g} is below the limit of {LEAST_RATE:g}")
    return rate


def _count(value: Any) -> int:
    if (number := units.count(value, most=MOST_TRUNKS)) == 0:
        raise InputError("must be at least 1")
    return number


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, not {units.shown(value)}")
    return bool(value)


def _name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or value == "":
        raise InputError(f"must be a name, not {units.shown(value)}")
    return str(value)
