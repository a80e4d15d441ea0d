"""One estimated mean, with its interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variance import text
from variance.checks import probability
from variance.results.intervals import Shape
from variance.results.limits import UNLIMITED
from variance.results.notes import Note

_NEARLY_EVEN = 0.05  # of the half-width: an interval so nearly centred is printed with ±


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimated mean. For an array output, each field is an array of the same shape.

    Read the interval from `ci`: it need not be centred on the mean. An estimate that is made by
    hand from the parameters below has Student's interval.

    Parameters
    ----------
    mean, std_error : float or array
        The estimate and its standard error.
    variance_reduction : float or array
        The variance of crude Monte Carlo with as many runs, over this estimate's.
    degrees_of_freedom : float or array
        Those of the standard error.
    level : float
        The confidence level of `ci`.

    Attributes
    ----------
    notes : tuple of Note
        Those of the run's notes that name this output.

    Examples
    --------
    >>> wait = Estimate(10.0, 0.5, 1.0, 29)
    >>> wait
    10.0 ± 1.0
    >>> [round(end, 1) for end in wait.interval(0.99)]
    [8.6, 11.4]
    >>> list(wait.to_dict())
    ['mean', 'std_error', 'ci', 'variance_reduction']
    """

    mean: Any
    std_error: Any
    variance_reduction: Any
    degrees_of_freedom: Any
    level: float = 0.95
    _limits: tuple[Any, Any] = UNLIMITED
    _shape: Any = Shape()  # noqa: RUF009 (it is frozen)
    notes: tuple[Note, ...] = ()

    @property
    def ci(self) -> tuple[Any, Any]:
        """The (low, high) ends of the confidence interval at `level`."""
        return self.interval(self.level)

    @property
    def half_width(self) -> Any:
        """Half the width of `ci`."""
        below, above = self._reaches(self.level)
        return unwrapped((below + above) / 2)

    def interval(self, level: float) -> tuple[Any, Any]:
        """The interval at another confidence level.

        Parameters
        ----------
        level : float
            Between 0 and 1, such as 0.99.

        Returns
        -------
        low, high : float or array
        """
        below, above = self._reaches(probability("level", level))
        low, high = np.clip([self.mean - below, self.mean + above], *self._limits)
        return unwrapped(low), unwrapped(high)

    def _reaches(self, level: float) -> tuple[Any, Any]:
        mean, (least, most) = self.mean, self._limits
        below, above = self._shape.reaches(mean, self.std_error, self.degrees_of_freedom, level)
        with np.errstate(invalid="ignore"):
            room_below, room_above = np.subtract(mean, least), np.subtract(most, mean)
        return (
            np.where(room_below < below, room_below, below),
            np.where(room_above < above, room_above, above),
        )

    def __getitem__(self, index: Any) -> "Estimate":
        """The estimate of some elements of an array output."""

        def pick(field: Any) -> Any:
            return np.array(np.broadcast_to(field, np.shape(self.mean))[index])

        names = ("mean", "std_error", "variance_reduction", "degrees_of_freedom")
        fields = {name: unwrapped(pick(getattr(self, name))) for name in names}
        return replace(self, **fields, _shape=self._shape.part(pick))

    def to_dict(self) -> dict[str, Any]:
        """The mean, std_error, ci and variance_reduction, in JSON's types.

        Returns
        -------
        dict
        """
        names = ("mean", "std_error", "ci", "variance_reduction")
        return {name: text.plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return "[" + ", ".join(repr(self[i]) for i in range(len(self.mean))) + "]"
        width, (low, high) = self.half_width, self.ci
        is_open = np.isinf(width)
        digits = self.std_error if is_open else width
        mean = text.rounded(self.mean, digits)
        if is_open or (width and abs((low + high) / 2 - self.mean) > _NEARLY_EVEN * width):
            return f"{mean} ({text.rounded(low, digits)}, {text.rounded(high, digits)})"
        return f"{mean} ± {text.rounded(width, width)}"


def unwrapped(value: Any) -> Any:
    """A plain float in place of an array with no axes."""
    return value if np.ndim(value) else float(value)
