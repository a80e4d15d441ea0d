"""What the three versions take and give."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.kit import Report

Times = Sequence[float]


class Run(NamedTuple):
    """The wait of each customer who began service, and the report on what followed the warm-up."""

    waits: list[float]
    report: Report


def check(arrivals: Times, services: Times, horizon: float, warmup: float) -> None:
    """Refuse customers who could not exist, in the same words for each version."""
    arrived, served = np.asarray(arrivals, float), np.asarray(services, float)
    if arrived.ndim != 1 or not (np.isfinite(arrived) & (np.diff(arrived, prepend=0) >= 0)).all():
        raise InputError("arrivals: must be a list of times from 0, in order")
    if served.shape != arrived.shape or not (np.isfinite(served) & (served >= 0)).all():
        raise InputError("services: must be a time of at least 0 for each arrival")
    with units.field("horizon"):
        units.number(horizon, zero=False, most=math.inf)
    with units.field("warmup"):
        units.number(warmup, most=math.inf)
