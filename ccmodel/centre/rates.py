"""The random factors on a run's arrival rates. Every engine takes them from here."""

from typing import NamedTuple

import numpy as np

from ccmodel.centre.description import Scenario
from variance.checks import Array


class Factors(NamedTuple):
    """A row for each run."""

    uniforms: Array  # of each day's busyness
    busyness: Array  # of each day
    wander: Array | None  # of each slot
    by_slot: Array  # both together


class Rates:
    """Turns uniforms into `Factors`. `needs` is how many a run takes for busyness and wander."""

    def __init__(self, centre: Scenario) -> None:
        self._centre, timeline, wander = centre, centre.timeline, centre.wander
        self.needs = {"busyness": timeline.days if centre.busyness else 0, "wander": 0}
        if wander:
            step = wander._step(centre.period)
            self.places = timeline.period // step  # of each slot's factor, in the wander's lists
            changes = np.r_[True, (np.diff(self.places) != 0) | (np.diff(timeline.day) != 0)]
            self._firsts, self._factor_of = np.flatnonzero(changes), changes.cumsum() - 1
            self._lags = np.diff(timeline.edges[self._firsts]) / step
            self.needs["wander"] = timeline.days if wander.profiles else len(self._firsts)

    def factors(self, for_busyness: Array, for_wander: Array) -> Factors:
        """The factors that follow from those uniforms, which have a row for each run."""
        centre, timeline = self._centre, self._centre.timeline
        busyness = np.ones((len(for_busyness), timeline.days))
        if centre.busyness:
            busyness = centre.busyness.quantile(for_busyness.ravel()).reshape(busyness.shape)
        by_slot = busyness[:, timeline.day]
        if not centre.wander:
            return Factors(for_busyness, busyness, None, by_slot)
        if centre.wander.profiles:
            table = centre.wander.table
            rows = (for_wander * len(table)).astype(int).clip(max=len(table) - 1)
            wander = table[rows[:, timeline.day], self.places % table.shape[1]]
        else:
            gammas = centre.wander._gammas(for_wander, self.places[self._firsts], self._lags)
            wander = gammas[:, self._factor_of]
        return Factors(for_busyness, busyness, wander, by_slot * wander)
