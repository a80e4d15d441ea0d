"""One estimated mean, with its interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from variance import text
from variance.checks import probability
from variance.results.limits import UNLIMITED


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimated mean. For an array output, each field is an array of the same shape.

    `variance_reduction` is the variance of crude Monte Carlo with as many runs, over this one's.
    """

    mean: Any
    std_error: Any
    variance_reduction: Any
    degrees_of_freedom: Any
    level: float = 0.95
    _limits: tuple[Any, Any] = UNLIMITED

    @property
    def ci(self) -> tuple[Any, Any]:
        """The (low, high) ends of the confidence interval at `level`."""
        return self.interval(self.level)

    @property
    def half_width(self) -> Any:
        """Half the width of `ci`."""
        return self._reach(self.level)

    def interval(self, level: float) -> tuple[Any, Any]:
        """Student's interval at another confidence level."""
        reach = self._reach(probability("level", level))
        low, high = np.clip([self.mean - reach, self.mean + reach], *self._limits)
        return unwrapped(low), unwrapped(high)

    def _reach(self, level: float) -> Any:
        return unwrapped(self.std_error * special.stdtrit(self.degrees_of_freedom, (1 + level) / 2))

    def __getitem__(self, index: Any) -> "Estimate":
        """The estimate of some elements of an array output."""
        mean, error, reduction, freedom = (
            unwrapped(np.asarray(field)[index])
            for field in (self.mean, self.std_error, self.variance_reduction,
                          self.degrees_of_freedom)
        )  # fmt: skip
        return Estimate(mean, error, reduction, freedom, self.level, self._limits)

    def to_dict(self) -> dict[str, Any]:
        """The mean, std_error, ci and variance_reduction, in JSON's types."""
        names = ("mean", "std_error", "ci", "variance_reduction")
        return {name: text.plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return "[" + ", ".join(repr(self[i]) for i in range(len(self.mean))) + "]"
        width = self.half_width
        return f"{text.rounded(self.mean, width)} ± {text.rounded(width, width)}"


def unwrapped(value: Any) -> Any:
    """A plain float in place of an array with no axes."""
    return value if np.ndim(value) else float(value)
