"""How well a plan's promise holds on a history's real days: fitted ones, and ones left out."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import warnings

import numpy as np

import ccmodel


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", help="interval counts, with dates")
    parser.add_argument("--hours", default="07:00-21:00")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    given = {"period": "30min", "service": "200s", "patience": "300s", "hours": args.hours}
    days = ccmodel.fit(args.history, **given).days
    half = len(days) // 2
    cases = {
        "all days, one factor a day": (days, days, "none"),
        "all days": (days, days, None),
        "every other day left out": (days[::2], days[1::2], None),
        "second half left out": (days[:half], days[half:], None),
    }
    print(
        f"{'fitted to':28}{'promised':>9}{'replayed':>16}{'gap':>7}{'worst period':>14}{'calls':>8}"
    )
    for name, (fitted, replayed, wander) in cases.items():
        centre = ccmodel.fit(args.history, dates=",".join(fitted), wander=wander, **given).centre
        plan = ccmodel.staff(centre, 0.8, effort=0.3, seed=1)
        found = ccmodel.validate(plan.centre, args.history, dates=",".join(replayed), seed=2)
        promised, level = found.promised["service_level"], found.replayed["service_level"]
        gaps = found.gap("service_level_by_period")
        print(
            f"{name:28}{100 * promised.mean:9.1f}{100 * level.mean:10.1f} ± "
            f"{100 * level.half_width:3.1f}{100 * found.gap():+7.1f}"
            f"{100 * gaps[np.argmax(abs(gaps))]:+14.1f}"
            f"{found.calls.sum() / centre.expected_calls.sum() - 1:+8.1%}"
        )


if __name__ == "__main__":
    main()
