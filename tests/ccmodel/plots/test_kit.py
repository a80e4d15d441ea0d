import numpy as np
import pytest
import simpy
from matplotlib import pyplot

from ccmodel.kit import Agents, Tally, Trace, source
from ccmodel.plots import kit as plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def run():
    env = simpy.Environment()
    desk, trace = Agents(env, keep=True), Trace(env)

    def caller():
        with desk.request(patience=3) as request:
            if (yield request):
                yield env.timeout(4)

    env.process(source(env, [0, 1, 2], caller))
    env.run(6)
    return desk, trace


def test_a_level_plots_its_path_its_mean_and_its_shares_of_time(run):
    path, mean = run[0].queue_length.plot().lines
    assert path.get_xydata().tolist() == [[0, 0], [1, 1], [2, 2], [4, 1], [5, 0], [6, 0]]
    assert mean.get_ydata()[-1] == pytest.approx(1)
    assert [bar.get_height() for bar in run[0].queue_length.histogram().patches] == pytest.approx(
        [1 / 3] * 3
    )


def test_a_long_tally_plots_means_of_stretches_under_its_literal_name():
    tally = Tally(name=r"_$\bad$")
    tally.extend(np.arange(1, 10_001))
    ax = tally.plot()
    ax.figure.canvas.draw()
    assert ax.lines[0].get_xdata() == pytest.approx(ax.lines[0].get_ydata())
    assert "means of 8 values" in ax.get_legend().get_texts()[0].get_text()


def test_the_timeline_shows_waits_services_and_giving_up(run):
    ax = run[1].plot()
    waits, services = ([s[:, 0].tolist() for s in c.get_segments()] for c in ax.collections)
    assert (waits, services[:2]) == ([[1, 4], [2, 5]], [[0, 4], [4, 6]])
    assert ax.lines[0].get_xydata().tolist() == [[5, 3]]
    late = run[1].plot(start=5.5)
    assert [label.get_text() for label in late.get_yticklabels()] == ["caller 2"]


def test_empty_things_plot_as_empty_axes():
    for ax in (Tally().plot(), Tally(keep=True).histogram(), Trace(simpy.Environment()).plot()):
        assert [*ax.lines, *ax.patches] == []


def test_welchs_plot():
    raw, smooth, mark = plots.welch([[0, 4, 4, 4], [0, 2, 2, 2]], window=1, warmup=2).lines
    assert (list(raw.get_ydata()), list(smooth.get_ydata())) == ([0, 3, 3, 3], [0, 2, 3])
    assert mark.get_xdata()[0] == 2
