"""Pictures of a comparison. Matplotlib is imported only when one is asked for."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from variance import text
from variance.results.estimate import Estimate
from variance.scenarios.surface import Settings, is_numeric, levels_of
from variance.scenarios.variants import label_of

Estimates = Mapping[Any, Estimate]
_MOST_LABELS, _MOST_LINES, _MOST_FIGURES = 40, 7, 64
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def literal(label: object) -> str:
    label = text.printable(label).replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def _axes(ax: Axes | None, height: float = 3.8) -> Axes:
    if ax is None:
        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_axisbelow(True)
        ax.grid(alpha=0.25)
    return ax


def _bars(estimates: list[Estimate]) -> tuple[Any, Any]:
    means = np.array([estimate.mean for estimate in estimates])
    return means, abs(np.transpose([estimate.ci for estimate in estimates]) - means)


def _ticks(axis: Any, labels: list[Any], most: int) -> None:
    step = -(-len(labels) // most)
    axis.set_ticks(range(0, len(labels), step), [literal(label_of(x)) for x in labels[::step]])


def intervals(estimates: Estimates, title: str, ax: Axes | None, zero: bool = True) -> Axes:
    """A row for each estimate."""
    if not estimates:
        raise ValueError("there is only one scenario, so there is no change to plot")
    ax = _axes(ax, 1.4 + 0.25 * min(len(estimates), _MOST_LABELS))
    means, bars = _bars(list(estimates.values()))
    style = {"fmt": "o", "capsize": 3} if len(means) <= _MOST_LABELS else {"fmt": ".", "lw": 0.5}
    ax.errorbar(means, range(len(means)), xerr=bars, **style)  # type: ignore[arg-type]
    if zero:
        ax.axvline(0, color="0.4", linewidth=1)
    _ticks(ax.yaxis, list(estimates), _MOST_LABELS)
    ax.set_ylim(len(means) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=5)  # long names leave the figures little room
    ax.set_xlabel(literal(title))
    return ax


def curve(estimates: Estimates, settings: Settings, output: str, ax: Axes | None) -> Axes:
    """The output against the factor with most values, with a line for each setting of the rest."""
    factors = list(next(iter(settings.values())))
    along = max(factors, key=lambda factor: len(levels_of(settings, factor)))
    levels = levels_of(settings, along)
    numeric = is_numeric(levels)
    lines: dict[str, list[tuple[float, Estimate]]] = {}
    for name, estimate in estimates.items():
        point = settings[name]
        label = ", ".join(f"{f}={label_of(point[f])}" for f in factors if f != along)
        at = point[along] if numeric else levels.index(point[along])
        lines.setdefault(label, []).append((at, estimate))
    ax = _axes(ax)
    for label, points in lines.items():
        x, ordered = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        means, bars = _bars(list(ordered))
        if len(x) <= _MOST_LABELS:
            ax.errorbar(x, means, bars, fmt="o-" if numeric else "o", capsize=3,
                        markersize=4, label=literal(label))  # fmt: skip
        else:
            colour = ax.plot(x, means, label=literal(label))[0].get_color()
            ax.fill_between(x, means - bars[0], means + bars[1], color=colour, alpha=0.2, lw=0)
    if not numeric:
        _ticks(ax.xaxis, levels, 12)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif all(isinstance(level, int) for level in levels):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if 1 < len(lines) <= _MOST_LINES:
        ax.legend(frameon=False)
    ax.set(xlabel=literal(along), ylabel=literal(output))
    return ax


def heat(estimates: Estimates, settings: Settings, output: str, ax: Axes | None) -> Axes:
    """A cell for each pair of values of two factors. One that has no estimate is left blank."""
    factors = list(next(iter(settings.values())))
    if len(factors) != 2:
        raise ValueError(f"a heat map needs two factors, and there are {len(factors)}")
    across, up = (
        sorted(levels) if is_numeric(levels := levels_of(settings, f)) else levels for f in factors
    )

    def cell(name: Hashable) -> tuple[int, int]:
        return up.index(settings[name][factors[1]]), across.index(settings[name][factors[0]])

    means = np.full((len(up), len(across)), np.nan)
    for name, estimate in estimates.items():
        means[cell(name)] = estimate.mean
    ax = _axes(ax, 4.4)
    ax.grid(False)
    image = ax.imshow(means, origin="lower", aspect="auto", cmap="viridis")
    ax.figure.colorbar(image, ax=ax)
    for name, estimate in estimates.items() if max(means.shape) ** 2 <= _MOST_FIGURES else ():
        row, column = cell(name)
        width = estimate.half_width
        figures = f"{text.rounded(estimate.mean, width)}\n± {text.rounded(width, width)}"
        colour = "black" if np.greater(image.norm(estimate.mean), 0.55) else "white"
        ax.text(column, row, figures, ha="center", va="center", color=colour, fontsize=8)
    _ticks(ax.xaxis, across, 10)
    _ticks(ax.yaxis, up, 16)
    ax.set(xlabel=literal(factors[0]), ylabel=literal(factors[1]), title=literal(output))
    return ax
