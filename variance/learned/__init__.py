"""Controls learned from within the runs of a SimPy model. docs/learned-controls.md has the method.

A `pilot` run makes a `plan` of what to watch. The `recorder` sums each run's weighted scores over
cells of time. `rewards` ties each output to areas under the state, `dynamics` finds what each draw
adds to those areas, and `correction` cross-fits the whole.
"""
