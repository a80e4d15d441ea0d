"""How a fitted centre's calls vary: from day to day, and within a day."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.wander import Wander
from ccmodel.files import options
from ccmodel.fitting import checks, estimators, wandering
from ccmodel.fitting.grid import Grid
from ccmodel.fitting.history import History
from ccmodel.fitting.unusual import unusual_days

WANDERS = ("gamma", "days", "none")
_DAYS_TO_RESAMPLE = 30  # fewer would give a simulation too few kinds of day


@dataclass
class Variation:
    """The scenario's `busyness` and `wander`, with the `basis` of each and the `unusual` days."""

    busyness: Any
    wander: Wander | None
    interval: estimators.Interval | None
    basis: dict[str, str]
    unusual: list[str]


def fit_variation(history: History, grid: Grid, busyness: Any, wander: str | None) -> Variation:
    """Fit whatever `busyness` and `wander` leave open, and warn of what does not fit."""
    odd = unusual_days(grid, history.dated)
    ordinary = grid.only(~np.isin(np.arange(len(grid.days)), list(odd)))
    history.warnings.extend(checks.arrivals(history, grid, ordinary, odd))
    form, why = _wander(history, grid, ordinary, wander, automatic=busyness is None)
    basis = {"busyness": "assumed; --busyness sets it"} | ({"wander": why} if form else {})
    names = [history.day_name(grid.days[day]) for day in odd]
    if busyness is not None:
        with units.field("busyness"):
            given = options.busyness_of(busyness)
        return Variation(given, form, None, basis | {"busyness": "as given"}, names)
    if len(grid.days) <= len(grid.profiles):
        return Variation(None, form, None, basis, names)
    whole, interval = estimators.busyness_shape(*grid.totals, len(grid.profiles))
    added = wandering.total_variance(form, grid) if form else 0
    shape, low, high = (wandering.busyness_beside(value, added) for value in (whole, *interval))
    basis["busyness"] = f"from the totals of {len(grid.days):,} days"
    if added and whole < math.inf:
        basis["busyness"] += f", whose own shape, wander included, is {whole:.4g}"
    fitted = {"dist": "gamma", "shape": float(f"{max(shape, 0.01):.5g}")} if shape < 1e6 else None
    return Variation(fitted, form, (low, high), basis, names)


def _wander(
    history: History, grid: Grid, ordinary: Grid, choice: str | None, automatic: bool
) -> tuple[Wander | None, str]:
    """The wander, and the reason for it."""
    excess = checks.excess_variance(ordinary)
    residuals = wandering.Residuals.of(grid)
    days = len(residuals.values)
    enough = days >= wandering.FEWEST_DAYS + len(grid.profiles) - 1
    why = f"from {days:,} days, as asked"
    if choice is not None:
        with units.field("wander"):
            choice = units.choice(choice, WANDERS, "wander")
        if choice != "none" and not enough:
            raise history.error(f"{days} days without gaps are too few to fit a wander")
    elif excess and enough and automatic:
        choice = "days" if days >= _DAYS_TO_RESAMPLE else "gamma"
        why = f"chosen because {excess}; --wander none leaves it out"
    if choice == "days":
        return wandering.profiles(residuals), why
    if choice == "gamma" and (fitted := wandering.gamma(residuals)):
        return fitted, why
    if choice == "gamma":
        history.note("No wander is fitted, as periods vary no more than the busyness explains.")
    elif excess:
        history.warnings.append(
            f"{excess}; real service will be somewhat worse than simulated"
            + ", unless --wander gamma allows for it" * enough
        )
    return None, ""
