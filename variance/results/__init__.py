"""Estimates with their intervals, and the results of a run."""
