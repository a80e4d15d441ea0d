"""Histories made up from a known centre, to see whether fitting recovers it."""

import datetime
from collections.abc import Iterator

import numpy as np

from ccmodel.centre.scenario import CallCentre
from ccmodel.text_files import Path
from ccmodel.units import clock_text
from variance.csv_tables import write_csv

_FIRST_DAY = datetime.date(2025, 3, 3)


def write_counts(centre: CallCentre, path: Path, *, days: int, seed: int) -> None:
    """Write the calls in each period of that many weekdays."""
    rng = np.random.default_rng(seed)
    rows: list[list[object]] = [["date", "start", "calls"]]
    for day in range(days):
        for period, count in enumerate(_counts(centre, rng).sum(axis=0)):
            start = clock_text((centre.opens or 0) + period * centre.period)
            rows.append([np.busday_offset(_FIRST_DAY, day), start, count])
    write_csv(rows, path)


def write_log(
    centre: CallCentre, path: Path, *, days: int, seed: int, engine: str = "auto"
) -> None:
    """Write a row for each call of that many weekdays, with times to the second."""
    write_csv(_log(centre, days, np.random.default_rng(seed), engine), path)


def _log(
    centre: CallCentre, days: int, rng: np.random.Generator, engine: str
) -> Iterator[list[object]]:
    yield ["arrival", "type", "wait", "outcome", "handle time"]
    for day in range(days):
        counts = _counts(centre, rng)
        kinds, periods = np.divmod(np.arange(counts.size).repeat(counts.flat), centre.periods)
        arrivals = (periods + rng.random(len(periods))) * centre.period
        service, patience = np.empty(len(kinds)), np.full(len(kinds), np.inf)
        for (kind, period), count in np.ndenumerate(counts):
            calls, own = (kinds == kind) & (periods == period), centre.call_types[kind]
            service[calls] = own.service.quantile(rng.random(count), period)
            if own.patience:
                patience[calls] = own.patience.quantile(rng.random(count), period)
        names = [centre.call_types[kind].name for kind in kinds]
        run = centre.replay(arrivals, service, patience, types=names, engine=engine)
        midnight = datetime.datetime.fromisoformat(str(np.busday_offset(_FIRST_DAY, day)))
        for call in np.argsort(arrivals).tolist():
            time = datetime.timedelta(seconds=int((centre.opens or 0) + arrivals[call]))
            end = ("abandoned", "") if run.abandoned[call] else ("answered", round(service[call]))
            yield [midnight + time, names[call], round(run.wait[call]), *end]


def _counts(centre: CallCentre, rng: np.random.Generator) -> np.ndarray:
    factor = centre.busyness.quantile(rng.random()) if centre.busyness else 1
    return rng.poisson(factor * centre.expected_calls)
