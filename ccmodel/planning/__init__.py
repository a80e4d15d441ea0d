"""Choosing a centre's agents and shifts by simulation."""

from ccmodel.planning.plan import Check, Plan
from ccmodel.planning.planners import schedule, staff
from ccmodel.planning.shifts import Shift

__all__ = ["Check", "Plan", "Shift", "schedule", "staff"]
