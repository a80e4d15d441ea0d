"""Akşin and Harker's centre: classes of callers with limited trunks, who share one processor.

`convolution` and `summation` evaluate the paper's product form. `markov` and `model` give the true
behaviour, which differs from it once callers can be on hold.
"""

from ccmodel.trunks.description import SharedTrunks
from ccmodel.trunks.files import example, load, published
from ccmodel.trunks.sampler import ImportanceSampler
from ccmodel.trunks.system import TrunkSystem

__all__ = ["ImportanceSampler", "SharedTrunks", "TrunkSystem", "example", "load", "published"]
