"""The results of a run."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Literal

import numpy as np

from variance import text
from variance.atomic import replacing
from variance.checks import Array
from variance.csv_tables import write_csv
from variance.results import display, storage
from variance.results.changes import BASE, change_in
from variance.results.estimate import Estimate
from variance.results.forecast import Forecast, Precision
from variance.results.hazards import hazards
from variance.results.notes import as_note
from variance.results.record import Record
from variance.results.strata import Decomposition, StrataSummary
from variance.results.summary import Summary

_COLUMNS = ("output", "mean", "std_error", "ci_low", "ci_high", "variance_reduction")


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, Estimate]):
    """Maps each output's name to its `Estimate`, and prints as a table.

    `method` is the call that was run, `pilot` the number of runs that only tuned it, and `notes`
    what a reader should know. `partial` marks a run that was interrupted, and `converged` says
    whether `run_until` met its precision. `coefficients[output][control]` has one β a stratum.
    `seconds_a_run` is the time by the clock that each run took, with the workers that it had.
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
        return _read_only({n: column for n, column in outputs.items() if not n.startswith(BASE)})

    @property
    def draws(self) -> dict[str, Array]:
        """How many uniforms each replication took from each stream."""
        return _read_only(dict(sorted(self._record.table.draws.items())))

    def decomposition(self, name: str = "value") -> Decomposition:
        """The three terms of the variance per run of one of the model's outputs."""
        if name not in self.strata.means:
            raise KeyError(f"{name!r} is not one of the model's outputs, {list(self.strata.means)}")
        return self.strata.decomposition(name)

    def derive(self, **functions: Callable[[Mapping[str, Any]], Any]) -> "Results":
        """These results with smooth functions of the means added, under the names given.

        ``results.derive(share=lambda means: means["good"] / means["arrivals"])`` has a
        delta-method interval that allows for the correlation between the two. For a `Difference`
        or a `Sensitivity` it is the change in the function, unless that reads a side by name, such
        as "before.wait".
        """
        summary = self._summary
        for name, function in reversed(functions.items()):
            if summary.step is None:
                summary = summary.after(self._summary.derive(_named(name, function)))
            else:
                summary = summary.after(change_in(self._summary, name, function))
        return replace(self, _summary=summary, notes=(*self.notes, *hazards(summary, functions)))

    def ratio(self, numerator: str, denominator: str) -> Estimate:
        """The ratio of two means, by the delta method; for a `Difference`, its change."""
        return self.derive(ratio=lambda means: means[numerator] / means[denominator])["ratio"]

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
        """The estimates and how they were made, in JSON's types; an infinity becomes None."""
        facts = ("method", "n", "pilot", "seed", "level", "partial", "converged", "notes")
        estimates = {name: estimate.to_dict() for name, estimate in self.items()}
        return {
            "estimates": estimates,
            **{name: text.plain(getattr(self, name)) for name in facts},
            "note_kinds": [note.to_dict() for note in self.notes],
        }

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """`to_dict` as JSON, also written to `path` if one is given."""
        return _written(text.to_json(self.to_dict()) + "\n", path)

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """One row for each output or array element, also written to `path` if one is given."""
        return write_csv([_COLUMNS, *self._rows()], path)

    def to_frame(self) -> Any:
        """The rows of `to_csv` as a pandas data frame, indexed by output."""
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
        """Write everything to one file, which `load` reads and an estimator can `extend`."""
        storage.write(path, storage.results_fields(self))

    @staticmethod
    def load(path: str | PathLike[str]) -> "Results":
        """The results that `save` wrote."""
        return Results(**storage.load_results(path))

    def _heading(self) -> str:
        pilot = f" ({self.pilot:,} of them pilots)" if self.pilot else ""
        partial = "PARTIAL: " if self.partial else ""
        return f"{partial}{self.method}: {self.n:,} runs{pilot}, seed {self.seed}"

    def __repr__(self) -> str:
        return display.as_text(self._heading(), self, self.level, self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(self._heading(), self, self.level, self.notes)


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
