"""Kim–Nelson selection against equal allocation: python benchmarks/selection.py [EXPERIMENTS]

The outputs are independent and normal with variance 1. In the least favourable configuration every
rival is exactly one indifference zone behind; in the other, each is one further than the last.
"""

import sys

import numpy as np
from scipy import optimize, special, stats

import variance as vr

ZONE, PROBABILITY = 0.25, 0.95


def system(index, mean):
    return vr.vectorised(lambda batch: mean + special.ndtri(batch.uniforms(index)[:, 0]))


def runs_if_variances_were_known(count):
    """The least that equal allocation could need (Bechhofer), with no variance to estimate."""

    def correct(each):
        return stats.norm.expect(lambda z: special.ndtr(z + ZONE * each**0.5) ** (count - 1))

    return count * int(np.ceil(optimize.brentq(lambda each: correct(each) - PROBABILITY, 1, 1e4)))


def main(experiments=400):
    print(f"{experiments:,} experiments each; the stated probability is {PROBABILITY}")
    print("configuration     systems      method        correct    runs  ratio")
    for name, count in [("least favourable", 2), ("least favourable", 10), ("spread out", 25)]:
        behind = np.arange(count)[::-1]
        gaps = behind if name == "spread out" else np.minimum(behind, 1)
        systems = [system(index, ZONE * gap) for index, gap in enumerate(gaps)]
        baseline = None
        for method in ("equal", "kim-nelson"):
            selections = [
                vr.select_best(
                    systems, indifference=ZONE, probability=PROBABILITY, method=method, seed=seed
                )
                for seed in range(experiments)
            ]
            correct = np.mean([selection.best == count - 1 for selection in selections])
            error = np.sqrt(correct * (1 - correct) / experiments)
            runs = np.mean([selection.runs for selection in selections])
            baseline = baseline or runs
            print(
                f"{name:17} {count:7} {method:>11} {correct:6.3f} ± {error:.3f} {runs:7,.0f} "
                f"{runs / baseline:6.2f}"
            )
        print(f"  equal allocation with known variances: {runs_if_variances_were_known(count):,}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
