"""Figures 1 and 2, Table 2: curves through β*(u), σc(u) and σ(u).

L'Ecuyer and Buist (2006), section 3.2. With the busyness uniform held at u, σ(u) is the standard
deviation of a day's good calls. β*(u) is the best coefficient of the number of calls as a control,
and σc(u) is the deviation that it leaves.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

import ccmodel
import variance as vr
from ccmodel.plots.variance import fits
from ccmodel.studies import Published, Study, jackknife

DAY = ccmodel.example("lecuyer-buist").model(by_period=False)
LABELS = {"β*": "β*(u) (good calls per call)", "σc": "σc(u) (calls)", "σ": "σ(u) (calls)"}


def midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def pilot(study: Study, points: np.ndarray, days: int) -> np.ndarray:
    """β*, σc and σ, a row for each point. As in the paper, each point has days of its own."""
    rows = []
    for u in points:
        at = vr.conditional(DAY, on="busyness", at=u, n=days, control="arrivals", **study.seeded())
        rows.append(
            [f["good"][0] for f in (at.coefficients, at.controlled_deviations, at.deviations)]
        )
    return np.array(rows)


def draw(
    study: Study,
    name: str,
    title: str,
    values: np.ndarray,
    curves: list[dict],
    nodes: Sequence = (),
) -> None:
    """The pilot's points and the `curves`. The first few are marked at their `nodes`."""
    figure, axes = study.figure(1, 3, figsize=(12, 4.2))
    for ax, label, column, named in zip(axes, LABELS.values(), values.T, curves, strict=True):
        fits(midpoints(100), column, named, ax=ax).set(xlabel="busyness uniform u", ylabel=label)
        for (fit, curve), u, line, marker in zip(
            named.items(), nodes, ax.lines[1:], "os", strict=False
        ):
            style = {"color": line.get_color(), "markeredgecolor": "black", "zorder": 3}
            ax.plot(u, curve(u), marker, label=f"points of the {fit}", **style)
    axes[0].legend(loc="lower left")
    figure.suptitle(title)
    study.save(name, figure)


def run(study: Study) -> None:
    days = study.size(quick=20, default=100, full=100)
    repeats = study.size(quick=5, default=10, full=40)

    u = midpoints(100)
    values = pilot(study, u, days)
    study.table("points", {"u": u} | dict(zip(LABELS, values.T, strict=True)))

    curves: list[dict] = [{}, {}, {}]
    through = {"quadratic": np.linspace(0.005, 0.995, 3), "cubic": np.linspace(0.005, 0.995, 4)}
    for name, nodes in through.items():
        for named, column in zip(curves, pilot(study, nodes, 2 * days).T, strict=True):
            named[name] = vr.fit_curve(nodes, column, method="interpolation", degree=len(nodes) - 1)
    title = "Polynomials through three and four pilot points"
    draw(study, "figure-1", title, values, curves, list(through.values()))

    curves = [
        {
            "quadratic": vr.fit_curve(u, column, method="least-squares", degree=2),
            "cubic": vr.fit_curve(u, column, method="least-squares", degree=3),
            "smoothing spline": vr.fit_curve(u, column, method="spline"),
        }
        for column in values.T
    ]
    draw(study, "figure-2", "Least squares on 100 pilot points", values, curves)

    # The paper made each pilot once. Repeating it shows how far its coefficients can stray.
    designs = {"interpolation": (np.array([0.2, 0.5, 0.8]), 2 * days)}
    designs["least-squares"] = (midpoints(50), days)
    ours: dict = {}
    for fit, (points, n) in designs.items():
        quadratics = [
            polynomial.polyfit(points, pilot(study, points, n), 2) for _ in range(repeats)
        ]
        average = jackknife(lambda rows: {"mean": rows.mean(axis=0)}, quadratics)["mean"]
        for column, function in enumerate(LABELS):
            ours |= {(fit, function, power): average[power, column] for power in range(3)}
    paper = Published("lecuyer-buist-2006-table-2")
    title = f"Table 2: the coefficient of each power of u, averaged over {repeats} pilots"
    study.compare("table-2", title, ours, paper, sample_ratio=repeats * days / 100)

    curves = [{}, {}, {}]
    for named, function in zip(curves, LABELS, strict=True):
        for fit in designs:
            keys = [(fit, function, power) for power in range(3)]
            named[f"{fit}, ours"] = polynomial.Polynomial([ours[key].mean for key in keys])
            named[f"{fit}, published"] = polynomial.Polynomial([paper[key] for key in keys])
    draw(study, "table-2", "The quadratics of Table 2", values, curves)


if __name__ == "__main__":
    Study.main(run)
