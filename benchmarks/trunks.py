"""The shared-processor centre: python benchmarks/trunks.py

Times are processor seconds. The baseline of the convolution is direct summation over all states,
and that of the tuned summation is the paper's sampling function with γ = λ.
"""

import time
import warnings

import numpy as np
from scipy.special import softmax

import variance as vr
from ccmodel import trunks

SAMPLES = 500_000


def timed(function, *args, **options):
    began = time.process_time()
    result = function(*args, **options)
    return result, time.process_time() - began


def direct(system):
    rates = system.rates
    states = np.indices(rates.trunks + 1).reshape(len(rates.trunks), -1).T
    chances = softmax(rates.log_weights(states))
    return chances @ rates.blocked(states), chances @ rates.renege_chance(states)


def first_classes(system, count):
    lists = ("arrival_rates", "service_rates", "renege_rates", "agents", "trunks")
    part = trunks.TrunkSystem(**{name: getattr(system, name)[:count] for name in lists})
    return part.replace(speed=part.load / system.load)


def scaled(system, factor):
    names = ("arrival_rates", "agents", "trunks", "speed")
    return system.replace(**{name: np.multiply(getattr(system, name), factor) for name in names})


def against_direct_summation(nine):
    four = first_classes(nine, 4)
    slow, fast = timed(direct, four)[1], timed(four.convolution)[1]
    print(
        f"4 classes, {four.state_count:,} states: direct summation {slow:.2f} s, "
        f"convolution {fast:.2f} s, {slow / fast:.0f}× as fast"
    )


def at_scale(system):
    exact, convolving = timed(system.convolution)
    sampled, sampling = timed(system.summation, SAMPLES, seed=1)
    gaps = [
        abs(estimate.mean[k] - getattr(exact, name)[k]) / estimate.std_error[k]
        for name, estimate in sampled.items()
        for k in np.flatnonzero(estimate.std_error)
    ]
    print(
        f"9 classes, {sum(system.agents):,} agents, {sum(system.trunks):,} trunks: convolution "
        f"{convolving:.2f} s, summation {sampling:.2f} s ({sampling / convolving:.1f}×), "
        f"{sampled.effective_sample_size / SAMPLES:.0%} effective, "
        f"at most {max(gaps):.1f} standard errors apart"
    )


def against_the_papers_sampler(system):
    with warnings.catch_warnings(action="ignore"):
        sampled, seconds = timed(system.summation, SAMPLES, seed=1, gamma=system.arrival_rates)
    size = sampled.effective_sample_size
    print(f"  with γ = λ: summation {seconds:.2f} s, {size / SAMPLES:.4%} effective")


def against_table_4():
    for problem, printed in trunks.published(4).items():
        sampled = trunks.example(problem).summation(SAMPLES, seed=1)
        # An interval printed as (0.0, 0.0) is taken to be as wide as its last digit.
        ratios = [
            np.maximum(printed[f"{name}_high"] - printed[f"{name}_low"], 0.0001)
            / (2 * estimate.half_width)
            for name, estimate in sampled.items()
        ]
        print(
            f"{problem}: Table 4's intervals are {np.min(ratios):.1f}× to {np.max(ratios):,.0f}× "
            f"as wide (median {np.median(ratios):.1f}×)"
        )


def coverage(runs=100, samples=10_000):
    covered = []
    for number, problem in enumerate(trunks.published(4)):
        system = trunks.example(problem)
        exact, estimator = system.convolution(), vr.MonteCarlo(trunks.ImportanceSampler(system))
        for seed in range(number * runs, (number + 1) * runs):
            results = estimator.run(samples, seed)
            for name in ("blocking", "paper_renege"):
                covered.append(
                    abs(results[name].mean - getattr(exact, name)) < results[name].half_width
                )
    print(f"{np.mean(covered):.1%} of {np.size(covered):,} 95% intervals cover the convolution")


def main():
    nine = trunks.example("nine-classes")
    against_direct_summation(nine)
    at_scale(nine)
    against_the_papers_sampler(nine)
    at_scale(scaled(nine, 10))
    against_table_4()
    coverage()


if __name__ == "__main__":
    main()
