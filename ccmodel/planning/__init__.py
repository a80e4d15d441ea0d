"""Choosing a centre's agents and shifts by simulation, and trying them on real days."""

from ccmodel.planning.plan import Check, Plan, Roster
from ccmodel.planning.planners import cover, schedule, staff
from ccmodel.planning.shifts import Shift
from ccmodel.planning.validation import Validation, validate

__all__ = [
    "Check",
    "Plan",
    "Roster",
    "Shift",
    "Validation",
    "cover",
    "schedule",
    "staff",
    "validate",
]
