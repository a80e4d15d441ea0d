import numpy as np
import pytest

import variance as vr


@vr.vectorised
def _job(batch, work=1.0, rate=1.0):
    """Two exponential times. The mean of "time" is work + 1 / rate, and that of "first" is work."""
    first, second = -np.log(batch.uniforms("times", 2)).T
    return {"time": work * first + second / rate, "first": work * first}


@pytest.fixture
def job():
    return _job
