"""A run that will take very long says so, once, wherever its blocks are walked."""

import itertools
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import hitsim as hs
from hitsim._run import blocks
from hitsim._walk import monitor

WAVE = hs.Bessel(3, 2), hs.Curve(lambda t: 1 + 0.2 * np.sin(t), 0.2)


class Elsewhere(Executor):
    """Neither threads nor a process pool, as a cluster is."""

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Each step seems to take a tenth of a second."""
    ticks = itertools.count(step=0.1)
    monkeypatch.setattr(monitor, "time", SimpleNamespace(monotonic=lambda: next(ticks)))


def unfinished(*problem, **options):
    with pytest.raises(hs.IncompleteError) as caught:
        hs.sample(*problem, 600, rng=0, max_steps=300, **options)
    return caught.value.result


@pytest.mark.parametrize(
    ("problem", "strategy", "words"),
    [
        (WAVE, "tangent", "escaped.*horizon.*bounds"),
        (
            (hs.Diffusion(lambda t, x: -1, lambda t, x: 1, 0), hs.Level(1)),
            "euler-bridge",
            "drift away.*horizon",
        ),
        ((hs.Jumps(hs.BrownianMotion(-1), 9, lambda rng, x: x), hs.Level(1)), "tangent", "jumps.*horizon"),
        ((hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Level(3)), "tangent", "rare.*hitsim.law"),
    ],
)
def test_a_stall_is_named_once_at_the_callers_line(problem, strategy, words):
    with pytest.warns(hs.SlowWarning, match=f"after 1\\d s .* {words}") as caught:
        unfinished(*problem, strategy=strategy)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("executor", [ThreadPoolExecutor(2), Elsewhere()], ids=["threads", "cluster"])
def test_an_executor_gives_one_warning_and_the_same_samples(executor, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 512)
    with pytest.warns(hs.SlowWarning):
        alone = unfinished(*WAVE, strategy="tangent")
    with pytest.warns(hs.SlowWarning, match="bounds") as caught:
        shared = unfinished(*WAVE, strategy="tangent", executor=executor)
    assert len(caught) == 1
    np.testing.assert_array_equal(shared.times, alone.times)


def test_a_walk_that_is_about_to_end_is_no_stall():
    with warnings.catch_warnings(action="error"):
        result = hs.sample(hs.Bessel(3), hs.Level(1), 600, rng=0, strategy="sphere-exit", tol=1e-3)
    assert result.steps.max() > 100
