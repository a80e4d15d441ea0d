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

from ccmodel import units
from ccmodel.cli import _output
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


class Study:
    """One run of a study. Its files go in the folder `out`, and their names start with `name`.

    `scale` is "quick", "default" or "full". Figures are PNG, and also in each of `formats`.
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
        """Call `run` with the study that a script's command line asks for."""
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
        """The one of these that the scale asks for."""
        return {"quick": quick, "default": default, "full": full}[self._scale]

    def seeded(self) -> dict[str, Any]:
        """The `seed` and `workers` of one experiment. Each call gives a new, independent seed."""
        self._seed += 1
        return {"seed": self._seed, "workers": self._workers}

    def options(self) -> dict[str, Any]:
        """`seeded`, for an estimator's run, with Student's interval as in the sources."""
        return self.seeded() | {"interval": "student"}

    def figure(self, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
        """A figure and its styled axes, as `pyplot.subplots` gives them."""
        return style.new_figure(rows, columns, **options)

    def save(self, name: str, figure: Figure) -> None:
        """Write a figure in each format, and close it."""
        _label_short_log_axes(figure)
        for kind in sorted(self._formats):
            style.save(figure, path := self._path(name, kind))
            _output.show(f"Wrote {path}")

    def table(self, name: str, columns: Mapping[str, ArrayLike]) -> None:
        """Write columns of equal length as CSV."""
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
    ) -> None:
        """Print our figures beside the `published` ones with the same keys, and write them as CSV.

        With nothing to compare with, give the keys' headings instead. `sample_ratio` is our sample
        size over theirs, from which their error is judged where they state none.
        """
        headings = published.headings if isinstance(published, Published) else published
        entries = published._entries if isinstance(published, Published) else {}
        rows = [_row(figure, entries.get(key), sample_ratio) for key, figure in ours.items()]
        columns = [*_COLUMNS, *(_THEIR_COLUMNS if entries else ())]

        shown = [_shown(figure, row) for figure, row in zip(ours.values(), rows, strict=True)]
        filled = [label for label in shown[0] if any(cells[label] for cells in shown)]
        lines = zip(_labels(ours), shown, strict=True)
        _output.show()
        _output.show(title, bold=True)
        _output.show_table(
            [*(heading.replace("_", " ") for heading in headings), *filled],
            ([*labels, *(cells[label] for label in filled)] for labels, cells in lines),
        )
        body = ([*key, *map(row.get, columns)] for key, row in zip(ours, rows, strict=True))
        self._write(name, [[*headings, *columns], *body])

    def _path(self, name: str, suffix: str) -> Path:
        return self.out / f"{self.name}-{name}.{suffix}"

    def _write(self, name: str, rows: Iterable[Sequence[Any]]) -> None:
        write_csv(rows, path := self._path(name, "csv"), mark=True)
        _output.show(f"Wrote {path}")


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
    return {
        "ours": value,
        "± (95%)": reach,
        "published": row.get("text", ""),
        "gap (s.e.)": f"{round(row['gap'], 1) + 0:+.1f}" if "gap" in row else "",
        "note": "" if row.get("kind", "published") == "published" else row["kind"],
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
