"""What the three versions take and give."""

from collections.abc import Sequence
from typing import NamedTuple

from ccmodel.kit import Report

Times = Sequence[float]


class Run(NamedTuple):
    """The wait of each customer who began service, and the report on what followed the warm-up."""

    waits: list[float]
    report: Report
