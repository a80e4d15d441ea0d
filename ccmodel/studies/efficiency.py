"""The interval's width against computing time, by method and engine.

The measure is the daily service level of L'Ecuyer and Buist's centre. Times are processor seconds
in one process, so this study ignores --workers. The engines give the same intervals, except that
`auto` can watch the queues in SimPy, and the slow one makes only the shorter runs.
"""

import time

import ccmodel
from ccmodel.studies import COLOURS, Published, Study

CENTRE = ccmodel.example("lecuyer-buist")
METHODS = ("crude", "antithetic", "controls", "stratified", "combined", "auto", "best")


def timed(method: str, engine: str, days: int, seed: int) -> dict:
    began = time.process_time()
    results = ccmodel.simulate(CENTRE, days=days, seed=seed, method=method, engine=engine)
    seconds, level = time.process_time() - began, results["service_level"]
    return {
        "method": method,
        "engine": engine,
        "days": days,
        "seconds": seconds,
        "half_width": level.half_width,
        "variance_reduction": level.variance_reduction,
        "good": results["good"],
    }


def run(study: Study) -> None:
    sizes = study.size(
        quick=(4, 1200),
        default=(40, 500, 3000, 16_000),
        full=(100, 300, 1000, 3000, 10_000, 30_000, 100_000),
    )
    in_simpy = sizes[: study.size(quick=1, default=1, full=4)]
    figure, axes = study.figure(1, 2, sharey=True, figsize=(12, 5.2))
    for method in ("auto", "best"):
        timed(method, "compiled", 500, 0)  # loads the engine and SciPy's modules beforehand
    seeds = {days: study.options()["seed"] for days in sizes}
    rows, last = [], {}
    for method, colour, marker in zip(METHODS, COLOURS, "osD^vPX", strict=True):
        compiled = [timed(method, "compiled", days, seeds[days]) for days in sizes]
        simpy = [timed(method, "simpy", days, seeds[days]) for days in in_simpy]
        rows += compiled + simpy
        last[method] = compiled[-1]

        style = {"color": colour, "marker": marker, "markersize": 5}
        for ax, runs in zip(axes, (compiled, simpy), strict=True):
            points = [(row["seconds"], 100 * row["half_width"]) for row in runs]
            ax.loglog(*zip(*points, strict=True), label=method * (runs is compiled), **style)

    study.table("runs", {name: [row[name] for row in rows] for name in rows[0] if name != "good"})
    work = {method: row["seconds"] * row["half_width"] ** 2 for method, row in last.items()}
    gains = {}
    for method, row in last.items():
        reduction = row["variance_reduction"] / last["crude"]["variance_reduction"]
        gains[method, "variance reduction"] = float(f"{reduction:.3g}")
        gains[method, "with time counted"] = float(f"{work['crude'] / work[method]:.3g}")
    title = f"The gain over crude Monte Carlo, at {sizes[-1]:,} compiled days"
    study.compare("gains", title, gains, ("method", "gain"))
    truth = Published("lecuyer-buist-2008-curves")["good", "mean"]
    title = f"Each method's estimate of a day's good calls, whose published mean is {truth:g}"
    study.compare("estimates", title, {(m,): row["good"] for m, row in last.items()}, ("method",))

    axes[0].set(title="Compiled engine", ylabel="95% half-width of the service level (points)")
    axes[1].set(title="SimPy engine")
    for ax in axes:
        ax.set_xlabel("processor time (s)")
    figure.legend(loc="outside right center", title="method", frameon=False)
    study.save("widths", figure)


if __name__ == "__main__":
    Study.main(run)
