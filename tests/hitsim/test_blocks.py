"""Seeds, streams and every place that blocks can be walked."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import subprocess
import sys
import tempfile
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hitsim as hs
import outsider
from hitsim._run.blocks import BLOCK

SIZE = BLOCK + 1000
PROBLEM = hs.BrownianMotion(np.linspace(0.5, 1, SIZE)), hs.Corridor(-0.3, outsider.Decay(0.4))
run = partial(hs.sample, *PROBLEM, rng=7, horizon=0.1, strategy="tangent", tol=1e-3)


def assert_same(result, other):
    for name in ("times", "positions", "status", "side", "steps"):
        np.testing.assert_array_equal(getattr(result, name), getattr(other, name))


@pytest.fixture(scope="module")
def alone():
    return run()


@pytest.fixture
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(outsider.__file__).parent))


@pytest.mark.parametrize("workers", [2, 5, -1])
def test_threads_give_the_same_bits(alone, workers):
    assert_same(alone, run(workers=workers))


def test_stream_gives_the_same_bits(alone):
    blocks = list(hs.stream(*PROBLEM, rng=7, horizon=0.1, strategy="tangent", tol=1e-3, workers=2))
    assert [len(block.times) for block in blocks] == [BLOCK // 2, BLOCK // 2, 1000]
    np.testing.assert_array_equal(np.concatenate([block.times for block in blocks]), alone.times)


def test_counters_survive_threads():
    sample = partial(
        hs.sample, hs.Bessel(2.5), hs.Level(1), BLOCK + 9, rng=0, strategy="besq-additivity", tol=0.5
    )
    result = sample(workers=2)
    np.testing.assert_array_equal(result.info["integer_steps"], sample().info["integer_steps"])
    assert (result.info["variates"] == 4 * result.steps).all()


def test_spawned_processes(alone, importable):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(alone, run(executor=pool))
        tabled = partial(hs.sample, hs.Bessel(2.7), hs.Level(5), 1000, rng=0, strategy="inversion")
        assert_same(tabled(), tabled(executor=pool))
        with pytest.raises(ZeroDivisionError, match="from a worker"):
            run(executor=pool, strategy=outsider.Failing())
        with pytest.raises(Exception, match="top level of a module"):
            hs.sample(hs.BrownianMotion(), hs.Curve(lambda t: 1 - t, 1), 5, executor=pool)


def test_a_dask_cluster_that_loses_a_worker(alone, importable, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        assert_same(alone, run(executor=client.get_executor()))
        dying = outsider.DiesOnce(tmp_path, os.getpid())
        assert_same(alone, run(executor=client.get_executor(), strategy=dying))
    assert (tmp_path / "died").exists()


def test_closing_a_stream_on_dask_spares_another_with_the_same_seed(tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **options
        ) as cluster,
        Client(cluster) as client,
    ):
        closed, kept = (
            hs.stream(
                hs.Bessel(3),
                hs.Level(1),
                6 * BLOCK,
                rng=0,
                strategy="tangent",
                tol=0.3,
                executor=client.get_executor(),
                workers=3,
            )
            for _ in range(2)
        )
        assert_same(next(closed), next(kept))
        closed.close()
        assert len(list(kept)) == 5


def test_a_process_pool_is_sent_no_message_long_enough_to_hang_it(alone, importable, monkeypatch, tmp_path):
    lengths, connection = [], multiprocessing.connection.Connection

    def sent(self, message, send=connection._send_bytes):
        lengths.append(len(message))
        return send(self, message)

    def received(self, *limit, receive=connection._recv_bytes):
        lengths.append((message := receive(self, *limit)).getbuffer().nbytes)
        return message

    monkeypatch.setattr(connection, "_send_bytes", sent)
    monkeypatch.setattr(connection, "_recv_bytes", received)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(alone, run(executor=pool))
        with pytest.raises(BrokenProcessPool):
            run(executor=pool, strategy=outsider.DiesOnce(tmp_path, os.getpid()))
    # POSIX writes 512 bytes to a pipe in one piece, and Linux 4,096.
    assert len(lengths) >= 6 and max(lengths) < 4096
    assert not list(tmp_path.glob("hitsim*"))


def test_an_exception_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError, match="from a worker"):
        run(workers=2, strategy=outsider.Failing())


def test_blocks_in_flight_are_bounded():
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *args):
            self.submitted += 1
            return super().submit(*args)

    with Counting(1) as pool:
        blocks = hs.stream(hs.BrownianMotion(1), hs.Level(1), 1e12, rng=0, executor=pool, workers=2)
        next(blocks), next(blocks)
        blocks.close()
        assert pool.submitted == 5


def test_closing_a_stream_ends_its_threads():
    blocks = hs.stream(hs.BrownianMotion(1), hs.Level(1), 1e12, rng=0, workers=2)
    next(blocks)
    blocks.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("hitsim")]


def test_memory_does_not_grow_with_size():
    def peak(job):
        tracemalloc.start()
        try:
            job()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    problem, size = (hs.BrownianMotion([[1.0], [2.0]]), hs.Level(1)), (2, 12 * BLOCK)
    assert peak(lambda: [0 for _ in hs.stream(*problem, size, rng=0)]) < 100e6
    assert peak(lambda: hs.sample(*problem, size, rng=0)) < 26 * 24 * BLOCK + 100e6


def test_array_parameters_are_checked_a_piece_at_a_time():
    process = hs.CIR(1.5, 0.04, 0.3, np.linspace(0.01, 0.08, 12 * BLOCK))
    tracemalloc.start()
    try:
        hs.stream(process, hs.Level(0.09), rng=0, horizon=1)
        assert tracemalloc.get_traced_memory()[1] < 3 * process.x0.nbytes
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="starts outside"):
        hs.stream(process, hs.Corridor(0, 0.07999), rng=0)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_run_of_hours(workers):
    program = f"""
import signal, hitsim as hs
signal.signal(signal.SIGINT, signal.default_int_handler)
class Loud(hs.BesqAdditivity):
    def step(self, rng, room):
        print("walking", flush=True)
        return super().step(rng, room)
hs.sample(hs.Bessel(2.001), hs.Level(5), 1e6, strategy=Loud(), workers={workers})
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            steps, errors = child.communicate(timeout=60)
        finally:
            child.kill()
    assert "KeyboardInterrupt" in errors
    assert steps.count("walking") < 100


def test_progress_bar(capsys):
    hs.sample(hs.BrownianMotion(1), hs.Level(1), 1000, progress=True)
    assert "100%" in capsys.readouterr().err


def test_progress_with_no_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert hs.sample(hs.BrownianMotion(1), hs.Level(1), 1000, progress=True).hit.all()


def times(rng):
    return hs.sample(hs.Bessel(2.7), hs.Level(5), 20, rng=rng)


def test_rng_follows_spec_7():
    generator = np.random.default_rng(3)
    for same in (np.int32(3), np.random.SeedSequence(3), np.random.PCG64(3), generator):
        assert_same(times(3), times(same))
    assert not np.intersect1d(times(3).times, times(generator).times).size


@pytest.mark.parametrize("rng", [None, 5, [1, 2], np.random.default_rng()])
def test_any_run_can_be_repeated(rng):
    first = times(rng)
    assert_same(first, times(first.seed))


def test_a_random_state_is_advanced_on_any_numpy(monkeypatch):
    monkeypatch.setattr(np.random, "default_rng", None)  # Before NumPy 2.2 it refuses one.
    state = np.random.RandomState(3)
    first = times(state)
    assert_same(first, times(np.random.RandomState(3)))
    assert_same(first, times(first.seed))
    assert not np.intersect1d(first.times, times(state).times).size


def test_unseeded_calls_and_blocks_share_nothing():
    assert not np.intersect1d(times(None).times, times(None).times).size
    result = hs.sample(hs.BrownianMotion(1), hs.Level(1), (2, BLOCK), rng=0, strategy="tangent")
    assert abs(np.corrcoef(result.times)[0, 1]) < 4.5 / BLOCK**0.5
