"""Tables 2 to 4, beside the Markov chain.

Akşin and Harker's six problems each have three classes of callers, who share one processor. Their
tables evaluate a product form, which is only an approximation once callers can be on hold. The
Markov chain gives the true value of each measure. Their renege measure is the chance that the next
event is a renege. The share of callers who renege is another quantity, so it is shown apart.
"""

import numpy as np

from ccmodel import trunks
from ccmodel.studies import COLOURS, Published, Study

PROBLEMS = ("LL1", "LL2", "LH", "HL", "HH1", "HH2")
KEYS = ("problem", "class")
NEXT_EVENT = "chance that the next event is a renege"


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

    figure, axes = study.figure(1, 3, sharey=True, figsize=(13, 6.5))
    true_renege = {
        problem: solved.probabilities @ systems[problem].rates.renege_chance(solved.states)
        for problem, solved in chain.items()
    }
    truths = {
        "blocking": by_class(chain, "blocking"),
        "paper_renege": {(p, k + 1): true_renege[p][k] for p in PROBLEMS for k in range(3)},
    }
    rows = np.arange(3 * len(PROBLEMS))
    true_style = {"marker": "s", "linestyle": "", "fillstyle": "none", "color": COLOURS[1]}
    for ax, measure, name, heading, label in (
        (axes[0], "blocking", "blocking", "Blocking", "chance that a call finds no trunk"),
        (axes[1], "paper_renege", "renege-measure", "The renege measure", NEXT_EVENT),
    ):
        paper = Published("aksin-harker-table-2", column=measure, keys=KEYS)
        title = f"{heading} by the Markov chain, beside Table 2's product form"
        study.compare(f"chain-{name}", title, truths[measure], paper)

        evaluated, true = list(by_class(product, measure).values()), list(truths[measure].values())
        ax.hlines(rows, evaluated, true, color="0.7")
        ax.plot(evaluated, rows, "o", label="product form")
        ax.plot(true, rows, label="Markov chain", **true_style)
        printed = [value or np.nan for value in paper.values()]
        ax.plot(printed, rows, "kx", label="published in Table 2")
        ax.set(xscale="log", title=heading, xlabel=label, ylim=(len(rows) - 0.4, -0.6))
        ax.set_yticks(rows, [f"{problem}, class {k}" for problem, k in paper])

    shares = by_class(chain, "renege_share")
    title = "The share of offered calls that renege, which the paper does not give"
    study.compare("chain-reneging", title, shares, KEYS)
    axes[2].plot(100 * np.array(list(shares.values())), rows, **true_style)
    axes[2].set(title="Callers who renege (not in the paper)", xlabel="share of offered calls (%)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    study.save("chain", figure)


if __name__ == "__main__":
    Study.main(run)
