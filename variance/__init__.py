"""Variance reduction around any model function."""

from variance.errors import ModelError, StatisticalWarning

__all__ = ["ModelError", "StatisticalWarning"]
