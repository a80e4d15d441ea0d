"""A uniform that tells what it is compared with. Only the pilot run is given these.

``random() < 0.4``, a weighted choice and a table of probabilities all hide their thresholds from
the stream. This is how they are found.
"""

import math
from typing import Any

_MOST_STEPS = 8  # rounding to more whole numbers than this is as good as smooth


class Telltale(float):
    """The number a + b·u, for a uniform u. It adds to `thresholds` each u at which a test turns."""

    __slots__ = ("_a", "_b", "thresholds")
    __hash__ = float.__hash__
    _a: float
    _b: float
    thresholds: list[float]

    @classmethod
    def of(
        cls, value: float, thresholds: list[float], a: float = 0.0, b: float = 1.0
    ) -> "Telltale":
        """The uniform `value`, or a linear function of it."""
        made = cls(value)
        made._a, made._b, made.thresholds = a, b, thresholds
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)

    def _meets(self, other: Any) -> None:
        if _is_constant(other) and self._b and 0 < (u := (other - self._a) / self._b) < 1:
            self.thresholds.append(float(u))

    def _rounded(self) -> None:
        low, high = sorted((self._a, self._a + self._b))
        if high - low <= _MOST_STEPS:
            for step in range(math.ceil(low), math.ceil(high)):
                self._meets(step)


def _is_constant(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, Telltale)


def _comparing(name: str) -> Any:
    def method(self: Telltale, other: Any) -> Any:
        self._meets(other)
        return getattr(float, name)(self, other)

    return method


def _rounding(name: str) -> Any:
    def method(self: Telltale) -> Any:
        self._rounded()
        return getattr(float, name)(self)

    return method


def _linear(name: str, scales: bool) -> Any:
    def method(self: Telltale, other: Any) -> Any:
        operation = getattr(float, name)
        value = operation(self, other)
        if not _is_constant(other):
            return value
        b = operation(self._b, other) if scales else self._b
        return Telltale.of(value, self.thresholds, operation(self._a, other), b)

    return method


for _name in ("__lt__", "__le__", "__gt__", "__ge__"):
    setattr(Telltale, _name, _comparing(_name))
for _name in ("__int__", "__floor__", "__ceil__", "__trunc__"):
    setattr(Telltale, _name, _rounding(_name))
for _name in ("__add__", "__radd__", "__sub__", "__mul__", "__rmul__", "__truediv__"):
    setattr(Telltale, _name, _linear(_name, scales="mul" in _name or "div" in _name))
