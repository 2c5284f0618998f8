"""What must hold of any valid problem."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hitsim as hs

quick = settings(max_examples=120, deadline=None, derandomize=True, database=None)


def spread(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


rates = st.just(0.0) | spread(0.01, 20)
signed = st.floats(-5, 5)


@st.composite
def problems(draw):
    """A function from a unit of length and one of time to a problem in those units, starting at 1."""
    kappa, drift, theta, sigma = draw(rates), draw(signed), draw(rates), draw(spread(0.2, 5))
    process = draw(
        st.sampled_from(
            [
                lambda a, c: hs.BrownianMotion(drift * a / c, sigma * a / c**0.5, a),
                lambda a, c: hs.GeometricBrownianMotion(drift / c, sigma / c**0.5, a),
                lambda a, c: hs.OrnsteinUhlenbeck(kappa / c, drift * a, sigma * a / c**0.5, a),
                lambda a, c: hs.CIR(kappa / c, min(theta, 3) * a, sigma * (a / c) ** 0.5, a),
            ]
        )
    )

    def barrier(side):
        start, slope = 1 + side * draw(spread(1e-6, 3) | st.just(1.0)), draw(signed)
        return draw(
            st.sampled_from(
                [
                    lambda a, c: hs.Level(start * a),
                    lambda a, c: hs.Line(start * a, slope * a / c),
                    lambda a, c: hs.PiecewiseLinear([0, 0.3 * c, c], np.array([start, slope, start]) * a),
                    lambda a, c: hs.Curve(lambda t: (start + np.sin(slope * t / c)) * a, abs(slope) * a / c),
                ]
            )
        )

    lower, upper = barrier(-1), barrier(1)
    boundary = draw(st.sampled_from([lower, upper, lambda a, c: hs.Corridor(lower(a, c), upper(a, c))]))
    horizon = draw(spread(0.01, 3))
    return lambda a, c: {"process": process(a, c), "boundary": boundary(a, c), "horizon": horizon * c}


@quick
@given(problems(), spread(1e-9, 1e9), spread(1e-9, 1e9))
def test_results_are_consistent(problem, length, time):
    posed = problem(length, time)
    result = hs.sample(**posed, size=30, rng=0)
    hit, barriers = result.hit, posed["boundary"].barriers()
    assert ((result.status == hs.Status.CENSORED) == ~hit).all()
    assert (np.isinf(result.times) == ~hit).all() and ((result.side != 0) == hit).all()
    assert ((result.times[hit] >= 0) & (result.times[hit] <= posed["horizon"])).all()
    ends = np.minimum(result.times, posed["horizon"])
    for barrier in barriers:
        side = 1 if barrier.at(0.0) > length else -1
        gap = side * (barrier.at(ends) - result.positions)
        assert (gap[result.side == side] == 0).all() and (gap[~hit] >= 0).all()


@quick
@given(problems(), st.integers(-15, 15), st.integers(-15, 15))
def test_units_change_nothing_but_the_units(problem, length, time):
    # Powers of 4 scale every float and its square root exactly, so even the rounding is the same.
    length, time = 4.0**length, 4.0**time
    # A curve is examined in fixed stretches of time, whose ends cut steps short. Its law is tested by itself.
    assume(not any(isinstance(each, hs.Curve) for each in problem(1, 1)["boundary"].barriers()))
    plain, scaled = (hs.sample(**problem(*units), size=30, rng=0) for units in ((1, 1), (length, time)))
    np.testing.assert_array_equal(scaled.steps, plain.steps)
    np.testing.assert_allclose(scaled.times / time, plain.times, rtol=1e-9)
    np.testing.assert_allclose(scaled.positions / length, plain.positions, rtol=1e-9)
