"""Corrections: control variates, alone or within strata."""
