"""The strategy side of the contract."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

from hitsim._contract.batches import pick
from hitsim._contract.boundary import Barrier
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.process import Process
from hitsim._contract.region import Region


@attrs.frozen(eq=False)
class Wall:
    """One side of a room: after a time s it is `gap - speed * s` from where the walker began.

    Attributes:
        gap: One distance for each walker. It is infinite where nothing can be hit on this side.
        speed: How fast the wall closes in; negative if it recedes.
        barrier: The barrier itself, for a strategy that is not `canonical`; otherwise None.
        reflects: Whether it turns the path back. Only a strategy that `understands` "reflecting" meets one.
    """

    gap: Array
    speed: Values = 0.0
    barrier: Barrier | None = None
    reflects: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(kw_only=True, eq=False)
class Room:
    """Where each walker may go in one step without touching the boundary.

    For a `canonical` strategy, the process in the room is a standard Brownian motion or a Bessel
    process, on a clock that starts at zero. Arrays have one entry for each walker. Do not write
    to them.

    Attributes:
        position: Where the step starts. In space it has shape (walkers, dimensions).
        dim: The Bessel dimension, or None for Brownian motion.
        lower: The wall below, or None.
        upper: The wall above, or None. In space, it is a sphere around the walker.
        duration: The longest that the step may last, maybe infinite.
        tol: The distance from the boundary at which the engine stops a walk.
        memory: What the walker's last step returned as `memory`; None at first.
        time: The time on the process's own clock.
        process: The process, with one parameter set for each walker.
        constant: Whether the boundary is made of barriers that never move.
        absorbing: Whether zero absorbs in dimensions between 0 and 2, as in `Motion`.
        region: The region itself, for a strategy in space that is not `canonical`; otherwise None.
    """

    position: Array
    dim: Values
    lower: Wall | None
    upper: Wall | None
    duration: Values
    tol: Values
    memory: Array | None
    time: Array
    process: Process
    constant: bool = False
    absorbing: bool = False
    region: Region | None = None

    @property
    def walls(self) -> tuple[Wall, ...]:
        """The walls that exist, the lower one first."""
        return tuple(wall for wall in (self.lower, self.upper) if wall is not None)

    def take(self, index: Array) -> Room:
        """The room of the walkers at the integer positions `index`."""
        lower, upper = (
            wall
            and Wall(
                *(pick(each, index) for each in (wall.gap, wall.speed, wall.barrier)), reflects=wall.reflects
            )
            for wall in (self.lower, self.upper)
        )
        names = ("position", "dim", "duration", "tol", "memory", "time", "process", "region")
        arrays = {name: pick(getattr(self, name), index) for name in names}
        return attrs.evolve(self, lower=lower, upper=upper, **arrays)

    def at_rest(self, pace: Values) -> Room:
        """A room inside this one whose walls stand still, and have finite gaps.

        It is shortened in time to suit a step that takes up to `pace * gap**2` to cross a gap.
        """
        duration = self.duration
        for wall in self.walls:
            if np.any(wall.speed):
                # Receding walls limit the step too, or a drift would carry it to overflow.
                share = np.where(wall.speed > 0, 0.5, 4.0)
                span = np.minimum(pace * wall.gap**2, share * wall.gap / np.abs(wall.speed))
                duration = np.minimum(duration, np.where(wall.speed == 0, np.inf, span))

        def still(wall: Wall | None) -> Wall | None:
            if wall is None:
                return None
            gap = wall.gap
            if np.any(wall.speed):
                gap = gap - np.where(wall.speed > 0, wall.speed * duration, 0.0)
            if gap.max(initial=0.0) == np.inf:
                others = np.minimum.reduce([other.gap for other in self.walls])
                reach = np.where(others < np.inf, 1e3 * others, 4 * np.sqrt(duration / pace))
                gap = np.where(gap < np.inf, gap, reach)
            return Wall(gap)

        return attrs.evolve(self, lower=still(self.lower), upper=still(self.upper), duration=duration)


@attrs.frozen(eq=False)
class Step:
    """One step of every walker.

    Attributes:
        elapsed: The time taken, at most the room's duration. Infinite means that the walker
            never touches a wall of a room of infinite duration.
        position: Where the step ends: in the room, or on a wall.
        memory: An array with a row for each walker, which comes back in the next `Room`.
        info: Numbers to report, by name. `trace` gives each step's, and `Result.info` their sums.
    """

    elapsed: Array
    position: Array
    memory: Array | None = attrs.field(default=None, kw_only=True)
    info: Mapping[str, Values] = attrs.field(factory=dict, kw_only=True)


class StepStrategy(ABC):
    """A way to take one step inside a room. Subclass it as a frozen attrs class of its options.

    Attributes:
        name: What selects it, in lower case with hyphens.
        exact: Whether `tol` is its only error.
        canonical: Whether its rooms are in the canonical coordinate and clock. If not, they are in
            the process's own, and a step that hits must end exactly on `wall.barrier`.
        single_step: Whether its first step ends every walk. Such a strategy is offered problems
            that no walk could finish.
        understands: The `Problem.features` that it handles itself. If it names none of "schedule",
            "jumps", "breached" and "mixed motions", the engine cuts such a problem into plain ones
            for it. A subclass that overrides `refusal`, `prepare` or `step` must declare them again.
    """

    __slots__ = ()

    name: ClassVar[str]
    exact: ClassVar[bool] = True
    canonical: ClassVar[bool] = True
    single_step: ClassVar[bool] = False
    understands: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def refusal(self, problem: Problem) -> str | None:
        """Why this strategy cannot serve the problem, or None if it can."""

    @abstractmethod
    def step(self, rng: np.random.Generator, room: Room) -> Step:
        """One step for each walker, drawn from `rng` alone, whose whole path stays in the room."""

    def priority(self, problem: Problem) -> float:
        """Its rank for "auto", highest first. The built-in exact strategies are above zero."""
        return 0.0

    def expected_steps(self, problem: Problem) -> float:
        """A rough count of the steps in a long walk, so that a hopeless run is refused at once."""
        return problem.relaxations()

    def prepare(self, problem: Problem) -> StepStrategy:
        """The object that takes the steps, after any set-up. It is pickled to workers.

        Raises:
            UnsupportedError: If the set-up shows that it cannot serve the problem after all.
        """
        return self
