"""Common random numbers without inversion.

L'Ecuyer and Buist (2006), section 4.1, say that acceptance–rejection for the gamma service times
gave no significant difference in Table 4. The method makes a variate of mean 1, which is then
scaled, so both centres reject the same candidates. This repeats that under strategy a + c. It then
changes the gamma's shape instead, where the rejections differ and the streams fall out of step.
"""

from functools import partial

import numpy as np
from scipy import special

import ccmodel
import variance as vr
from ccmodel.plots.variance import intervals
from ccmodel.studies import Published, Study, jackknife

CENTRE = ccmodel.example("lecuyer-buist")
DELTAS = (0.1, 0.01, 0.001)
CHANGES = {f"mean × {1 - delta}": (100 * (1 - delta), 1.0) for delta in DELTAS}
CHANGES["shape × 1.01"] = (100, 1.01)


def by_inversion(stream: vr.Stream, shape: float, count: int) -> np.ndarray:
    u = stream.random(count)
    return (-np.log1p(-u) if shape == 1 else special.gammaincinv(shape, u)) / shape


def by_rejection(stream: vr.Stream, shape: float, count: int) -> np.ndarray:
    """Gamma variates of mean 1, for a shape of at least 1, from log-logistic candidates (Cheng)."""
    spread, kept = np.sqrt(2 * shape - 1), np.empty(0)
    while len(kept) < count:
        u, v = stream.random((2 * count, 2)).T
        log = special.logit(u) / spread
        accepted = np.log(4 * u * u * v) <= shape * (1 - np.exp(log)) + (shape + spread) * log
        kept = np.r_[kept, np.exp(log[accepted])]
    return kept[:count]


def good_calls(method: str, mean: float, shape: float, streams: vr.Streams) -> dict[str, float]:
    """A day whose calls are drawn here, and replayed through the centre's agents."""
    busyness = CENTRE.busyness.draw(streams["busyness"])
    counts = streams["counts"].poisson(busyness * np.array(CENTRE.calls))
    periods = np.repeat(range(len(counts)), counts)
    arrivals = np.sort(periods + streams["arrivals"].random(len(periods))) * CENTRE.period
    service = mean * METHODS[method](streams["service"], shape, len(arrivals))
    patience = CENTRE.patience.quantile(streams["patience"].random(len(arrivals)))
    return {"good": CENTRE.replay(arrivals, service, patience).outputs["good"]}


METHODS = {"inversion": by_inversion, "acceptance–rejection": by_rejection}


def run(study: Study) -> None:
    days = study.size(quick=100, default=1500, full=10_000)
    ours: dict = {}
    for method in METHODS:
        # Runs with the same seed have common random numbers.
        options = study.options()
        before, *afters = (
            vr.MonteCarlo(partial(good_calls, method, *service))
            .run(days, **options)
            .samples["good"]
            for service in [(100, 1), *CHANGES.values()]
        )
        for change, after in zip(CHANGES, afters, strict=True):
            found = jackknife(
                lambda x: {"mean": x.mean(), "variance": x.var(ddof=1)}, after - before
            )
            ours |= {(method, change, name): estimate for name, estimate in found.items()}

    paper = Published("lecuyer-buist-2006-table-4")
    scaled = dict(zip(CHANGES, DELTAS, strict=False))
    for method in METHODS:
        rows = {
            (delta, "common", "ac", name): ours[method, change, name]
            for change, delta in scaled.items()
            for name in ("mean", "variance")
        }
        title = f"Δ by {method} from {days:,} pairs of days, beside Table 4's by inversion"
        study.compare(method.split("–")[-1], title, rows, paper, sample_ratio=days / 10_000)
    shaped = {key[::2]: estimate for key, estimate in ours.items() if key[1] not in scaled}
    study.compare("shape", "Δ when the shape goes from 1 to 1.01", shaped, ("method", "statistic"))

    figure, ax = study.figure(figsize=(8.5, 5))
    ax.set(xscale="log", xlabel="Var[Δ] (calls²)")
    drawn = {f"{c}, {m}": ours[m, c, "variance"] for c in CHANGES for m in METHODS}
    known = {f"{c}, inversion": paper[d, "common", "ac", "variance"] for c, d in scaled.items()}
    intervals(drawn, reference=known, ax=ax).legend(loc="upper left")
    figure.suptitle("Rejection stays in step when the scale changes, but not when the shape does")
    study.save("variances", figure)


if __name__ == "__main__":
    Study.main(run)
