"""What all the optimisers promise alike."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import special

import variance as vr


def sample_path(family, **options):
    objective = vr.SamplePath(family, replications=30, **options)
    return {"values": [objective(x) for x in (1, 2)], "seed": objective.seed}


OPTIMISERS = {
    "selection": lambda family, **options: vr.select_best(
        [family(x) for x in range(3)], indifference=1, **options
    ).to_dict(),
    "approximation": lambda family, **options: vr.stochastic_approximation(
        family, 1, iterations=8, check=10, **options
    ).to_dict(),
    "search": lambda family, **options: vr.neighbourhood_search(
        family, 0, replications=20, check=10, **options
    ).to_dict(),
    "random search": lambda family, **options: vr.random_search(
        family, 0, bounds=(0, 3), points=4, replications=1, check=10, **options
    ).to_dict(),
    "sample path": sample_path,
}


@pytest.fixture(params=OPTIMISERS)
def optimise(request):
    return OPTIMISERS[request.param]


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


def bowl(x):
    return lambda streams: (x - 1 - streams["u"].random()) ** 2


def test_results_are_the_same_wherever_they_run(optimise, processes):
    def family(x):
        return lambda streams: (x - streams["u"].normal()) ** 2

    here = optimise(family, seed=1)
    assert (
        here == optimise(family, seed=1, executor=processes) == optimise(family, seed=1, workers=2)
    )
    assert here != optimise(family, seed=2) | {"seed": 1}
    json.dumps(here, allow_nan=False)


def test_a_run_without_a_seed_tells_the_one_it_used(optimise):
    first = optimise(bowl)
    assert optimise(bowl, seed=first["seed"]) == first


def test_a_batch_form_is_used(optimise):
    class Batched:
        def __init__(self, x):
            self.x = x

        def __call__(self, streams):
            raise AssertionError("the slow form was called")

        def batch(self, batch):
            return (self.x - 1 - batch.uniforms("u")[:, 0]) ** 2

    assert optimise(Batched, seed=1) == optimise(bowl, seed=1)


def test_progress_changes_no_result_and_spares_standard_output(optimise, capsys):
    assert optimise(bowl, seed=1, progress=True) == optimise(bowl, seed=1)
    assert capsys.readouterr().out == ""


def test_one_of_several_outputs_must_be_chosen(optimise):
    def family(x):
        return lambda streams: {"cost": bowl(x)(streams), "by_hour": [1, 2], "_kept": 0}

    assert optimise(family, objective="cost", seed=1) == optimise(bowl, seed=1)
    for objective in (None, "costs"):
        with pytest.raises(ValueError, match=r"outputs \('cost', 'by_hour'\)"):
            optimise(family, objective=objective)
    with pytest.raises(ValueError, match="must be one number"):
        optimise(family, objective="by_hour")


def test_a_models_fault_names_the_decision_and_can_be_replayed():
    def family(x):
        return lambda streams: 1 / (x != 2 or streams.replication != 7)

    with pytest.raises(vr.ModelError, match="replication 7") as caught:
        vr.select_best({f"plan {x}": family(x) for x in range(4)}, indifference=1)
    assert caught.value.__notes__ == ["The model was that of 'plan 2'."]
    with pytest.raises(ZeroDivisionError):
        family(2)(caught.value.streams)


def test_a_measure_is_worked_out_from_the_means_with_the_delta_methods_error():
    class Ratio:
        def __call__(self, streams):
            raise AssertionError

        def batch(self, batch):
            top, bottom = special.ndtri(batch.uniforms("u", 2)).T
            return {"top": 6 + top, "bottom": 3 + bottom}

        def measures(self, means):
            return {"ratio": means["top"] / means["bottom"]}

    objective = vr.SamplePath(lambda x: Ratio(), replications=500, objective="ratio", seed=1)
    assert objective(0) == pytest.approx(vr.MonteCarlo(Ratio()).run(500, seed=1)["ratio"].mean)
    # With 49 degrees of freedom, a standard error is itself good to a tenth.
    error = np.sqrt((1 + 2**2) / 3**2 / 5020)
    assert objective.check(0, 5020).std_error == pytest.approx(error, rel=0.3)
