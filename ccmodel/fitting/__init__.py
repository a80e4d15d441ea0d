"""Building a scenario from a history: interval counts over many days, or a log of calls."""

from ccmodel.fitting.procedure import FitWarning, fit
from ccmodel.fitting.result import Fit

__all__ = ["Fit", "FitWarning", "fit"]
