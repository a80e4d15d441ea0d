"""What a fitted scenario promises, beside what the history's real arrivals get from its agents.

Each scenario is fitted to interval counts in half hours, with handle times of 200 s and a patience
of 300 s, and is staffed for a service level of 80%. The replay spreads each interval's real calls
at random over it. It is run on the days that were fitted, and on days that were left out.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import datetime
import warnings

import numpy as np

import ccmodel
from ccmodel.fitting.procedure import read_grid

SERVICE, PATIENCE, TARGET = 200, 300, 0.8


def replayed(centre, grid, weekdays, passes, rng):
    """The good calls and all calls in each period of the day, over the days of a grid."""
    width = centre.periods_a_day
    good, calls = np.zeros((2, width))
    for slots, weekday in [*zip(np.nan_to_num(grid.slots), weekdays, strict=True)] * passes:
        first = centre.days.index(weekday) * width if centre.days else 0
        agents = centre.agents[first : first + width]
        day = centre.replace(days=None, wander=None, calls=[1] * width, agents=agents)
        slot = np.arange(len(slots)).repeat(slots.astype(int))
        arrivals = (slot + rng.random(len(slot))) * grid.step
        times = (rng.exponential(mean, len(slot)) for mean in (SERVICE, PATIENCE))
        period = (arrivals // centre.period).astype(int)
        good += np.bincount(period, day.replay(arrivals, *times).wait < centre.threshold, width)
        calls += np.bincount(period, minlength=width)
    return good, calls


def promised(centre, days):
    """The service level in all, and in each period of the day over all its weekdays."""
    results = ccmodel.simulate(centre, days, seed=2)
    levels = np.reshape(results["service_level_by_period"].mean, (-1, centre.periods_a_day))
    weights = np.reshape(centre.calls, levels.shape)
    return results["service_level"].mean, np.average(levels, axis=0, weights=weights)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history")
    parser.add_argument("--hours", help="such as 07:00-21:00")
    parser.add_argument("--wander", nargs="+", default=["none", "gamma", "days"])
    parser.add_argument("--week", action="store_true")
    parser.add_argument("--splits", nargs="+", default=["all", "alternate", "earlier"])
    parser.add_argument("--period-target", type=float)
    parser.add_argument("--effort", type=float, default=0.1)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--passes", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = {"period": "30min", "hours": args.hours}
    dates = [datetime.date.fromordinal(int(d)) for d in read_grid(args.history, **rows)[1].days]
    odd_weeks = [date for date in dates if date.isocalendar().week % 2]
    splits = {
        "all": (dates, dates),
        "alternate": (odd_weeks, sorted(set(dates) - set(odd_weeks))),
        "earlier": (dates[: len(dates) // 2], dates[len(dates) // 2 :]),
    }
    print("fitted on  wander  agent-hours  promise  replay    gap  worst period")
    for split in args.splits:
        fitted, tried = splits[split]
        grid = read_grid(args.history, dates=tried, **rows)[1]
        weekdays = [f"{date:%a}" for date in tried]
        for wander in args.wander:
            times = {"service": SERVICE, "patience": PATIENCE}
            form = {"wander": wander, "week": args.week}
            found = ccmodel.fit(args.history, dates=fitted, **form, **times, **rows)
            search = {"period_target": args.period_target, "effort": args.effort}
            plan = ccmodel.staff(found.centre, TARGET, **search, seed=1)
            level, levels = promised(plan.centre, args.days)
            rng = np.random.default_rng(3)
            good, calls = replayed(plan.centre, grid, weekdays, args.passes, rng)
            gaps, real = 100 * (good / calls - levels), good.sum() / calls.sum()
            worst = np.argmax(abs(gaps))
            print(
                f"{split:9}  {wander:6}  {plan.agent_hours:11,.0f}  {level:7.1%}  {real:6.1%}  "
                f"{100 * (real - level):+5.1f}  {gaps[worst]:+5.1f} at {grid.period_labels[worst]}",
                flush=True,
            )


if __name__ == "__main__":
    main()
