"""Table 5: common random numbers with strata and a control.

L'Ecuyer and Buist (2006), section 4.1. Δ is the gain in a day's good calls when the mean service
time shrinks by the fraction δ, under strategy a + c. The control is the number of calls, which is
the same in both centres, less its mean at that day's busyness.
"""

import numpy as np

import ccmodel
import variance as vr
from ccmodel.plots.variance import intervals
from ccmodel.studies import Published, Study, decomposition

CENTRE = ccmodel.example("lecuyer-buist")
DELTAS = (0.1, 0.01, 0.001)
STRATA = 100
PILOT_POINTS = (0.2, 0.5, 0.8)
ROWS = {
    "common numbers alone": ("none", "total"),
    "proportional strata": ("none", "proportional"),
    "proportional, constant β": ("constant β", "proportional"),
    "proportional, β(u)": ("β(u)", "proportional"),
    "optimal strata": ("none", "optimal"),
    "optimal, β(u)": ("β(u)", "optimal"),
}


def change(delta: float) -> vr.Model:
    faster = CENTRE.replace(service=CENTRE.service.replace(mean=100 * (1 - delta)))
    before, after = (centre.model(sync="ac", by_period=False) for centre in (CENTRE, faster))

    @vr.vectorised
    def pair(batch: vr.Batch) -> dict[str, np.ndarray]:
        # Each reads the batch's streams from their start, so the numbers are common.
        first, second = before.batch(batch), after.batch(batch)
        u = batch.uniforms("busyness")[:, 0]
        expected = CENTRE.expected_calls.sum() * CENTRE.busyness.quantile(u)
        gain = second["good"] - first["good"]
        return {"u": u, "gain": gain, "surplus": first["arrivals"] - expected}

    return pair


def run(study: Study) -> None:
    days = study.size(quick=2000, default=10_000, full=10_000)
    ours: dict = {}
    for delta in DELTAS:
        pair = change(delta)
        pilot = vr.conditional(
            pair, on="busyness", at=PILOT_POINTS, n=200, control="surplus", **study.seeded()
        )
        beta = vr.fit_curve(pilot.u, pilot.coefficients["gain"], method="interpolation")
        results = vr.Stratified(pair, on="busyness", strata=STRATA).run(days, **study.options())
        u, gain, surplus = (results.samples[name] for name in ("u", "gain", "surplus"))
        coefficients = {"none": 0, "constant β": np.polyfit(surplus, gain, 1)[0], "β(u)": beta(u)}
        for control, coefficient in coefficients.items():
            terms = decomposition(gain - coefficient * surplus, u, strata=STRATA)
            ours |= {(delta, control, term): terms[term] for term in terms if "gain" not in term}

    paper = Published("lecuyer-buist-2006-table-5")
    title = f"Table 5: variances of Δ per day, from {days:,} pairs of days in {STRATA} strata"
    study.compare("table-5", title, ours, paper, sample_ratio=days / 10_000)

    figure, axes = study.figure(1, 3, sharey=True, figsize=(12, 4.2))
    for ax, delta in zip(axes, DELTAS, strict=True):
        estimates = {label: ours[delta, *key] for label, key in ROWS.items()}
        reference = {label: paper.get((delta, *key), np.nan) for label, key in ROWS.items()}
        intervals(estimates, reference=reference, ax=ax)
        ax.set(xlim=(0, None), xlabel="variance of Δ per day (calls²)", title=f"δ = {delta}")
    axes[0].legend(loc="lower right")
    figure.suptitle("Strata gain most when the change is large, and the control adds little")
    study.save("table-5", figure)


if __name__ == "__main__":
    Study.main(run)
