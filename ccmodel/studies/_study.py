"""What a study's script needs besides the library: sizes, seeds, files and a printed comparison."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import ArrayLike

from ccmodel import terminal, units
from ccmodel.errors import InputError
from ccmodel.plots import style
from ccmodel.studies._published import Entry, Key, Published
from ccmodel.study_options import FORMATS, add_options, settings
from variance import Estimate, text
from variance.csv_tables import write_csv

T = TypeVar("T")
_SEEDS_A_STUDY = 1_000_000
_COLUMNS = ("ours", "std_error", "ci_low", "ci_high")
_THEIR_COLUMNS = ("reference", "reference_error", "gap", "kind", "source")
_EXACT_COLUMNS = ("exact", "gap_to_exact")


class Study:
    """One run of a study: its sample sizes, its seeds and its files.

    Parameters
    ----------
    name : str
        What the files' names start with.
    out : path
        The folder that they go in.
    scale : {"quick", "default", "full"}
        Which sample sizes `size` picks.
    formats : iterable of {"pdf", "svg"}
        Figures are written in these as well as in PNG.
    seed : int
        Fixes every seed that `seeded` and `options` give.
    workers : int
        Local processes, or -1 for one a core.

    Examples
    --------
    >>> study = Study("mine", out="figures", scale="quick")
    >>> study.size(quick=100, default=1000, full=10_000)
    100
    >>> study.table("squares", {"n": [1, 2], "square": [1, 4]})
    Wrote figures...mine-squares.csv
    >>> study.seeded(), study.options()["seed"]
    ({'seed': 1000001, 'workers': 1}, 1000002)
    >>> figure, ax = study.figure()
    >>> study.save("empty", figure)
    Wrote figures...mine-empty.png
    >>> ours = {("good", "variance"): Estimate(77_000, 400, 1, 99)}
    >>> study.compare("variance", "Good calls", ours, Published("lecuyer-buist-2008-curves"))
    <BLANKLINE>
    Good calls
    ...77246...-0.6
    Wrote figures...mine-variance.csv

    A script of your own ends with ``Study.main(run)``, and then takes the options of
    ``ccmodel study``.
    """

    def __init__(
        self,
        name: str,
        *,
        out: str | PathLike[str] = ".",
        scale: str = "default",
        formats: Iterable[str] = (),
        seed: int = 1,
        workers: int = 1,
    ) -> None:
        self.name, self.out = name, Path(out)
        self._scale = units.choice(scale, ("quick", "default", "full"), "scale")
        self._formats = {"png", *(units.choice(kind, FORMATS, "format") for kind in formats)}
        if seed < 0:
            raise InputError(f"seed: must be at least 0, not {seed}")
        if workers < 1 and workers != -1:
            raise InputError(f"workers: must be at least 1, or -1 for one a core, not {workers}")
        self._seed, self._workers = seed * _SEEDS_A_STUDY, workers
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out}: is a file, and the output needs a folder")
        self.out.mkdir(parents=True, exist_ok=True)

    @classmethod
    def main(cls, run: Callable[["Study"], None]) -> None:
        """Call `run` with the study that a script's command line asks for.

        Parameters
        ----------
        run : callable
            Takes the `Study`, which is named after the script.
        """
        parser = argparse.ArgumentParser(
            description=sys.modules[run.__module__].__doc__, allow_abbrev=False
        )
        add_options(parser)
        name = Path(sys.argv[0]).stem.replace("_", "-")
        try:
            run(cls(name, **settings(parser.parse_args())))
        except (InputError, OSError) as error:
            parser.exit(2, f"{parser.prog}: error: {text.printable(error)}\n")
        except KeyboardInterrupt:
            parser.exit(130, f"{parser.prog}: interrupted\n")

    def size(self, *, quick: T, default: T, full: T) -> T:
        """The one of these that the scale asks for.

        Parameters
        ----------
        quick, default, full
            A sample size, or anything else, for each scale.

        Returns
        -------
        object
            The one for this run.
        """
        return {"quick": quick, "default": default, "full": full}[self._scale]

    def seeded(self) -> dict[str, Any]:
        """The `seed` and `workers` of one experiment. Each call gives a new, independent seed.

        Returns
        -------
        dict
            Keyword arguments. Use the same ones twice for common random numbers.
        """
        self._seed += 1
        return {"seed": self._seed, "workers": self._workers}

    def options(self) -> dict[str, Any]:
        """`seeded`, for an estimator's run, with Student's interval as in the sources.

        Returns
        -------
        dict
            Keyword arguments for `run`.
        """
        return self.seeded() | {"interval": "student"}

    def figure(self, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
        """A figure and its styled axes, as `pyplot.subplots` gives them.

        Parameters
        ----------
        rows, columns : int
            The grid of panels.
        **options
            Passed to `pyplot.subplots`.

        Returns
        -------
        tuple
            The figure, and its axes.
        """
        return style.new_figure(rows, columns, **options)

    def save(self, name: str, figure: Figure) -> None:
        """Write a figure in each format, and close it.

        Parameters
        ----------
        name : str
            The end of the files' name.
        figure : matplotlib.figure.Figure
            What to write.
        """
        _label_short_log_axes(figure)
        for kind in sorted(self._formats):
            style.save(figure, path := self._path(name, kind))
            terminal.show(f"Wrote {path}")

    def table(self, name: str, columns: Mapping[str, ArrayLike]) -> None:
        """Write columns of equal length as CSV.

        Parameters
        ----------
        name : str
            The end of the file's name.
        columns : mapping
            From headings to values.
        """
        cells = [np.asarray(column).tolist() for column in columns.values()]
        self._write(name, [list(columns), *zip(*cells, strict=True)])

    def compare(
        self,
        name: str,
        title: str,
        ours: Mapping[Key, Estimate | float],
        published: Published | Sequence[str],
        *,
        sample_ratio: float = 0,
        exact: Mapping[Key, float] | None = None,
    ) -> None:
        """Print our figures beside the `published` ones with the same keys, and write them as CSV.

        Parameters
        ----------
        name, title : str
            The end of the file's name, and the table's heading.
        ours : mapping
            From tuples to estimates or numbers.
        published : Published or sequence of str
            With nothing published, give the headings of the tuples' parts.
        sample_ratio : float
            Our sample size over theirs, from which their error is judged where they state none.
        exact : mapping, optional
            True values that are worked out here. They get columns of their own.
        """
        headings = published.headings if isinstance(published, Published) else published
        entries = published._entries if isinstance(published, Published) else {}
        rows = [_row(figure, entries.get(key), sample_ratio) for key, figure in ours.items()]
        for (key, figure), row in zip(ours.items(), rows, strict=True):
            if exact and key in exact:
                row["exact"] = float(exact[key])
                if isinstance(figure, Estimate) and figure.std_error > 1e-9 * abs(figure.mean):
                    row["gap_to_exact"] = (figure.mean - exact[key]) / figure.std_error
        columns = [*_COLUMNS, *_THEIR_COLUMNS * bool(entries), *_EXACT_COLUMNS * bool(exact)]

        shown = [_shown(figure, row) for figure, row in zip(ours.values(), rows, strict=True)]
        filled = [label for label in shown[0] if any(cells[label] for cells in shown)]
        lines = zip(_labels(ours), shown, strict=True)
        terminal.show()
        terminal.show(title, bold=True)
        terminal.show_table(
            [*(heading.replace("_", " ") for heading in headings), *filled],
            ([*labels, *(cells[label] for label in filled)] for labels, cells in lines),
        )
        body = ([*key, *map(row.get, columns)] for key, row in zip(ours, rows, strict=True))
        self._write(name, [[*headings, *columns], *body])

    def _path(self, name: str, suffix: str) -> Path:
        return self.out / f"{self.name}-{name}.{suffix}"

    def _write(self, name: str, rows: Iterable[Sequence[Any]]) -> None:
        write_csv(rows, path := self._path(name, "csv"), mark=True)
        terminal.show(f"Wrote {path}")


def _label_short_log_axes(figure: Figure) -> None:
    """Over few decades, ticks at 1, 2 and 5 are easier to read than bare powers of ten."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = sorted(axis.get_view_interval())
        if isinstance(axis.get_major_locator(), LogLocator) and high < 500 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_locator(NullLocator())


def _row(figure: Estimate | float, entry: Entry | None, sample_ratio: float) -> dict[str, Any]:
    row: dict[str, Any] = {"ours": figure}
    if isinstance(figure, Estimate):
        row = dict(zip(_COLUMNS, (figure.mean, figure.std_error, *figure.ci), strict=True))
    if entry is not None:
        row |= {"reference": float(entry.text), "text": entry.text}
        row |= {"kind": entry.kind, "source": entry.source}
        if isinstance(figure, Estimate):
            error = row["reference_error"] = entry.error(figure.std_error, sample_ratio)
            row["gap"] = (figure.mean - row["reference"]) / math.hypot(figure.std_error, error)
    return row


def _shown(figure: Estimate | float, row: Mapping[str, Any]) -> dict[str, str]:
    value, reach = f"{row['ours']:.6g}", ""
    if isinstance(figure, Estimate) and figure.half_width > 0:
        value, reach = (
            text.rounded(x, figure.half_width) for x in (figure.mean, figure.half_width)
        )
    gaps = {key: f"{round(row[key], 1) + 0:+.1f}" for key in ("gap", "gap_to_exact") if key in row}
    return {
        "ours": value,
        "± (95%)": reach,
        **{
            kind: row["text"] if row.get("kind") == kind else ""
            for kind in ("published", "derived")
        },
        "gap (s.e.)": gaps.get("gap", ""),
        "exact": f"{row['exact']:.7g}" if "exact" in row else "",
        "gap to exact": gaps.get("gap_to_exact", ""),
    }


def _labels(keys: Iterable[Key]) -> Iterable[list[str]]:
    """Each key's parts, leaving blank those that the row above starts with."""
    above: Key = ()
    for key in keys:
        yield [
            "" if key[: i + 1] == above[: i + 1] else str(part).replace("_", " ")
            for i, part in enumerate(key)
        ]
        above = key
