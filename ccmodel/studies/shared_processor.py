"""Tables 2 to 4, beside the Markov chain.

Akşin and Harker's six problems each have three classes of callers, who share one processor. Their
tables evaluate a product form, which is only an approximation once callers can be on hold. The
Markov chain gives the true blocking, and the share of callers who renege, which their renege
measure is not.
"""

import numpy as np

from ccmodel import trunks
from ccmodel.studies import Published, Study

PROBLEMS = ("LL1", "LL2", "LH", "HL", "HH1", "HH2")
KEYS = ("problem", "class")


def by_class(solutions: dict, measure: str) -> dict:
    return {
        (problem, k + 1): getattr(solution, measure)[k]
        for problem, solution in solutions.items()
        for k in range(3)
    }


def run(study: Study) -> None:
    samples = study.size(quick=10_000, default=200_000, full=500_000)
    systems = {problem: trunks.example(problem) for problem in PROBLEMS}
    product = {problem: system.convolution() for problem, system in systems.items()}
    chain = {problem: system.markov() for problem, system in systems.items()}
    sampled = {
        name: system.summation(samples, **study.options()) for name, system in systems.items()
    }

    for table, name, solutions, measure, title in (
        (2, "blocking", product, "blocking", "blocking"),
        (2, "renege", product, "paper_renege", "the renege measure"),
        (3, "approximation", product, "paper_renege_approximation", "its approximation"),
        (3, "lower", product, "paper_renege_lower", "its lower bound"),
        (3, "upper", product, "paper_renege_upper", "its upper bound"),
        (4, "blocking", sampled, "blocking", f"blocking, from {samples:,} samples"),
        (4, "renege", sampled, "paper_renege", f"the renege measure, from {samples:,} samples"),
    ):
        paper = Published(f"aksin-harker-table-{table}", column=measure, keys=KEYS)
        ours = by_class(solutions, measure)
        study.compare(f"table-{table}-{name}", f"Table {table}: {title}", ours, paper)

    figure, axes = study.figure(1, 2, sharey=True, figsize=(11.5, 6.5))
    for ax, theirs, true, name, heading in (
        (axes[0], "blocking", "blocking", "blocking", "Blocking"),
        (axes[1], "paper_renege", "renege_share", "reneging", "Reneging"),
    ):
        paper = Published("aksin-harker-table-2", column=theirs, keys=KEYS)
        truth = by_class(chain, true)
        title = f"The Markov chain's {true.replace('_', ' ')}, beside Table 2's figure"
        study.compare(f"chain-{name}", title, truth, paper)

        rows = np.arange(len(paper))
        evaluated = list(by_class(product, theirs).values())
        ax.hlines(rows, evaluated, list(truth.values()), color="0.7")
        ax.plot(evaluated, rows, "o", label="product form")
        ax.plot(list(truth.values()), rows, "s", fillstyle="none", label="Markov chain")
        ax.plot([value or np.nan for value in paper.values()], rows, "kx", label="Table 2")
        ax.set(xscale="log", title=heading, ylim=(len(rows) - 0.4, -0.6))
        ax.set_yticks(rows, [f"{problem}, class {k}" for problem, k in paper])
    axes[0].set_xlabel("probability that a call finds no trunk")
    axes[1].set_xlabel("the paper's measure, and the true share of calls that renege")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    study.save("chain", figure)


if __name__ == "__main__":
    Study.main(run)
