"""What all plots share: colours, figures that need no display, and literal labels."""

from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ccmodel.errors import InputError
from variance.text import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def new_figure(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its styled axes, as `pyplot.subplots` gives them."""
    options.setdefault("figsize", (2 + 4.4 * columns, 0.8 + 3.0 * rows))
    figure, axes = pyplot.subplots(rows, columns, layout="constrained", **options)
    for ax in figure.axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_axisbelow(True)
        ax.grid(alpha=0.25)
    return figure, axes


def axes_or_new(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new figure."""
    return new_figure()[1] if ax is None else ax


def legend_above(ax: Axes) -> None:
    """A legend in a row above the axes, where it hides nothing."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0)


def literal(text: object) -> str:
    """A label that matplotlib shows as written: no mathtext, and not dropped from a legend."""
    label = printable(text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def check_plot_path(path: str | PathLike[str]) -> None:
    """Refuse a path that `save` could not write, before any long run."""
    formats = sorted(FigureCanvasBase.get_supported_filetypes())
    if Path(path).suffix.lower().lstrip(".") not in formats:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(formats)}")
    if not Path(path).parent.is_dir():
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist")


def save(figure: Figure, path: str | PathLike[str]) -> None:
    """Write `figure` in the format that `path` ends with, and close it."""
    check_plot_path(path)
    figure.savefig(path, dpi=130)
    pyplot.close(figure)
