import attrs
import numpy as np

from hitsim import Problem, Room, Step, StepStrategy, Values
from hitsim_zero_start import Flight


@attrs.frozen
class Split(StepStrategy):
    """Y**2 = (y + B)**2 + R**2, with B Brownian and R of dimension dim - 1, each under an image curve."""

    name = "split"

    def refusal(self, problem: Problem) -> str | None:
        dim = problem.motion.dim if problem.motion else None
        return "it needs a Bessel motion of dim 2 or more" if dim is None or np.any(dim < 2) else None

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        room = room.at_rest(np.e)
        y, dim, count = room.position, room.dim, len(room.position)
        # The curves keep |B| <= reach and R**2 <= (dim - 1) reach**2, and Y >= y + B.
        reach: Values = room.lower.gap if room.lower else np.inf
        if room.upper:
            space = room.upper.gap * (2 * y + room.upper.gap)
            reach = np.minimum(reach, space / (y + np.sqrt(y**2 + dim * space)))
        along = Flight.draw(rng, 1, np.e * reach**2, count)
        across = Flight.draw(rng, dim - 1, np.e * reach**2, count)
        elapsed = np.minimum(np.minimum(along.time, across.time), room.duration)
        move = rng.choice([-1.0, 1.0], count) * np.sqrt(along.squared_radius(rng, elapsed))
        return Step(elapsed, np.sqrt((y + move) ** 2 + across.squared_radius(rng, elapsed)))
