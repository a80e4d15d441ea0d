"""Strata on the two uniforms that sketch a Brownian path, to price an Asian option.

The first uniform gives B(T), the second B(T/2) given that, and so on by halves. Source: L'Ecuyer
and Buist (2008), On the interaction between stratification and control variates, section 4.
"""

import numpy as np
from scipy import special

import variance as vr

STEPS = 16  # a power of two; T is one year
PRICE, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2
TIMES = np.arange(1, STEPS + 1) / STEPS


def payoff(path):
    """A call on the geometric mean of the prices, which has an exact value to check against."""
    logs = np.log(PRICE) + (RATE - VOLATILITY**2 / 2) * TIMES + VOLATILITY * path
    return np.exp(-RATE) * np.maximum(np.exp(logs.mean(axis=1)) - STRIKE, 0)


def exact_value():
    mean = np.log(PRICE) + (RATE - VOLATILITY**2 / 2) * TIMES.mean()
    spread = VOLATILITY * np.sqrt(np.minimum.outer(TIMES, TIMES).mean())
    d = (mean - np.log(STRIKE)) / spread
    average = np.exp(mean + spread**2 / 2)
    return np.exp(-RATE) * (average * special.ndtr(d + spread) - STRIKE * special.ndtr(d))


@vr.vectorised
def step_by_step(batch):
    normals = special.ndtri(batch.uniforms("path", STEPS))
    return payoff(np.cumsum(normals, axis=1) / np.sqrt(STEPS))


@vr.vectorised
def bridge(batch):
    normals = iter(special.ndtri(batch.uniforms("path", STEPS)).T)
    path = np.zeros((len(batch), STEPS + 1))
    path[:, STEPS] = next(normals)
    half = STEPS // 2
    while half:
        for middle in range(half, STEPS, 2 * half):
            between = (path[:, middle - half] + path[:, middle + half]) / 2
            path[:, middle] = between + np.sqrt(half / STEPS / 2) * next(normals)
        half //= 2
    return payoff(path[:, 1:])


def methods():
    first_two = [("path", 0), ("path", 1)]
    return {
        "crude": vr.MonteCarlo(bridge),
        "strata, step by step": vr.Stratified(step_by_step, on=first_two, strata=[16, 8]),
        "strata, bridge": vr.Stratified(bridge, on=first_two, strata=[16, 8]),
        "Sobol', bridge": vr.Sobol(bridge, on={"path": STEPS}),
    }


def main():
    print(f"{'exact':22}{exact_value():7.4f}")
    for name, estimator in methods().items():
        value = estimator.run(16_384, seed=1)["value"]
        print(f"{name:22} {value!s:18}variance reduction {value.variance_reduction:6.1f}")


if __name__ == "__main__":
    main()
