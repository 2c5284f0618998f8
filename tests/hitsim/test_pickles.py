"""Pickles: the names that they use, and those that release 0.1 wrote."""

import pickle
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hitsim as hs

FIXTURES = Path(__file__).parents[1] / "fixtures"
RESULTS = ["bessel", "table", "curve", "formula", "ball", "box", "image", "stand_ins"]


@pytest.fixture(scope="module")
def old():
    return pickle.loads((FIXTURES / "release-1.pickle").read_bytes())


def test_public_classes_show_and_pickle_under_the_package():
    classes = [each for name in hs.__all__ if attrs.has(each := getattr(hs, name)) or type(each) is type]
    assert len(classes) > 30
    for kind in [*classes, hs.Process, hs.Law, hs.Status]:
        assert kind.__module__ == "hitsim", kind
        assert pickle.loads(pickle.dumps(kind)) is kind


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_of_the_first_release_is_whole(old, name, tmp_path):
    result = old[name]
    assert all(hasattr(result, field.name) for field in attrs.fields(hs.Result))
    assert "4 samples" in repr(result) and len(result.columns()["time"]) == 4
    result.save(tmp_path / "again.npz")
    assert np.array_equal(hs.load(tmp_path / "again.npz").times, result.times)
    if name != "stand_ins":
        again = hs.sample(result.process, result.boundary, 4, rng=0, horizon=result.horizon)
        assert again.times.shape == (4,)


def test_other_objects_of_the_first_release(old):
    assert old["estimate"].value == pytest.approx(old["table"].times.mean())
    assert old["walk"].positions[-1] == 5 and old["status"] is hs.Status.NEVER
    assert old["strategies"] == [
        hs.Tangent(),
        hs.Inversion(),
        hs.EulerBridge(dt=0.1),
        hs.SphereExit(),
        hs.ZeroStart(),
    ]
    assert type(old["error"]) is hs.IncompleteError and old["error"].result is old["table"]
    assert type(old["refusal"]) is hs.UnsupportedError


def test_laws_of_the_first_release():
    for saved, value in pickle.loads((FIXTURES / "release-1-laws.pickle").read_bytes()):
        assert_allclose(pickle.loads(saved).cdf(0.7), value, rtol=1e-9)


def test_a_pickle_loads_before_hitsim_is_imported(old):
    program = "import pickle, sys; assert pickle.loads(sys.stdin.buffer.read()).func(0) == 1"
    saved = pickle.dumps(old["curve"].boundary.func, 0)
    saved = saved.replace(b"hitsim._contract.functions", b"hitsim._functions")
    subprocess.run([sys.executable, "-c", program], input=saved, check=True)
