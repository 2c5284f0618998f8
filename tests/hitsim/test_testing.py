"""Subtly wrong plugins fail the conformance checks, and the message says what to fix."""

import math
import re
import subprocess
import sys

import attrs
import numpy as np
import pytest

import hitsim as hs
from hitsim import Motion, Slopes, Step, parameter
from hitsim.testing import check_boundary, check_process, check_strategy, parametrize_with_checks

RELAXING = {"kappa": 1.5, "theta": 0.6, "sigma": 0.7, "x0": 0.5}


def variant(base, **members):
    """A subclass with some members replaced. Each fault below is one change to a class that passes."""
    return attrs.frozen(type("Wrong", (base,), members))


def altered(change, base=hs.Tangent, **members):
    """A strategy whose every step goes through change(step, room, rng)."""

    def step(self, rng, room):
        return change(base.step(self, rng, room), room, rng)

    return variant(base, step=step, **members)()


def paced(factor):
    def change(step, room, rng):
        return attrs.evolve(step, elapsed=np.minimum(factor * step.elapsed, room.duration))

    return change


def test_an_unchanged_variant_passes():
    check_strategy(altered(paced(1.0)), hs.Bessel(2.7), hs.Level(5.0))
    check_process(variant(hs.CIR)(**RELAXING), size=2_000)
    check_boundary(variant(hs.Line)(1.0, -0.5), size=2_000)


@pytest.mark.parametrize(
    ("problem", "factor", "word"),
    [
        ((hs.Bessel(2.7), hs.Level(5.0)), 1.02, "long"),
        ((hs.BrownianMotion(), hs.Corridor(-1.0, 1.5)), 0.98, "short"),
    ],
)
def test_a_time_two_percent_off_is_measured(problem, factor, word):
    with pytest.raises(AssertionError, match=f"distribution check.*too {word}") as failure:
        check_strategy(altered(paced(factor)), *problem)
    assert 1.5 < float(re.search(r"([\d.]+)% too", str(failure.value))[1]) < 2.5
    assert repr(problem[0]) in str(failure.value)


def test_directions_that_are_not_uniform_in_space():
    def along_one_axis(step, room, rng):
        move = step.position - room.position
        length = np.copysign(np.linalg.norm(move, axis=1), move[:, 0])
        return Step(step.elapsed, room.position + np.outer(length, [1.0, 0.0]))

    with pytest.raises(AssertionError, match="the law is wrong"):
        check_strategy(
            altered(along_one_axis, hs.SphereExit), hs.BrownianMotionND([0, 0]), hs.Box(-1, 1), size=1_000
        )


def test_the_standard_problems_catch_a_time_two_percent_too_long(monkeypatch):
    monkeypatch.setattr("hitsim.testing._distribution.known_law", lambda problem: None)
    # The check of the steps would catch it first, against a moving wall.
    distribution = parametrize_with_checks([altered(paced(1.02))]).args[1][-1]
    with pytest.raises(AssertionError, match=r"martingale.*too long"):
        distribution()


def test_the_exact_law_alone_catches_it(monkeypatch):
    monkeypatch.setattr("hitsim.testing._distribution.martingales", lambda problem: [])
    with pytest.raises(AssertionError, match="the share that hit by t="):
        check_strategy(altered(paced(1.05)), hs.Bessel(2.7), hs.Level(5.0), size=15_000)


def test_an_approximate_strategy_is_allowed_a_small_bias_only():
    problem = hs.Bessel(2.7), hs.Level(5.0)
    check_strategy(altered(paced(1.01), exact=False), *problem, size=30_000)
    with pytest.raises(AssertionError, match="the law is wrong"):
        check_strategy(altered(paced(1.15), exact=False), *problem, size=3_000)


def _overshoot(step, room, rng):
    return attrs.evolve(step, position=room.position + 1.001 * (step.position - room.position))


def _in_place(step, room, rng):
    room.position[:] = step.position
    return step


def _own_generator(step, room, rng):
    return hs.Tangent().step(np.random.default_rng(), room)


def _stays_put_when_cut_short(step, room, rng):
    return attrs.evolve(step, position=np.where(step.elapsed >= room.duration, room.position, step.position))


def _in_a_changed_room(change):
    return variant(hs.Tangent, step=lambda self, rng, room: hs.Tangent.step(self, rng, change(room)))()


def _no_speed(room):
    lower, upper = (wall and hs.Wall(wall.gap) for wall in (room.lower, room.upper))
    return attrs.evolve(room, lower=lower, upper=upper)


def _first_dim(room):
    return attrs.evolve(room, dim=room.dim[0] if np.ndim(room.dim) else room.dim)


WRONG_STRATEGIES = {
    r"overshoots the \w+ wall by 0.10% of the gap.*Shrink": altered(_overshoot),
    "overshoots.*The wall moves": _in_a_changed_room(_no_speed),
    "overshoots the lower wall": _in_a_changed_room(
        lambda room: attrs.evolve(room, lower=None) if room.upper else room
    ),
    "beyond room.duration": _in_a_changed_room(lambda room: attrs.evolve(room, duration=np.inf)),
    "writes to an array of its room": altered(_in_place),
    "Draw from the `rng` argument alone": altered(_own_generator),
    "cut short at room.duration": altered(_stays_put_when_cut_short),
    "elapsed as float32": altered(lambda step, room, rng: Step(step.elapsed.astype("f"), step.position)),
    "declares single_step": variant(hs.Tangent, single_step=True)(),
    "lower case with hyphens": variant(hs.Tangent, name="My Step")(),
    "priority must give one number": variant(hs.Tangent, priority=lambda self, problem: None)(),
    "refusal must return a str or None": variant(hs.Tangent, refusal=lambda self, problem: False)(),
    "does not pickle": variant(hs.Tangent, rule=attrs.field(default=lambda: 1))(),
}


@pytest.mark.parametrize("message", WRONG_STRATEGIES)
def test_wrong_strategy(message):
    with pytest.raises(AssertionError, match=f"Wrong fails.*{message}"):
        check_strategy(WRONG_STRATEGIES[message], size=1_000)


def test_a_strategy_that_takes_one_dim_for_all_walkers():
    with pytest.raises(AssertionError, match=r"(?s)the law is wrong.*dim=\[1.0, 2.0\]"):
        check_strategy(_in_a_changed_room(_first_dim), size=500)


def test_a_strategy_that_never_arrives(monkeypatch):
    monkeypatch.setattr("hitsim.testing._runs.MAX_STEPS", 200)
    idle = altered(lambda step, room, rng: Step(0 * step.elapsed, room.position))
    with pytest.raises(AssertionError, match="have not ended after 200 steps"):
        check_strategy(idle, hs.Bessel(3.0), hs.Level(1.0), size=100)


def _cir(**members):
    return variant(hs.CIR, **members)(**RELAXING)


def _cir_motion(self, dim=1.0, reversion=1.0):
    return Motion(dim=dim * 4 * self.kappa * self.theta / self.sigma**2, reversion=reversion * self.kappa / 2)


@attrs.frozen
class Sinh(hs.Process):
    """X = sinh(W), whose noise is least in the middle of its range."""

    x0: hs.Values = parameter(0.3)

    def coefficients(self, t, x):
        return x / 2, np.hypot(1, x)

    def motion(self):
        return Motion()

    def to_canonical(self, x):
        return np.arcsinh(x)

    def from_canonical(self, y):
        return np.sinh(y)

    def stretch(self, a, b):
        least, most = hs.Process.stretch(self, a, b)
        return least, np.where(a * b < 0, 1.0, most)


@attrs.frozen
class Logistic(Sinh):
    """X = 1 / (1 + exp(-W)), which loses its digits near 1."""

    def coefficients(self, t, x):
        return x * (1 - x) * (0.5 - x), x * (1 - x)

    def to_canonical(self, x):
        return np.log(x / (1 - x))

    def from_canonical(self, y):
        return 1 / (1 + np.exp(-y))

    def stretch(self, a, b):
        return 4.0, hs.Process.stretch(self, a, b)[1]


class Undecorated(hs.Process):
    x0 = 0.0

    def coefficients(self, t, x):
        return 0.0, 1.0

    def motion(self):
        return Motion()


WRONG_PROCESSES = {
    r"imply Motion\(dim=7.34694, reversion=0.75\)": _cir(motion=lambda self: _cir_motion(self, reversion=2)),
    r"Ito's formula.*reversion=0.75\)": _cir(motion=lambda self: _cir_motion(self, reversion=1.0001)),
    r"Ito's formula.*dim=7.34694": _cir(motion=lambda self: _cir_motion(self, dim=1.0001)),
    r"imply Motion\(drift=0.0166667, reversion=0\)": variant(
        hs.GeometricBrownianMotion, motion=lambda self: Motion(drift=self.mu / self.sigma)
    )(0.05, 0.3, 80.0),
    "No Bessel motion fits": _cir(coefficients=lambda self, t, x: (-(x**2), self.sigma * np.sqrt(x))),
    "coefficients depend on time": _cir(
        coefficients=lambda self, t, x: (self.kappa * (self.theta + t - x), self.sigma * np.sqrt(x))
    ),
    "the integral of 1 / s": _cir(
        to_canonical=lambda self, x: np.sqrt(x) / self.sigma,
        from_canonical=lambda self, y: (self.sigma * y) ** 2,
    ),
    "not the inverse": _cir(from_canonical=lambda self, y: self.sigma / 2 * y**2),
    "Override stretch": variant(Sinh, stretch=hs.Process.stretch)(),
    "to_canonical fails on arrays.*not math's": _cir(
        to_canonical=lambda self, x: 2 / self.sigma * math.sqrt(x)
    ),
    "motion mixes up the samples": _cir(
        motion=lambda self: Motion(dim=np.max(_cir_motion(self).dim), reversion=self.kappa / 2)
    ),
    "Compute derived values in the method": _cir(
        stored=attrs.field(init=False, default=attrs.Factory(_cir_motion, takes_self=True)),
        motion=lambda self: self.stored,
    ),
    "Validate with np.any": _cir(__attrs_post_init__=lambda self: bool(self.kappa > 1)),
    "divide every distance": variant(hs.BrownianMotionND, to_canonical=lambda self, x: x - self.x0)(
        [0, 0], 2
    ),
    "not an attrs class": Undecorated(),
    "can be assigned": attrs.define(type("Mutable", (Undecorated,), {"x0": parameter(0.0)}))(),
}


@pytest.mark.parametrize("message", WRONG_PROCESSES)
def test_wrong_process(message):
    with pytest.raises(AssertionError, match=message):
        check_process(WRONG_PROCESSES[message])


@pytest.mark.parametrize(
    "process",
    [
        Sinh(),
        Logistic(),
        hs.GeometricBrownianMotion(1e-9, 1e-4, 1e6),
        hs.GeometricBrownianMotion(3.0, 50.0, 1e-6),
        hs.OrnsteinUhlenbeck(1e4, -0.06, 0.5, -0.07),
        hs.CIR(1e-3, 500.0, 0.1, 400.0),
        hs.SquaredBessel(40.0),
    ],
    ids=repr,
)
def test_the_units_of_a_right_process_do_not_matter(process):
    check_process(process, size=1_000)


def _table(slopes):
    return variant(hs.PiecewiseLinear, slopes=slopes)([0.0, 1.0, 2.0], [1.0, 1.2, 0.5])


def _ball(**members):
    return variant(hs.Ball, **members)(1.0)


def _trusted(func, max_slope, bounds=None, loose=None):
    """A curve that does not examine itself."""
    slopes = Slopes(-max_slope, max_slope, bounds=bounds)
    members = {"slopes_with_margin": lambda self, t, gap: loose(gap)} if loose else {}
    return variant(hs.Curve, slopes=lambda *_: slopes, **members)(func, max_slope)


WRONG_BOUNDARIES = {
    r"promises -0.99 to 0.99.*moves at -?(1|0.99\d*)\. Widen": _trusted(lambda t: 2 + np.sin(t), 0.99),
    r"just after t=(49|50|51)": _trusted(lambda t: 2 + np.tanh(t - 50), 0.9),
    "may not jump": _trusted(lambda t: 1.0 + 0.1 * (t > 3), 1.0),
    "end them sooner with `until`": _table(
        lambda self, t, gap: attrs.evolve(hs.PiecewiseLinear.slopes(self, t, gap), until=np.inf)
    ),
    "promises the bounds 1 to 2.9": _trusted(lambda t: 2 + np.sin(t), 1, bounds=(1, 2.9)),
    "Widen the margin": _trusted(lambda t: 2 + np.sin(t), 1, loose=lambda gap: Slopes(0, 0, margin=gap / 2)),
    "from 0 to half of gap": _trusted(lambda t: 2 + np.sin(t), 1, loose=lambda gap: Slopes(0, 0, margin=2)),
    "may not give a margin": _table(lambda self, t, gap: Slopes(-1.0, 1.0, margin=gap / 2)),
    "until > t": _table(lambda self, t, gap: Slopes(-1.0, 1.0, until=np.ceil(t))),
    "promises 0 to 0": hs.Corridor(-1.0, variant(hs.Line, slopes=lambda *_: Slopes(0.0, 0.0))(1.0, 1e-6)),
    "must give a hitsim.Slopes": variant(hs.Line, slopes=lambda *_: (0.0, 1.0))(1.0, 0.5),
    "at gives NaN at t=4.*horizon": _trusted(lambda t: 1 + np.sqrt(4 - t) ** 3, 3.0),
    "at gives a walker one answer alone": variant(hs.Line, at=lambda self, t: 1 + self.slope * np.max(t))(
        1, 1
    ),
    "may never exceed the distance": hs.Domain(lambda x: 1.01 * (1 - np.linalg.norm(x, axis=-1))),
    "steepest gradient": hs.Domain(lambda x: 1 - (x**2).sum(axis=-1)),
    r"faster than speed\(\) = 0.09": _ball(
        gap=lambda self, t, x: hs.Ball.gap(self, t, x) - 0.1 * t,
        speed=lambda self: 0.09,
        project=hs.Region.project,
    ),
    "nearest edge point": _ball(project=lambda self, t, x: -hs.Ball.project(self, t, x)),
}


@pytest.mark.parametrize("message", WRONG_BOUNDARIES)
def test_wrong_boundary(message):
    with pytest.raises(AssertionError, match=message):
        check_boundary(WRONG_BOUNDARIES[message])


def test_a_horizon_limits_where_a_barrier_is_looked_at():
    check_boundary(WRONG_BOUNDARIES["at gives NaN at t=4.*horizon"], horizon=4.0, size=1_000)


def test_rounding_in_a_formula_that_cancels_is_not_a_false_slope():
    check_boundary(hs.Curve(lambda t: 100.01 - 100 * np.exp(-t / 100), 1.0), size=1_000)


def test_a_shrinking_region_with_a_true_speed_passes():
    shrinking = _ball(
        gap=lambda self, t, x: hs.Ball.gap(self, t, x) - 0.1 * t,
        speed=lambda self: 0.1,
        project=hs.Region.project,
    )
    check_boundary(shrinking, size=1_000)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: check_process(hs.Bessel), TypeError, "Bessel is a class"),
        (lambda: check_process(hs.Level(1)), TypeError, "instance of hitsim.Process"),
        (lambda: check_process(hs.Bessel([2, 3])), ValueError, "Bessel.dim is an array"),
        (lambda: check_process(hs.Bessel(2), size=5), ValueError, "size must be at least 100"),
        (lambda: check_process(hs.Bessel(2), horizon=0), ValueError, "horizon must be one number above 0"),
        (lambda: check_strategy(hs.Tangent(), hs.Bessel(2)), TypeError, "both a process and a boundary"),
        (lambda: check_strategy(hs.ZeroStart(), hs.Bessel(2), hs.Level(1)), ValueError, "not an image curve"),
        (lambda: check_boundary(hs.ImageCurve(1, 2)), ValueError, r"check_boundary\(boundary, process\)"),
        (lambda: check_boundary(hs.Ball(1, [5, 5])), ValueError, "the origin is not inside"),
        (lambda: parametrize_with_checks([]), ValueError, "nothing would be checked"),
        (lambda: parametrize_with_checks(hs.Level(1)), TypeError, "must be a list"),
    ],
)
def test_a_call_that_would_check_nothing_is_an_error(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_parametriser_makes_a_test_of_each_check():
    mark = parametrize_with_checks([_cir(motion=lambda self: _cir_motion(self, dim=2))], size=100)
    checks = {str(check): check for check in mark.args[1]}
    names = ["pickling", "broadcasting", "equation", "stretch", "distribution"]
    assert list(checks) == [f"Wrong-{name}" for name in names]
    checks["Wrong-broadcasting"]()
    with pytest.raises(AssertionError, match="equation check"):
        checks["Wrong-equation"]()


def test_the_checks_need_no_pytest_and_survive_optimisation():
    script = (
        "import sys; sys.modules['pytest'] = None\n"
        "import hitsim as hs\n"
        "hs.testing.check_boundary(hs.Curve(lambda t: 1 + t, 0.5))"
    )
    run = subprocess.run([sys.executable, "-O", "-c", script], capture_output=True, text=True)
    assert "AssertionError: Curve fails the bounds check" in run.stderr


@pytest.mark.parametrize(
    ("jump", "words"),
    [
        (lambda rng, x: x + rng.normal(), "the same draw"),
        (lambda rng, x: x + np.random.default_rng().normal(size=x.shape), "`rng` argument alone"),
    ],
)
def test_a_faulty_jump_is_named(jump, words):
    with pytest.raises(AssertionError, match=words):
        check_process(hs.Jumps(hs.BrownianMotion(), 1, jump), size=100)


def test_each_stage_of_a_schedule_is_checked():
    class RightAtFirst(hs.BrownianMotion):
        def motion(self):
            return hs.Motion(drift=self.drift**2)

    with pytest.raises(AssertionError, match="equation check"):
        check_process(RightAtFirst(hs.Schedule([1], [1, 2])), size=100)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda block: block.side.fill(0), "side must be"),
        (lambda block: np.negative(block.positions, out=block.positions), "on the barrier of its side"),
        (lambda block: np.multiply(block.times, 0.95, out=block.times), "law is wrong"),
    ],
)
def test_a_faulty_block_strategy_is_named(spoil, words):
    @attrs.frozen
    class Spoilt(hs.OneShot):
        def fill(self, rng, problem, block):
            super().fill(rng, problem, block)
            spoil(block)

    with pytest.raises(AssertionError, match=words):
        check_strategy(Spoilt(), hs.BrownianMotion(), hs.Corridor(-1, 1.5), size=10_000)


def test_a_walk_that_misses_crossings_of_a_moving_barrier_is_seen():
    @attrs.frozen
    class Grid(hs.StepStrategy):
        """Stops where it first finds itself past the barrier, as if that were on it."""

        name, canonical = "grid", False

        def refusal(self, problem):
            return None

        def step(self, rng, room):
            dt = np.minimum(np.full(len(room.time), 0.02), room.duration)
            end = room.position + np.sqrt(dt) * rng.standard_normal(len(dt))
            return hs.Step(dt, np.minimum(end, room.upper.barrier.at(room.time + dt)))

    # With no motion there are no martingales, so only the solved law can tell.
    process = hs.Diffusion(lambda t, x: 0.0, lambda t, x: 1.0, 0.0)
    with pytest.raises(AssertionError, match="share that hit"):
        check_strategy(Grid(), process, hs.Curve(lambda t: 1 + np.sin(3 * t) / 4), size=10_000)
