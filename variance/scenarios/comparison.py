"""What `compare` returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from variance import text
from variance.atomic import replacing
from variance.checks import Array, listed, one_of, whole
from variance.csv_tables import write_csv
from variance.results.blocks import as_html, as_text
from variance.results.notes import Note
from variance.results.results import Results
from variance.results.storage import Path, read, write
from variance.scenarios import report
from variance.scenarios.contrasts import Responses
from variance.scenarios.entries import Entry
from variance.scenarios.surface import Effects, Surface, main_effects

FORMAT = "variance-comparison"
PLOTS = ("intervals", "changes", "curve", "heat", "effects")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several scenarios' estimates, and their changes from the base. It prints as tables.

    Attributes
    ----------
    results : dict
        Each scenario's `Results`, with ordinary intervals at `level`.
    changes : dict
        For each scenario but the base, the `Results` of it less the base. Their intervals are
        wider, so that all those of one output hold together with probability `level`. Their
        variance reduction is against crude runs of the two on independent random numbers.
    level : float
        The confidence level.
    base
        The name of the scenario that the changes are from.
    settings : dict
        Each scenario's value of each of the `factors`, the parameters that a grid varies.
    failures : dict
        Why each scenario that was left out failed.
    notes : tuple of Note
        What a reader should know.
    partial, converged
        As for `Results`.

    Examples
    --------
    >>> import variance as vr
    >>> def shop(streams, stock, price):
    ...     return {"profit": price * min(streams["demand"].uniform(0, 100), stock) - stock}
    >>> scenarios = vr.grid(shop, stock=[20, 60, 100], price=[2, 3])
    >>> table = vr.compare(scenarios, 2000, seed=1)
    >>> table.best("profit", maximise=True)
    ['stock=60, price=3']
    >>> round(table.effects("profit")["price"][3].mean)
    37
    >>> round(table.surface("profit")(stock=50, price=2.5).mean)
    44
    >>> table.plot("profit").get_xlabel()
    'stock'
    >>> len(table.to_frame()), table.to_dict()["base"]
    (6, 'stock=20, price=2')
    >>> written = table.to_csv("profit.csv"), table.to_json("profit.json")
    >>> table.save("shop.zip")
    >>> vr.Comparison.load("shop.zip").factors
    ['stock', 'price']
    """

    _entries: dict[Any, Entry]
    level: float
    settings: dict[Any, dict[str, Any]] = field(default_factory=dict)
    failures: dict[Any, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    partial: bool = False
    converged: bool | None = None

    @cached_property
    def results(self) -> dict[Any, Results]:
        return {name: entry.results for name, entry in self._entries.items()}

    @cached_property
    def changes(self) -> dict[Any, Results]:
        return {name: e.change for name, e in self._entries.items() if e.change is not None}

    @cached_property
    def _errors(self) -> dict[Any, dict[str, Array]]:
        return {name: entry.errors for name, entry in self._entries.items()}

    @property
    def base(self) -> Any:
        """The name of the scenario that the changes are from."""
        return next(iter(self.results))

    @property
    def n(self) -> int:
        """The runs of each scenario."""
        return self.results[self.base].n

    @property
    def seed(self) -> int:
        """The seed, which was drawn at random if none was given."""
        return self.results[self.base].seed

    @property
    def factors(self) -> list[str]:
        """The parameters that all the scenarios set, and not all alike."""
        return list(self.settings[self.base])

    def best(self, output: str | None = None, *, maximise: bool = False) -> list[Any]:
        """The scenarios that cannot be told from the best, starting with the best estimate.

        The list holds the true best with probability at least `level`.

        Parameters
        ----------
        output : str, optional
            The output to judge by. It may be left out if there is only one.
        maximise : bool
            Whether the largest mean is best, and not the smallest.

        Returns
        -------
        list
            The scenarios' names.
        """
        output = self._number(output)
        changes = {name: each[output] for name, each in self.changes.items() if output in each}
        changes = changes if output in self._errors[self.base] else {}
        return self._responses(output).contenders(-1 if maximise else 1, self.level, changes)

    def effects(self, output: str | None = None) -> Effects:
        """A grid's main effects, whose intervals hold together.

        ``table.effects("wait")["nurses"][2]`` estimates the change in going from the first number
        of nurses to two, averaged over the other factors.

        Parameters
        ----------
        output : str, optional
            As for `best`.

        Returns
        -------
        Effects
            Maps each factor and value to an `Estimate`. It prints as a table.
        """
        output = self._number(output)
        return main_effects(output, self._responses(output), self._grid(), self.level)

    def surface(self, output: str | None = None, *, degree: int = 2) -> Surface:
        """A polynomial in a grid's factors, fitted to the scenarios' means by least squares.

        ``table.surface("wait")(nurses=2, gap=4.5)`` is an `Estimate` between the grid's points.

        Parameters
        ----------
        output : str, optional
            As for `best`.
        degree : int
            1 for a plane; 2 adds curvature and the interactions of pairs.

        Returns
        -------
        Surface
            Call it for a prediction. It has `coefficients`, `misfit` and `r_squared`, and prints.
        """
        output, degree = self._number(output), whole("degree", degree, 1, 6)
        return Surface(output, self._responses(output), self._grid(), degree, self.level)

    def plot(self, output: str | None = None, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw one output, with its intervals.

        Parameters
        ----------
        output : str, optional
            As for `best`.
        kind : {"intervals", "changes", "curve", "heat", "effects"}, optional
            By default a response curve for one factor, a heat map for two, the main effects for
            more, and each scenario's interval for none.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Where it was drawn.
        """
        from variance.scenarios import plots

        usual = ("intervals", "curve", "heat", "effects")[min(len(self.factors), 3)]
        kind, output = one_of("kind", kind or usual, PLOTS), self._number(output)
        if kind == "effects":
            return plots.intervals(self.effects(output)._labelled(), f"main effect on {output}", ax)
        tables = self.changes if kind == "changes" else self.results
        estimates = {name: each[output] for name, each in tables.items() if output in each}
        if kind in ("curve", "heat"):
            return getattr(plots, kind)(estimates, self._grid(), output, ax)
        if kind == "changes":
            return plots.intervals(estimates, f"change in {output} from {self.base}", ax)
        return plots.intervals(estimates, output, ax, zero=False)

    @property
    def outputs(self) -> list[str]:
        """The outputs that are single numbers, which can be ranked, fitted and plotted."""
        return list(dict.fromkeys(name for each in self._errors.values() for name in each))

    def _number(self, output: str | None) -> str:
        numbers = self.outputs
        if output is None and len(numbers) == 1:
            return numbers[0]
        if output not in numbers:
            raise ValueError(f"output must be one of the numbers {listed(numbers)}, not {output!r}")
        return output

    def _responses(self, output: str) -> Responses:
        return Responses.of(output, self.results, self._errors)

    def _grid(self) -> dict[Any, dict[str, Any]]:
        if not self.factors:
            raise ValueError("these scenarios vary no common parameter; make them with grid")
        return self.settings

    def to_dict(self) -> dict[str, Any]:
        """The estimates and how they were made, in JSON's types; an infinity becomes None.

        Returns
        -------
        dict
            It has ``["results"][scenario][output]``, "changes" likewise, "lowest" and "highest" by
            output, "settings", "failures", "notes" and the facts of the run.
        """

        def estimates(tables: dict[Any, Results]) -> dict[Any, Any]:
            return {
                name: {o: each[o].to_dict() for o in each if o in self.results[name]}
                for name, each in tables.items()
            }

        numbers = self.outputs
        facts = ("base", "settings", "failures", "n", "seed", "level", "partial", "converged")
        return text.plain(
            {
                "results": estimates(self.results),
                "changes": estimates(self.changes),
                "lowest": {output: self.best(output) for output in numbers},
                "highest": {output: self.best(output, maximise=True) for output in numbers},
                "method": self.results[self.base].method,
                **{name: getattr(self, name) for name in facts},
                "notes": self.notes,
                "note_kinds": [note.to_dict() for note in self.notes],
            }
        )

    def to_json(self, path: Path | None = None) -> str:
        """`to_dict` as JSON.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
            The text.
        """
        content = text.to_json(self.to_dict()) + "\n"
        if path is not None:
            with replacing(path) as file:
                file.write(content.encode())
        return content

    def to_csv(self, path: Path | None = None) -> str:
        """The rows of `to_frame` as CSV.

        Parameters
        ----------
        path : str or path, optional
            A file to write them to as well.

        Returns
        -------
        str
            The text.
        """
        columns, rows = report.tidy(self.results, self.changes, self.settings)
        return write_csv([columns, *rows], path)

    def to_frame(self) -> Any:
        """A tidy table, with a row for each scenario and output.

        Returns
        -------
        pandas.DataFrame
            Its columns are the scenario, each factor, the output, and the figures of its estimate
            and of its change.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        columns, rows = report.tidy(self.results, self.changes, self.settings)
        figures = columns[columns.index("output") + 1 :]
        return pandas.DataFrame(rows, columns=columns).astype(dict.fromkeys(figures, float))

    def save(self, path: Path) -> None:
        """Write everything to one file, which `load` reads without the models.

        Parameters
        ----------
        path : str or path
            The file, which is replaced all at once or not at all.
        """
        scenarios = [
            {"name": _stored(name), "settings": self.settings[name]} | entry.fields()
            for name, entry in self._entries.items()
        ]
        notes = [{"text": note, **note.to_dict()} for note in self.notes]
        facts = {name: getattr(self, name) for name in ("level", "partial", "converged")}
        failures = [[_stored(name), why] for name, why in self.failures.items()]
        write(path, {"scenarios": scenarios, "failures": failures, "notes": notes} | facts, FORMAT)

    @staticmethod
    def load(path: Path) -> "Comparison":
        """Read what `save` wrote.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Comparison
            As it was saved.
        """
        return read(path, _comparison_from, FORMAT)

    def _parts(self) -> tuple[Any, ...]:
        method = self.results[self.base].method.partition("(")[0]
        count = f"{len(self.results):,} scenario" + "s" * (len(self.results) > 1)
        heading = f"{method}: {count}, {self.n:,} runs each, seed {self.seed}"
        blocks = report.blocks(self.results, self.changes, self.level, self.best, self.outputs)
        return "PARTIAL: " * self.partial + heading, [*blocks, ([], self.notes)]

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())


def _comparison_from(fields: dict[str, Any]) -> Comparison:
    scenarios = {_name(each["name"]): each for each in fields["scenarios"]}
    return Comparison(
        {name: Entry.from_fields(each) for name, each in scenarios.items()},
        settings={name: each["settings"] for name, each in scenarios.items()},
        failures={_name(name): why for name, why in fields["failures"]},
        notes=tuple(Note(**note) for note in fields["notes"]),
        **{name: fields[name] for name in ("level", "partial", "converged")},
    )


def _name(stored: Any) -> Hashable:
    return tuple(map(_name, stored)) if isinstance(stored, list) else stored


def _stored(name: Any) -> Any:
    """A name in JSON's types, or failing that as text."""
    if isinstance(name, tuple):
        return list(map(_stored, name))
    name = text.plain(name)
    return name if isinstance(name, int | float | str) else str(name)
