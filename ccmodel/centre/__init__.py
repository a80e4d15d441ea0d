"""The call centre: its description, its SimPy day, its compiled twin, and estimates from them."""
