import os
import signal
from contextlib import contextmanager

import pytest

import variance as vr
from variance.atomic import replacing
from variance.execution import ledger, runner
from variance.results.storage import load_record


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.zip"


@contextmanager
def files_limited_to(size):
    """The system really refuses to write past `size` bytes, as on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def altered(model):
    def shop(streams):
        return model(streams) | {"takings": 0.0}

    return shop


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (lambda model: (vr.MonteCarlo(model), 100, 2), "another seed"),
        (lambda model: (vr.MonteCarlo(model), 200, 1), "another number of runs"),
        (lambda model: (vr.Antithetic(model), 100, 1), "another design"),
        (lambda model: (vr.MonteCarlo(lambda streams: model(streams)), 100, 1), "another model"),
        (lambda model: (vr.MonteCarlo(altered(model)), 100, 1), "now give other outputs"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_left_alone(model, path, other, reason):
    vr.MonteCarlo(model).run(100, seed=1, checkpoint=path)
    before = path.read_bytes()
    estimator, n, seed = other(model)
    with pytest.raises(ValueError, match=f"run.zip comes from .*{reason}"):
        estimator.run(n, seed, checkpoint=path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"my thesis",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-1],
        lambda data: data.replace(b'"seed": 1', b'"seed": 2'),
        lambda data: data[:1500] + bytes(50) + data[1550:],
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left_alone(model, path, damage):
    vr.MonteCarlo(model).run(100, seed=1, checkpoint=path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(ValueError, match=r"run\.zip: the file is damaged"):
        vr.MonteCarlo(model).run(100, checkpoint=path)
    assert path.read_bytes() == damaged


def test_a_checkpoint_that_cannot_be_created_fails_before_any_work(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.run\.zip"):
        vr.MonteCarlo(lambda streams: 1 / 0).run(10, checkpoint=tmp_path / "nowhere" / "run.zip")


def test_a_failed_write_loses_neither_the_run_nor_the_last_checkpoint(
    model, path, assert_same, monkeypatch
):
    monkeypatch.setattr(runner, "_CHUNK_ROWS", 200)
    monkeypatch.setattr(ledger, "_SECONDS_BETWEEN_SAVES", 0)
    estimator = vr.MonteCarlo(model)
    whole = estimator.run(1000, seed=1)
    with pytest.warns(vr.StatisticalWarning, match="could not be written") as warned:  # noqa: SIM117
        with files_limited_to(10_000):
            results = estimator.run(1000, seed=1, checkpoint=path)
    assert len(warned) == 1
    assert_same(results, whole)
    assert 0 < len(load_record(path).table) < 1000
    assert os.listdir(path.parent) == [path.name]
    assert_same(estimator.run(1000, seed=1, checkpoint=path), whole)


def test_a_failed_save_leaves_the_old_file(model, path):
    vr.MonteCarlo(model).run(10, seed=1).save(path)
    larger = vr.MonteCarlo(model).run(500, seed=1)
    with pytest.raises(OSError, match=r"run\.zip"), files_limited_to(10_000):
        larger.save(path)
    assert vr.Results.load(path).n == 10
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_kill_in_the_middle_of_a_write_leaves_the_old_file(model, path, script, assert_same):
    expected = vr.MonteCarlo(model).run(50, seed=1, checkpoint=path)
    program = script("""
        import os
        from variance.atomic import replacing

        with replacing("run.zip") as file:
            file.write(b"half")
            file.flush()
            os.kill(os.getpid(), signal.SIGKILL)
    """)
    program.finish()
    assert program.returncode == -signal.SIGKILL
    assert len(list(path.parent.glob(".*.tmp"))) == 1
    assert_same(vr.MonteCarlo(model).run(50, checkpoint=path), expected)
    assert not list(path.parent.glob(".*.tmp"))


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_replacing_follows_a_link_and_keeps_the_mode(path):
    path.write_text("old")
    path.chmod(0o600)
    link = path.with_name("link")
    link.symlink_to(path)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
