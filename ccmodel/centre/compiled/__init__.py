"""The compiled twin of the SimPy day. Importing this imports Numba."""
