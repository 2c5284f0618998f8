"""How the compiled walk behaves in a run: its bits, its limits, its cache, and life without Numba."""

import _thread
import importlib.util
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hitsim as hs
import hitsim_compiled
import outsider

needs_numba = pytest.mark.skipif(
    importlib.util.find_spec("numba") is None, reason="it needs the extra `fast`"
)
walk = partial(hs.sample, rng=0, strategy="compiled")
RARE = hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Line(6, 1e-9)
CALL = "import sys, hitsim as hs; r = hs.sample(hs.BrownianMotion([1, 2]), hs.Corridor(-1, 1), rng=0); "


def python(code, folder=None, **variables):
    paths = [str(folder)] * (folder is not None) + os.environ.get("PYTHONPATH", "").split(os.pathsep)
    environment = os.environ | variables | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_numba_that_fails_to_import_is_passed_over(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('built for another NumPy')")
    named = (
        "\ntry: hs.sample(hs.Bessel(3), hs.Level(1), strategy='compiled')\nexcept ValueError as e: print(e)"
    )
    strategy, error = python(CALL + "print(r.strategy)" + named, tmp_path).splitlines()
    assert strategy == "one-shot" and "built for another NumPy" in error


def test_stages_pass_over_a_numba_that_is_switched_off():
    drift = "hs.Schedule([1], [1, 2])"
    code = f"import hitsim as hs; print(hs.sample(hs.BrownianMotion({drift}), hs.Level(1), 9).hit.all())"
    assert python(code, NUMBA_DISABLE_JIT="1").split() == ["True"]


def test_with_no_numba_the_refusal_names_the_extra(monkeypatch):
    monkeypatch.setattr(hitsim_compiled._strategy, "_is_installed", lambda: False)
    assert hs.sample(hs.Bessel(3), hs.Level(1), 5).strategy == "tangent"
    with pytest.raises(hs.UnsupportedError, match=r"extra `fast`.*would work: .*tangent"):
        walk(hs.Bessel(3), hs.Level(1), 5)


@needs_numba
def test_another_strategy_does_not_import_numba():
    code = (
        "import sys, hitsim as hs; p = hs.BrownianMotion(1), hs.Level(1); "
        "print(hs.sample(*p, 10**6).strategy); hs.sample(*p, strategy='tangent'); hs.trace(*p); "
        "hs.sample(hs.BrownianMotionND([0, 0]), hs.Ball(1)); print('numba' in sys.modules)"
    )
    assert python(code).split() == ["inversion", "False"]


@needs_numba
def test_the_bits_do_not_depend_on_the_workers():
    run = partial(walk, hs.Bessel(np.linspace(0.9, 3, 300_000), 0.5), outsider.Decay(1.0), tol=1e-3)
    alone = run()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for other in (run(workers=2), run(executor=pool)):
            for name in ("times", "positions", "side", "steps", "status"):
                assert np.array_equal(getattr(alone, name), getattr(other, name))
    assert len(np.unique(alone.times)) == alone.times.size


@needs_numba
@pytest.mark.parametrize("most", [10, 100])
def test_max_steps_keeps_the_walks_that_end(most):
    with pytest.raises(hs.IncompleteError, match=f"'compiled' passed max_steps={most}") as caught:
        walk(hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Level(2), 20_000, max_steps=most)
    result = caught.value.result
    unfinished = result.status == hs.Status.UNFINISHED
    assert unfinished.any() and np.isnan(result.times[unfinished]).all()
    assert result.steps.max() == most and (result.positions[~unfinished] == 2).all()


@needs_numba
def test_a_hopeless_run_is_given_up_after_its_scouts():
    from hitsim_compiled._kernel._walks import SCOUTS

    with pytest.raises(hs.IncompleteError) as caught:
        walk(hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Line(3.3, 1e-9), 1_000, max_steps=20_000)
    late = np.flatnonzero(caught.value.result.steps > 10_000)
    assert len(late) > 0 and late.max() < 2 * SCOUTS


@needs_numba
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_run_that_would_take_hours(workers):
    walk(*RARE, 1, horizon=1)
    threads = threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        walk(*RARE, 600_000, max_steps=10**12, workers=workers)
    timer.join()
    assert threading.active_count() == threads


@needs_numba
def test_the_driver_releases_the_gil():
    from hitsim_compiled._kernel._driver import drive

    assert drive.targetoptions["nogil"]


@needs_numba
@pytest.mark.slow
def test_code_is_cached_and_a_damaged_or_missing_cache_does_no_harm(tmp_path):
    source, cache = Path(hitsim_compiled.__file__).parent, tmp_path / "cache"
    report = CALL + "print(r.strategy, r.times.tolist())"
    first = python(report, NUMBA_CACHE_DIR=str(cache))
    assert first.startswith("compiled")
    files = [file for file in cache.rglob("*") if file.is_file()]
    assert not any("split" in file.name for file in files)
    log = python(report, NUMBA_CACHE_DIR=str(cache), NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log and "saved" not in log and log.endswith(first)
    for file in files:
        file.write_bytes(b"damaged")
    assert python(report, NUMBA_CACHE_DIR=str(cache)) == first

    # A file in the place of each folder stops even a user who may write anywhere.
    copy = shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := copy / "_kernel" / "__pycache__").touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(blocked))
    assert python(report, tmp_path, **folders) == first
