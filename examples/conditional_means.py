"""Centring a control on a(U), its exact conditional mean, can be worse than on its stratum's mean.

Scheme 4 subtracts the stratum's mean of the control A, and scheme 5 subtracts a(U). Scheme 4 is
exact for the output A, and scheme 5 for the output A - a(U). Source: L'Ecuyer and Buist (2008), On
the interaction between stratification and control variates, Example 1.
"""

from scipy import special

import variance as vr

RUNS = 4000


def control_mean(u):
    return 12 * u


@vr.vectorised
def model(batch):
    u = batch.uniforms("u")[:, 0]
    noise = special.ndtri(batch.uniforms("noise")[:, 0])
    control = control_mean(u) + noise
    return {"control": control, "A": control, "A - a(U)": noise}


def variances(strata, scheme):
    """The variance per run of each output."""
    stratified = vr.Stratified(model, on="u", strata=strata)
    results = vr.ControlVariates(stratified, {"control": control_mean}, scheme=scheme).run(RUNS, 1)
    return {name: RUNS * results[name].std_error ** 2 for name in ("A", "A - a(U)")}


def main():
    print("Variance per run\nstrata  scheme       A  A - a(U)")
    for strata in (2, 4, 16):
        for scheme in (4, 5):
            whole, centred = variances(strata, scheme).values()
            print(f"{strata:6}{scheme:8}{whole:8.3f}{centred:10.3f}")


if __name__ == "__main__":
    main()
