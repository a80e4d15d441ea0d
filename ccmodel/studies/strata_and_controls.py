"""Table 3: what 100 strata and a control remove from the variance.

L'Ecuyer and Buist (2006), section 3.2. The output X is a day's good calls, and the control is the
number of calls A less its mean a(U) at that day's busyness. The estimator X − β(U)(A − a(U)) is
written out here; `vr.ControlVariates(..., scheme=5)` builds it for you.
"""

import numpy as np

import ccmodel
import variance as vr
from ccmodel.plots.variance import intervals
from ccmodel.studies import Published, Study, decomposition

CENTRE = ccmodel.example("lecuyer-buist")
DAY = CENTRE.model(by_period=False)
STRATA = 100


@vr.vectorised
def day(batch: vr.Batch) -> dict[str, np.ndarray]:
    u, outputs = batch.uniforms("busyness")[:, 0], DAY.batch(batch)
    surplus = outputs["arrivals"] - CENTRE.expected_calls.sum() * CENTRE.busyness.quantile(u)
    return {"u": u, "good": outputs["good"], "surplus": surplus}


def run(study: Study) -> None:
    days = study.size(quick=3000, default=10_000, full=10_000)
    pilot = study.size(quick=30, default=100, full=100)
    strata = vr.Stratified(day, on="busyness", strata=STRATA)
    u, good, surplus = strata.run(days, **study.options()).samples.values()

    controlled = {"none": good, "constant β": good - np.polyfit(surplus, good, 1)[0] * surplus}
    three, fifty = np.array([0.2, 0.5, 0.8]), (np.arange(50) + 0.5) / 50
    for fit, points, n, degree in (
        ("interpolation", three, 2 * pilot, 2),
        ("least-squares", fifty, pilot, 2),
        ("spline", fifty, pilot, None),
    ):
        at = vr.conditional(
            DAY, on="busyness", at=points, n=n, control="arrivals", **study.seeded()
        )
        beta = vr.fit_curve(points, at.coefficients["good"], method=fit, degree=degree)
        controlled[fit] = good - beta(u) * surplus
    terms = {name: decomposition(x, u, strata=STRATA) for name, x in controlled.items()}

    paper = Published("lecuyer-buist-2006-table-3")
    ours = {
        (fit, control, term): terms[fit if control == "β(u)" else control][term]
        for fit, control, term in paper
    }
    title = f"Table 3: variances per day, from {days:,} days in {STRATA} strata"
    study.compare("table-3", title, ours, paper, sample_ratio=days / 10_000)

    figure, (left, right) = study.figure(1, 2, figsize=(12, 4.6))
    rows = {"no strata, no control": ("interpolation", "none", "total")}
    for term in ("proportional", "optimal"):
        for control in ("none", "constant β", "β(u)"):
            if (key := ("interpolation", control, term)) in paper:
                rows[f"{term}, {'no control' if control == 'none' else control}"] = key
    left.set(xscale="log", xlabel="variance per day (calls²)", title="Allocation and control")
    reference = {label: paper[key] for label, key in rows.items()}
    intervals({label: ours[key] for label, key in rows.items()}, reference=reference, ax=left)
    left.legend(loc="lower right")

    for name, label, marker in (("none", "no control", "o"), ("spline", "β(u), a spline", "s")):
        spread = controlled[name][np.argsort(u)].reshape(STRATA, -1).std(axis=1, ddof=1)
        right.plot(range(1, STRATA + 1), spread / spread.mean(), marker, markersize=3, label=label)
    right.axhline(1, color="black", linestyle="--", linewidth=1, label="proportional")
    right.set(xlabel="stratum, from quiet days to busy", ylabel="days, relative to an equal share")
    right.set(title="The optimal allocation", ylim=(0, None))
    right.legend()
    study.save("table-3", figure)


if __name__ == "__main__":
    Study.main(run)
