"""Scripts that reproduce published tables and figures, and the few helpers that they share.

`ccmodel study` lists the scripts. They are for reading, running and copying; only the names
exported here are meant to be imported.
"""

from ccmodel.plots.style import COLOURS
from ccmodel.studies._markov import markov_chain
from ccmodel.studies._published import Published
from ccmodel.studies._resampling import decomposition, jackknife
from ccmodel.studies._study import Study

__all__ = ["COLOURS", "Published", "Study", "decomposition", "jackknife", "markov_chain"]
