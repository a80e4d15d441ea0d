"""Plots, one module a subject. Each function takes and returns matplotlib axes."""
