"""Polynomial pieces, held to functions whose values, slopes, corners and jumps are known."""

import math
import pickle

import numpy as np
import pytest
from scipy.interpolate import interp1d

import hitsim as hs
from hitsim_barriers import Pieces

TIMES = np.random.default_rng(0).uniform(0.01, 20, 2000)
SMOOTH = {
    "decay": (lambda t: np.exp(-t / 2), lambda t: -np.exp(-t / 2) / 2),
    "wave": (lambda t: 1 + np.sin(40 * t), lambda t: 40 * np.cos(40 * t)),
    "root": (np.sqrt, lambda t: 0.5 / np.sqrt(t)),
    "cancelling": (lambda t: 1 - np.cos(t), np.sin),
    "for scalars only": (lambda t: math.atan(t), lambda t: 1 / (1 + t**2)),
    "barrier": (hs.Line(1.0, -3.0), lambda t: -3 + 0 * t),
}


@pytest.mark.parametrize(("curve", "slope"), SMOOTH.values(), ids=SMOOTH)
def test_values_slopes_and_their_bounds(curve, slope):
    pieces = Pieces.of(curve, 20)
    exact = np.vectorize(curve if callable(curve) else curve.at)(TIMES)
    np.testing.assert_allclose(pieces.at(TIMES), exact, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(pieces.slope(TIMES), slope(TIMES), rtol=1e-8, atol=1e-8)
    piece, bounds = np.searchsorted(pieces.edges, TIMES) - 1, pieces.extremes
    assert np.all((bounds.low[piece] <= exact + 1e-13) & (exact <= bounds.high[piece] + 1e-13))
    assert np.all(bounds.min_slope[piece] <= slope(TIMES) + 1e-9)
    assert np.all(bounds.max_slope[piece] >= slope(TIMES) - 1e-9)
    assert (len(pieces.corners), len(pieces.jumps), pieces.obstacle) == (0, 0, None)
    assert pieces.steep == (curve is np.sqrt)


def test_a_decaying_function_keeps_its_own_digits():
    np.testing.assert_allclose(Pieces.of(lambda t: np.exp(-t), 500).at(25 * TIMES), np.exp(-25 * TIMES), 1e-4)


@pytest.mark.parametrize(
    ("curve", "corners"),
    [
        (lambda t: np.abs(np.sin(t)), [np.pi, 2 * np.pi]),
        (lambda t: np.maximum(np.exp(-t), 0.3), [-np.log(0.3)]),
        (lambda t: np.minimum(t, 1.0), [1.0]),
        (lambda t: np.sqrt(np.abs(t - 1.1)), [1.1]),
        (hs.PiecewiseLinear([0, 0.3, 0.7], [1, 2, 0]), [0.3, 0.7]),
    ],
)
def test_corners(curve, corners):
    pieces = Pieces.of(curve, 7)
    np.testing.assert_allclose(pieces.corners, corners, rtol=1e-8)
    assert not len(pieces.jumps)


def test_the_slope_on_each_side_of_a_corner():
    pieces = Pieces.of(hs.PiecewiseLinear([0, 0.3, 0.7], [1, 1.6, 0]))
    assert (pieces.slope(0.3, before=True), pieces.slope(0.3)) == pytest.approx((2, -4))


def test_jumps_are_found_to_the_last_bit_and_a_steep_ramp_is_none():
    window = Pieces.of(lambda t: np.where((t >= 0.26) & (t < 0.3), 90, 1))
    assert window.jumps.tolist() == [0.26, 0.3]
    assert not len(window.corners)
    assert window.at([0.26, 0.3]).tolist() == [90, 1]
    assert not len(Pieces.of(lambda t: np.tanh(1e8 * (t - 1.1))).jumps)


@pytest.mark.parametrize(
    ("func", "word"),
    [(lambda t: np.sqrt(1.1 - t), "NaN"), (interp1d([0, 1.1], [1, 2]), "interpolation range")],
)
def test_pieces_end_exactly_where_the_function_does(func, word):
    pieces = Pieces.of(func, 100)
    assert (pieces.end, pieces.undefined) == (1.1, True)
    with pytest.raises(ValueError, match=word):
        pieces.at(1.2)


def test_a_lone_hole_and_single_precision_are_no_obstacles():
    assert Pieces.of(lambda t: np.sin(t - 1) / (t - 1)).at(1.0) == pytest.approx(1)
    noisy = Pieces.of(lambda t: np.exp(-t).astype(np.float32))
    assert (noisy.obstacle, len(noisy.jumps)) == (None, 0)


def test_the_work_is_bounded():
    pieces = Pieces.of(lambda t: np.sin(1e6 * t), 1e9)
    assert "too fast" in pieces.obstacle
    assert not pieces.undefined
    assert pieces.coefficients.nbytes < 1e7


def wiggle(t):
    return np.abs(np.sin(t)) + np.sqrt(t)


def test_pieces_do_not_depend_on_the_order_of_the_questions():
    first = Pieces.of(wiggle)
    stepwise = pickle.loads(pickle.dumps(first)).extended(10).extended(100)
    assert np.array_equal(stepwise.coefficients, Pieces.of(wiggle, 100).coefficients)
    assert np.array_equal(first.slope(TIMES / 3), stepwise.slope(TIMES / 3))
    assert np.array_equal(first.extremes.max_slope, stepwise.extremes.max_slope[: len(first.error)])
