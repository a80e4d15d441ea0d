"""How good and how quick the plans are. Name the cases to run; the default is all but `large`.

Each plan is simulated again, for longer and on other numbers, to see whether it meets its targets.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import itertools
import time

import numpy as np

import ccmodel
from ccmodel.planning import Shift
from ccmodel.units import clock_text


def two_peaks(periods, shift=0.0):
    """A day's shape, with a mean of 1."""
    t = (np.arange(periods) + 0.5) / periods - shift
    shape = 0.25 + np.exp(-(((t - 0.27) / 0.17) ** 2)) + 0.8 * np.exp(-(((t - 0.6) / 0.2) ** 2))
    return shape / shape.mean()


def bank(periods, minutes, patience):
    return ccmodel.CallCentre(
        period=60 * minutes,
        opens="07:00",
        calls=32_000 * two_peaks(periods) / periods,
        busyness={"dist": "gamma", "shape": 125},
        service={"dist": "exponential", "mean": 240},
        patience=patience and {"dist": "exponential", "mean": patience},
    )


def large_centre():
    """Five specialist groups and three that share them out, over 48 quarters of an hour."""
    kinds = {"sales": (5500, 300), "billing": (4300, 240), "faults": (3300, 420)}
    kinds |= {"moves": (2000, 360), "complaints": (1200, 480)}
    types = [
        {
            "name": name,
            "calls": calls * two_peaks(48, 0.02 * (index - 2)) / 48,
            "service": {"dist": "exponential", "mean": mean},
        }
        for index, (name, (calls, mean)) in enumerate(kinds.items())
    ]
    skills = [[name] for name in kinds]
    skills += [["sales", "billing"], ["faults", "moves"], ["billing", "moves", "complaints"]]
    groups = [{"name": "+".join(s), "skills": s, "cost": 0.9 + 0.1 * len(s)} for s in skills]
    return ccmodel.CallCentre(
        period=900,
        opens="08:00",
        busyness={"dist": "gamma", "shape": 100},
        patience={"dist": "exponential", "mean": 360},
        types=types,
        groups=groups,
    )


def large_shifts():
    """Shifts of 4 to 8 hours from each half hour, with a choice of breaks in the longer ones."""
    shifts = []
    for hours, pauses in {
        4: [None],
        5: [None],
        6: [2.5, 3],
        7: [2.5, 3, 3.5],
        8: [3, 3.5, 4],
    }.items():
        for start, pause in itertools.product(np.arange(8, 20.1 - hours, 0.5) * 3600, pauses):
            breaks = [(start + 3600 * pause, start + 3600 * pause + 1800)] if pause else []
            name = f"{clock_text(start)} for {hours}h" + (
                f", break after {pause}h" if pause else ""
            )
            cost = (hours - 0.5 * len(breaks)) * (1.1 if hours < 6 else 1)
            shifts.append(Shift(name, start, start + 3600 * hours, breaks=breaks, cost=cost))
    return shifts


def timed(name, planner, centre, *arguments, days, **options):
    began, cpu = time.perf_counter(), time.process_time()
    plan = planner(centre, *arguments, **options)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    began = time.process_time()
    again = ccmodel.simulate(plan.centre, days=days, seed=2024, progress=False)
    baseline = (time.process_time() - began) / days
    print(
        f"{name}: cost {plan.cost:,.1f}, Erlang C {plan.erlang.cost:,.1f}, heuristic bound "
        f"{plan.lower_bound:,.1f}, peak {max(plan.agents)} agents, {plan.repairs} repairs\n"
        f"  {seconds:.0f} s, {cpu:.0f} s of this process's CPU, as long as simulating "
        f"{cpu / baseline:,.0f} days; {plan.days:,} days simulated\n"
        f"  again: service level {again['service_level']}, "
        f"least slack {min(slacks(plan.checks, plan.centre, again)):+.4f}",
        flush=True,
    )
    return plan


def slacks(checks, centre, results):
    """By how much `results` beat each of the targets."""
    names = [kind.name for kind in centre.call_types]
    for check in checks:
        scope = {"type": check.type and names.index(check.type), "period": check.period}
        scope = {name: index for name, index in scope.items() if index is not None}
        estimate = results[check.measure + "_by_" * bool(scope) + "_and_".join(scope)]
        gap = np.asarray(estimate.mean)[tuple(scope.values())] - check.target
        yield gap if check.measure == "service_level" else -gap


def paper(args):
    for seed in range(args.seeds or 3):
        centre, options = ccmodel.example("lecuyer-buist"), {"seed": seed, "workers": args.workers}
        timed(f"paper, seed {seed}", ccmodel.staff, centre, 0.8, days=20_000, **options)


def banks(args):
    for (periods, minutes), patience in itertools.product([(29, 30), (169, 5)], [300, None]):
        for target in ("target", "period_target"):
            name = f"bank, {periods} periods, patience {patience}, {target}"
            options = {target: 0.8, "seed": 1, "workers": args.workers}
            timed(name, ccmodel.staff, bank(periods, minutes, patience), days=2000, **options)


def large(args):
    centre, shifts = large_centre(), large_shifts()
    targets = {"target": 0.8, "type_target": 0.75, "period_target": 0.7, "type_period_target": 0.5}
    name = f"5 types, 8 groups, 48 periods, {len(shifts)} shifts"
    options = {"seed": 1, "workers": args.workers, "progress": True}
    timed(name, ccmodel.schedule, centre, shifts, days=3000, **targets, **options)


def small_instances():
    """Each has its centre, its shifts as a matrix with their costs, and its targets."""
    common = {
        "period": 1800,
        "busyness": {"dist": "gamma", "shape": 10},
        "service": {"dist": "exponential", "mean": 180},
        "patience": {"dist": "exponential", "mean": 300},
    }
    one = ccmodel.CallCentre(calls=[15, 45, 30, 8], **common)
    patient = ccmodel.CallCentre(calls=[30, 50, 20], **common | {"patience": None})
    groups = [
        {"name": "a", "skills": ["a"]},
        {"name": "b", "skills": ["b"], "cost": 1.1},
        {"name": "both", "skills": ["a", "b"], "cost": 1.3},
    ]

    def skilled(a, b, groups):
        types = [{"name": "a", "calls": a}, {"name": "b", "calls": b}]
        return ccmodel.CallCentre(types=types, groups=groups, **common)

    shifts = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 1]]).T, [5, 4.5, 5.5, 9]
    return {
        "daily target": (one, None, {"target": 0.8}),
        "periods and abandonment": (one, None, {"period_target": 0.6, "max_abandonment": 0.05}),
        "no abandonment": (patient, None, {"target": 0.7}),
        "shifts": (one, shifts, {"target": 0.85, "period_target": 0.5}),
        "three groups": (skilled([40], [25], groups), None, {"type_target": 0.8}),
        "two groups, two periods": (skilled([20, 8], [6, 12], groups[::2]), None, {"target": 0.8}),
    }


def optimum(centre, shifts, plan):
    """The least cost among all rosters up to that of `plan` that meet its targets."""
    matrix, costs = shifts or (np.eye(centre.periods, dtype=int), [0.5] * centre.periods)
    costs = np.outer([group.cost for group in centre.agent_groups], costs)
    skills = np.array(
        [[k.name in g.skills for g in centre.agent_groups] for k in centre.call_types]
    )
    rosters = np.indices([max(plan.agents) + 3] * costs.size, np.int8).reshape(costs.size, -1).T
    prices = rosters @ costs.ravel()
    # More agents never harm, so a roster that could take one more within the cost need not be run.
    limit = plan.cost - 1e-6
    while True:
        feasible = []
        for roster in rosters[(prices <= limit) & (prices + costs.min() > limit)]:
            agents = roster.reshape(costs.shape) @ matrix.T
            if (skills @ agents).min() >= 1 and meets(centre.replace(agents=agents.tolist()), plan):
                feasible.append(roster @ costs.ravel())
        if not feasible:
            return limit + 1e-6
        limit = min(feasible) - 1e-6


def meets(centre, plan):
    for days, doubt in ((100, 0.12), (2000, 0.025), (40_000, 0.004), (400_000, 0)):
        method = "crude" if days == 100 else "best"
        results = ccmodel.simulate(centre, days=days, seed=2024, method=method, progress=False)
        if days == 100:
            # So few days are judged by the calls that they had, not by those expected.
            lost = 1 - results["good"].mean / results["arrivals"].mean
            least = min(c.target for c in plan.checks if c.measure == "service_level")
            if 1 - lost < least - doubt:
                return False
        elif abs(slack := min(slacks(plan.checks, centre, results))) >= doubt:
            break
    return slack >= 0


def enumerated(args):
    seeds = range(args.seeds or 20)
    for name, (centre, shifts, targets) in small_instances().items():
        plans = [
            ccmodel.schedule(centre, shifts[0], costs=shifts[1], seed=seed, **targets)
            if shifts
            else ccmodel.staff(centre, seed=seed, **targets)
            for seed in seeds
        ]
        distinct = {plan.centre: plan for plan in plans}
        feasible = {staffed: meets(staffed, plan) for staffed, plan in distinct.items()}
        cheapest = min((plan for plan in plans if feasible[plan.centre]), key=lambda p: p.cost)
        best = optimum(centre, shifts, cheapest)
        good = sum(feasible[plan.centre] and plan.cost <= 1.02 * best for plan in plans)
        print(
            f"{name}: optimum {best:.6g}; {good} of {len(seeds)} plans feasible and within 2%; "
            f"{sum(feasible[plan.centre] for plan in plans)} feasible; "
            f"dearest {max(plan.cost for plan in plans):g}",
            flush=True,
        )


def main():
    cases = {"paper": paper, "enumerated": enumerated, "bank": banks, "large": large}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--seeds", type=int, help="for paper (3) and enumerated (20)")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    ccmodel.simulate(ccmodel.example("multi-skill"), days=10)  # compiles both kernels
    ccmodel.simulate(ccmodel.example(), days=10)
    for name in args.cases or ("paper", "enumerated", "bank"):
        cases[name](args)


if __name__ == "__main__":
    main()
