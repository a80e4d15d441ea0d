"""The results of a run."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from variance import text
from variance.atomic import replacing
from variance.checks import Array, listed
from variance.csv_tables import write_csv
from variance.lists import EACH
from variance.results import display, storage
from variance.results.changes import BASE, change_in
from variance.results.estimate import Estimate
from variance.results.forecast import Forecast, Precision
from variance.results.hazards import hazards
from variance.results.limits import range_of
from variance.results.notes import Note, as_note
from variance.results.quantiles import Distribution, quantiles
from variance.results.record import Record
from variance.results.runs import Runs, Sampling
from variance.results.strata import Decomposition, StrataSummary
from variance.results.summary import Summary
from variance.table import LEARNED
from variance.threads import one_thread

_COLUMNS = ("output", "mean", "std_error", "ci_low", "ci_high", "variance_reduction")
_MOST_PLOTTED = 6


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, Estimate]):
    """What a run returns. It maps each output's name to its `Estimate`, and prints as a table.

    Attributes
    ----------
    method : str
        The call that was run.
    level : float
        The confidence level of the intervals.
    pilot : int
        The runs, among `n`, that only tuned the method.
    strata : StrataSummary
        Each stratum's `bounds`, `runs`, `means` and `deviations`.
    coefficients : dict
        ``coefficients[output][control]`` has one β for each stratum.
    notes : tuple of Note
        What a reader should know.
    partial : bool
        Whether the run was interrupted.
    converged : bool or None
        Whether `run_until` met its precision.
    seconds_a_run : float or None
        The time by the clock that each run took, with the workers that it had.

    Examples
    --------
    >>> import variance as vr
    >>> def day(streams):
    ...     calls = streams["calls"].poisson(20)
    ...     return {"calls": calls, "talk": streams["talk"].exponential(3, calls).sum()}
    >>> results = vr.MonteCarlo(day).run(200, seed=1)
    >>> results["calls"], results.ratio("talk", "calls")
    (19.43 ± 0.61, 2.999 ± 0.093)
    >>> results.derive(hours=lambda means: means["talk"] / 60)["hours"]
    0.971 ± 0.042
    >>> round(results.decomposition("calls").total)
    19
    >>> results.runs_for(relative=0.01).output
    'talk'
    >>> figure = results.plot("talk")
    >>> results.to_dict()["n"], results.to_json()[0], results.to_csv()[:21]
    (200, '{', 'output,mean,std_error')
    >>> results.to_frame().index.tolist()
    ['calls', 'talk']
    >>> results.save("day.zip")
    >>> vr.Results.load("day.zip").n
    200
    """

    _record: Record
    _summary: Summary
    method: str
    level: float
    pilot: int
    strata: StrataSummary
    coefficients: dict[str, dict[str, Array]] = field(default_factory=dict)
    notes: tuple[Any, ...] = ()
    partial: bool = False
    converged: bool | None = None
    seconds_a_run: float | None = None
    _sampling: Sampling | None = None

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(as_note, self.notes)))

    def __getitem__(self, name: str) -> Estimate:
        notes = tuple(note for note in self.notes if name in note.outputs)
        return replace(self._summary.estimate(name, self.level), notes=notes)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._summary.layout.shapes if not name.startswith(BASE))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @property
    def n(self) -> int:
        """The model evaluations spent, pilots included."""
        return len(self._record.table)

    @property
    def seed(self) -> int:
        """The seed, which was drawn at random if none was given."""
        return self._record.identity.seed

    @property
    def interval(self) -> Literal["adjusted", "student"]:
        """The kind of interval that the run was asked for."""
        return "student" if self._summary.student else "adjusted"

    @property
    def samples(self) -> dict[str, Array]:
        """Each replication's raw outputs, in order and pilots first.

        Under a design their plain average may be biased, as strata need not be sampled equally.
        """
        outputs = self._record.table.outputs
        ours = BASE, EACH, LEARNED
        return _read_only({n: outputs[n] for n in outputs if not n.startswith(ours)})

    @property
    def draws(self) -> dict[str, Array]:
        """How many uniforms each replication took from each stream."""
        return _read_only(dict(sorted(self._record.table.draws.items())))

    def decomposition(self, name: str = "value") -> Decomposition:
        """Cochran's three terms of the variance per run, which show what strata can remove.

        Parameters
        ----------
        name : str
            One of the model's outputs.

        Returns
        -------
        Decomposition
            `optimal`, `between_deviations` and `between_means`, and the sums `proportional` and
            `total`.
        """
        if name not in self.strata.means:
            raise KeyError(f"{name!r} is not one of the model's outputs, {list(self.strata.means)}")
        return self.strata.decomposition(name)

    def derive(self, **functions: Callable[[Mapping[str, Any]], Any]) -> "Results":
        """These results with smooth functions of the means added, by the delta method.

        For a `Difference` or a `Sensitivity` each is the change in the function, unless that reads
        a side by name, such as "before.wait".

        Parameters
        ----------
        **functions : callable
            Each takes the means by name, and gives its own name to a new output.

        Returns
        -------
        Results
        """
        summary = self._summary
        for name, function in reversed(functions.items()):
            if summary.step is None:
                summary = summary.after(self._summary.derive(_named(name, function)))
            else:
                summary = summary.after(change_in(self._summary, name, function))
        return replace(self, _summary=summary, notes=(*self.notes, *hazards(summary, functions)))

    def ratio(self, numerator: str, denominator: str) -> Estimate:
        """The ratio of two means, by the delta method; for a `Difference`, its change.

        Parameters
        ----------
        numerator, denominator : str
            Two outputs. The second's mean must be well clear of zero.

        Returns
        -------
        Estimate
        """
        return self.derive(ratio=lambda means: means[numerator] / means[denominator])["ratio"]

    @one_thread
    def quantile(self, name: str, p: ArrayLike, *, by_element: bool = False) -> Estimate:
        """The value that a share `p` of an output's values do not exceed, with its interval.

        It allows for strata and point sets, and gains from controls. Too few runs for so far a
        tail leave an end of the interval infinite.

        Parameters
        ----------
        name : str
            One of the model's outputs. If it is a list or an array, such as each customer's wait,
            the values of all the runs are pooled.
        p : float or array
            Between 0 and 1. An array gives an array of estimates, and so the whole distribution.
        by_element : bool
            Give the quantile of each element of an array, such as each period, instead.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import variance as vr
        >>> results = vr.MonteCarlo(lambda streams: streams["u"].random()).run(1000, seed=1)
        >>> round(results.quantile("value", 0.9).mean, 1)
        0.9
        """
        shares, runs = _shares(p), self._runs()
        if name not in self.strata.means:
            raise KeyError(f"{name!r} is not one of the model's outputs, {list(self.strata.means)}")
        if runs is None:
            raise ValueError("these results do not say how their runs were grouped; extend them")
        (values, counts), control = runs.values(name), runs.sampling.removed.get(name)
        shape = runs.table.shapes[name] if by_element else ()
        parts = [[at] for at in range(math.prod(shape))] if shape else [slice(None)]
        found = [Distribution(runs, values[:, at], counts[:, at], control, self.n) for at in parts]
        limits = range_of(name, self._summary.limits)
        estimate = quantiles(np.reshape(np.array(found), shape), shares, self.level, limits)
        notes = [note for note in self[name].notes if note.kind == "missing"]
        if np.isinf(estimate.ci).any():
            remark = f"There are too few runs to bound so far a tail of {name!r}."
            notes.append(Note(remark, "unbounded", name))
        if self._summary.step is not None and not name.startswith(("before.", "after.")):
            remark = f"This is a quantile of the changes in {name!r}, not a change in its quantile."
            notes.append(Note(remark, "remark", name))
        return replace(estimate, notes=tuple(notes))

    def plot(self, outputs: str | Sequence[str] | None = None) -> Any:
        """Draw each interval beside crude Monte Carlo's, and how both narrowed over the runs.

        Parameters
        ----------
        outputs : str or sequence of str
            The default is the first six, plain numbers before arrays.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from variance.results import plots

        if outputs is None:
            outputs = sorted(self, key=lambda name: np.ndim(self[name].mean) > 0)[:_MOST_PLOTTED]
        names = [outputs] if isinstance(outputs, str) else list(outputs)
        if not names:
            raise ValueError(f"outputs must name some of {listed(self)}")
        return plots.draw({n: self[n] for n in names}, self._runs(), self.n, self._heading())

    def _runs(self) -> Runs | None:
        counted = slice(self.pilot, self.pilot + int(self.strata.runs.sum()))
        return Runs(self._record.table[counted], self._sampling) if self._sampling else None

    def runs_for(
        self,
        *,
        absolute: float | None = None,
        relative: float | None = None,
        output: str | None = None,
    ) -> Forecast:
        """How many runs a precision would need by this method, and how long the rest would take.

        Parameters
        ----------
        absolute, relative : float
            The half-width wanted, in the output's units or as a share of its mean.
        output : str
            The output to judge by. The default is whichever plain number needs the most runs.

        Returns
        -------
        Forecast
            With the fields `runs` (in all), `seconds` (for those still to do) and `output`. It is
            as rough as the variance, which 30 runs know to about 25% at best.
        """
        precision = Precision(absolute, relative, output)
        growth, name = max((precision.growth(self[n]), n) for n in precision.watched(self))
        runs = max(math.ceil(growth * self.n), 2) if math.isfinite(growth) else math.inf
        each = self.seconds_a_run
        return Forecast(runs, each and each * max(runs - self.n, 0), name)

    def to_dict(self) -> dict[str, Any]:
        """The estimates and how they were made, in JSON's types; an infinity becomes None.

        Returns
        -------
        dict
        """
        facts = ("method", "n", "pilot", "seed", "level", "partial", "converged", "notes")
        estimates = {name: estimate.to_dict() for name, estimate in self.items()}
        return {
            "estimates": estimates,
            **{name: text.plain(getattr(self, name)) for name in facts},
            "note_kinds": [note.to_dict() for note in self.notes],
        }

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """`to_dict` as JSON.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        return _written(text.to_json(self.to_dict()) + "\n", path)

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """A table with one row for each output or array element.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
        """
        return write_csv([_COLUMNS, *self._rows()], path)

    def to_frame(self) -> Any:
        """The rows of `to_csv` as a pandas data frame, indexed by output.

        Returns
        -------
        pandas.DataFrame
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        return pandas.DataFrame(self._rows(), columns=_COLUMNS).set_index("output")

    def _rows(self) -> list[tuple[Any, ...]]:
        return [
            (label, one.mean, one.std_error, *one.ci, one.variance_reduction)
            for name, estimate in self.items()
            for label, one in display.elements(name, estimate)
        ]

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to one file, which `load` reads and an estimator can `extend`.

        Parameters
        ----------
        path : str or path
            The file, which is a zip archive.
        """
        storage.write(path, storage.results_fields(self))

    @staticmethod
    def load(path: str | PathLike[str]) -> "Results":
        """The results that `save` wrote.

        Parameters
        ----------
        path : str or path
            A file from this release or an earlier one.

        Returns
        -------
        Results
        """
        return Results(**storage.load_results(path))

    def _heading(self) -> str:
        pilot = f" ({self.pilot:,} of them pilots)" if self.pilot else ""
        partial = "PARTIAL: " if self.partial else ""
        return f"{partial}{self.method}: {self.n:,} runs{pilot}, seed {self.seed}"

    def __repr__(self) -> str:
        return display.as_text(self._heading(), self, self.level, self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(self._heading(), self, self.level, self.notes)


def _shares(p: ArrayLike) -> Array:
    shares = np.asarray(p)
    if shares.dtype.kind != "f" or not shares.size or not np.all((shares > 0) & (shares < 1)):
        raise ValueError(f"p must be between 0 and 1, such as 0.95, not {p!r}")
    return shares.astype(float)


def _named(name: str, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda means: {name: function(means)}


def _read_only(columns: Mapping[str, Array]) -> dict[str, Array]:
    views = {name: np.asarray(column).view() for name, column in columns.items()}
    for view in views.values():
        view.flags.writeable = False
    return views


def _written(content: str, path: str | PathLike[str] | None) -> str:
    if path is not None:
        with replacing(path) as file:
            file.write(content.encode())
    return content
