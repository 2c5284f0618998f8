"""The problems that a subject is tried on. Its partners are the built-in classes, found by name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from hitsim import _registry
from hitsim._contract.batches import batch_shapes
from hitsim._contract.boundary import Boundary, is_steep
from hitsim._contract.features import STAGED
from hitsim._contract.jumps import split_jumps
from hitsim._contract.parameters import Values, frozen, is_vector
from hitsim._contract.pose import pose
from hitsim._contract.problem import Problem
from hitsim._contract.process import Process
from hitsim._contract.region import Region
from hitsim._contract.schedule import Schedule
from hitsim._contract.sides import Reflecting, Sided
from hitsim._contract.strategy import StepStrategy

TOL = 1e-6


class PartnerError(Exception):
    """The caller must name the problem. This is no fault of the subject."""


@attrs.frozen(eq=False)
class Setup:
    """The arguments of a check. The subject is also its `process` or `boundary`, if it is one."""

    subject: Any
    process: Process | None
    boundary: Boundary | None
    horizon: float
    size: int
    rng: Any

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.rng)


@attrs.frozen(eq=False)
class Case:
    """A problem, with one parameter set or a few. `twin` is the same process, in a form with known values."""

    process: Process
    boundary: Boundary
    twin: Process | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes((1,), *(batch_shapes(self.process) | batch_shapes(self.boundary)).values())

    @property
    def is_plain(self) -> bool:
        """Whether it has no schedule and no jumps, and starts inside its boundary."""
        return not self.posed(np.inf).features & STAGED

    def posed(self, horizon: float, size: int = 1) -> Problem:
        return pose(self.process, self.boundary, (size, *self.shape), horizon, TOL)

    @contextmanager
    def blamed(self, horizon: float) -> Iterator[None]:
        """Add the problem to any error, so that it can be run again by hand."""
        try:
            yield
        except Exception as error:
            error.add_note(f"The problem: {self.process!r} against {self.boundary!r}, horizon={horizon:g}.")
            raise


def plain(subject: Any, t: float = 0.0) -> Any:
    """A process or boundary as it is from `t` on, without its jumps."""
    subject = frozen(subject, np.float64(t))
    return split_jumps(subject)[0] if isinstance(subject, Process) else subject


def cases(setup: Setup) -> list[Case]:
    process, boundary = setup.process, setup.boundary
    if process is not None and boundary is not None:
        return [Case(process, boundary)]
    if process is not None:
        return [Case(process, each) for each in _boundaries_for(plain(process))]
    if boundary is not None:
        return [Case(_process_for(plain(boundary)), boundary)]
    assert isinstance(setup.subject, StepStrategy)
    return _standard()


def _process(name: str, *args: Any, **kwargs: Any) -> Process:
    return _registry.lookup("process", name)(*args, **kwargs)


def _boundary(name: str, *args: Any) -> Boundary:
    return _registry.lookup("boundary", name)(*args)


def _pull(t: Values, x: Values) -> Values:
    return 0.2 - x


def _stay(rng: np.random.Generator, x: Values) -> Values:
    return x


def _noise(t: Values, x: Values) -> Values:
    return np.full(np.shape(x), 0.8)


def _standard() -> list[Case]:
    """Between them: each side, each motion, walls that close and recede, escapes, arrays and features."""
    p, b = _process, _boundary
    reverting = p("OrnsteinUhlenbeck", 1.0, 0.2, 0.8, 0.0)
    return [
        Case(p("BrownianMotion"), b("Corridor", -1.0, 1.5)),
        Case(p("BrownianMotion"), b("Level", 1.0)),
        Case(p("BrownianMotion", -1.0, 0.5), b("Level", -2.0)),
        Case(p("BrownianMotion", [1.0, -0.3]), b("Level", [2.0, 0.5])),
        Case(p("BrownianMotion", 0.5), b("Corridor", b("Line", -1.0, -0.2), b("Line", 1.5, -0.8))),
        Case(reverting, b("Corridor", -0.5, 0.8)),
        Case(p("Diffusion", _pull, _noise, 0.0), b("Corridor", -0.5, 0.8), twin=reverting),
        Case(p("Bessel", 3.0), b("Level", 1.0)),
        Case(p("Bessel", 2.7, 1.0), b("Level", 5.0)),
        Case(p("Bessel", 0.6, 0.3), b("Level", 1.0)),
        Case(p("Bessel", 1.5, 1.0), b("Level", 0.0)),
        Case(p("Bessel", 4.0, 1.5), b("Level", 1.0)),
        Case(p("Bessel", [1.0, 2.0]), b("Line", 2.0, -0.5)),
        Case(p("Bessel", [2.5, 4.8], 1.0), b("Corridor", 0.6, [1.5, 2.0])),
        Case(p("CIR", 1.0, 0.9, 1.0, 0.8), b("Corridor", 0.3, b("Line", 2.0, -0.5))),
        Case(p("Bessel", 2.7), b("ImageCurve", 2.0, 2.7)),
        Case(p("BrownianMotionND", [0.0, 0.0, 0.0]), b("Ball", 1.0)),
        Case(p("BrownianMotionND", [0.2, 0.0], [0.5, 2.0]), b("Box", [-1.0, -0.5], [1.0, 1.0])),
        Case(p("BrownianMotionND", [0.0, 0.0], drift=[1.0, -0.5]), b("Ball", 1.0)),
        Case(p("BrownianMotion", 0.5), b("Level", Schedule([0.3], [1.2, 0.6]))),
        Case(p("Bessel", Schedule([0.2], [2.0, 4.0]), 0.5), b("Level", 1.5)),
        Case(p("Jumps", reverting, 3.0, _stay), b("Line", 0.8, -0.3), twin=reverting),
        Case(p("BrownianMotion", x0=[0.0, 2.0]), b("Upper", 1.0)),
        Case(p("BrownianMotion", -0.5), b("Corridor", b("Reflecting", -0.2), 0.6)),
        Case(p("CEV", 0.0, 1.0, 0.25, 0.6), b("Level", 1.5)),
    ]


def _boundaries_for(process: Process) -> list[Boundary]:
    x0, motion = process.x0, process.motion()
    if is_vector(process, "x0"):
        return [_boundary("Box", x0 - 1.0, x0 + 1.5)]
    if motion is None:
        drift, noise = process.coefficients(np.float64(0.0), x0)
        half = np.fmin(max(abs(x0) / 4, 0.1), np.where(noise != 0, noise**2 / np.abs(drift), np.inf))
        return [_boundary("Corridor", x0 - half, x0 + half)]

    # Near enough that the walks are short, and far enough that drift and curvature matter.
    y0 = process.to_canonical(x0)
    rates = (1.0, abs(motion.drift - motion.reversion * y0), abs(motion.reversion) ** 0.5)
    reach = 1 / max(rates)
    if motion.dim is not None and y0 == 0:
        end = process.from_canonical(np.float64(reach))
        return [_boundary("Level", end), _boundary("Line", end, (x0 - end) / reach**2)]
    if motion.dim is not None:
        reach = min(reach, y0 / 2)
    for _ in range(60):
        low, high = np.sort(process.from_canonical(y0 + np.array([-reach, reach])))
        if max(high - x0, x0 - low) < 10 * min(high - x0, x0 - low):
            break
        reach /= 2
    closing = _boundary("Line", high, (x0 - high) / (2 * reach**2))
    return [_boundary("Corridor", low, high), _boundary("Corridor", low, closing)]


def _process_for(boundary: Boundary) -> Process:
    ask = f"give {type(boundary).__name__} a process, as in check_boundary(boundary, process)"
    if isinstance(boundary, Region):
        cause = None
        for dimensions in (2, 3, 1):
            try:
                if np.all(boundary.gap(np.zeros(5), np.zeros((5, dimensions))) > 0):
                    return _process("BrownianMotionND", np.zeros(dimensions))
            except (ValueError, IndexError) as error:
                cause = cause or error
        raise PartnerError(f"the origin is not inside it in 1, 2 or 3 dimensions, so {ask}") from cause
    barriers = boundary.barriers()
    if any(np.any(is_steep(barrier, gap=1.0)) for barrier in barriers):
        raise PartnerError(f"no walk accepts its infinite slopes, so bound them, or {ask}")
    if isinstance(boundary, Reflecting):
        raise PartnerError("a wall is never hit, so check it as one side of a Corridor")
    values = [float(barrier.at(np.float64(0.0))) for barrier in barriers]
    if len(values) == 2 and not values[0] < 0 < values[1]:
        low, high = values
        x0 = low + 1 if high == np.inf else high - 1 if low == -np.inf else (low + high) / 2
    elif isinstance(boundary, Sided) and boundary.side * values[0] <= 0:
        x0 = values[0] - boundary.side
    else:
        x0 = -1.0 if values == [0.0] else 0.0
    gap = min((abs(value - x0) for value in values), default=1.0)
    return _process("BrownianMotion", sigma=gap if 0 < gap < np.inf else 1.0, x0=x0)
