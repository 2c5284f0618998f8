"""The runs that a subject is put through: each case with no horizon, and with one that cuts walks short."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from hitsim._contract.batches import flat_take
from hitsim._contract.errors import UnsupportedError
from hitsim._contract.features import DRIFT_IN_SPACE, understood
from hitsim._contract.pose import pose
from hitsim._contract.problem import Problem
from hitsim._contract.region import Region
from hitsim._contract.strategy import Room, Step, StepStrategy
from hitsim._laws.law import Law
from hitsim._laws.search import law
from hitsim._result.incomplete import IncompleteError
from hitsim._result.result import Result
from hitsim._run.choice import choose
from hitsim._run.sampling import sample
from hitsim._walk.offer import refusal
from hitsim._walk.stages import first_stage, needs_stages
from hitsim.testing._cases import TOL, Case, PartnerError, Setup, cases, plain

MAX_STEPS = 100_000

Stepper = Callable[[np.random.Generator, Room], Step]


@attrs.frozen(eq=False)
class Run:
    """A case and a horizon, with the strategy that serves them and what it prepared; None for stages."""

    case: Case
    horizon: float
    strategy: StepStrategy
    prepared: StepStrategy | None

    def walk(self, size: int, rng: np.random.Generator, stepper: Stepper | None = None) -> Result:
        """About `size` walks, with a column for each parameter set."""
        case = self.case
        strategy = self.strategy if self.prepared is None else _ready(self.strategy, self.prepared, stepper)
        shape = (size // case.shape[0], *case.shape)
        limits: dict[str, Any] = {"horizon": self.horizon, "tol": TOL, "max_steps": MAX_STEPS}
        try:
            return sample(case.process, case.boundary, shape, rng=rng, strategy=strategy, **limits)
        except IncompleteError as error:
            raise AssertionError(
                f"some walks of {self.strategy.name!r} overflow, or have not ended after {MAX_STEPS:,} "
                "steps. Refuse a problem that the steps cannot finish, or pass a shorter horizon"
            ) from error


def _ready(chosen: StepStrategy, prepared: StepStrategy, stepper: Stepper | None) -> StepStrategy:
    """A strategy that walks as `prepared` does, and spares each walk a set-up that may be slow."""

    class Ready(StepStrategy):
        name, exact, understands = chosen.name, chosen.exact, understood(type(chosen))
        canonical, single_step = prepared.canonical, chosen.single_step

        def refusal(self, problem: Problem) -> None:
            return None

        def prepare(self, problem: Problem) -> StepStrategy:
            return self if stepper else prepared

        def step(self, rng: np.random.Generator, room: Room) -> Step:
            return (stepper or prepared.step)(rng, room)

    # The engine's own complaints name the class.
    Ready.__name__ = type(prepared).__name__
    return Ready()


def as_offered(strategy: StepStrategy, problem: Problem) -> Problem:
    """The problem, or its first stage if the strategy is to walk it in stages."""
    return first_stage(problem) if needs_stages(strategy, problem) else problem


def columns(case: Case, horizon: float) -> list[Problem]:
    """The problem of each parameter set, with the canonical twin for its process."""
    pair = (case.twin or case.process, case.boundary)
    return [
        pose(*(flat_take(each, case.shape, k) for each in pair), horizon=horizon)  # type: ignore[arg-type, misc]
        for k in range(case.shape[0])
    ]


def known_law(problem: Problem) -> Law | None:
    try:
        return law(problem.process, problem.boundary)
    except UnsupportedError:
        return None


def runs(setup: Setup) -> Iterator[Run]:
    """Each case and horizon that can be served."""
    reasons: list[str] = []
    served, own = False, isinstance(setup.subject, StepStrategy)
    for case in cases(setup):
        with case.blamed(setup.horizon):
            # Time steps cannot follow a heavy tail to its end.
            endless = setup.horizon == np.inf and (not own or setup.subject.exact)
            horizons = [np.inf] if endless and _ends_soon(case) else []
            horizons.append(min(_natural_time(case), setup.horizon))
        for horizon in horizons:
            with case.blamed(horizon):
                run = _served(setup.subject if own else None, case, horizon, setup.size)
            if isinstance(run, str):
                reasons.append(run)
            else:
                served = True
                yield run
    if not served:
        call = "check_strategy(strategy, process, boundary)"
        if not own:
            call = "check_process(process, boundary) or check_boundary(boundary, process)"
        listed = "; ".join(dict.fromkeys(reasons))
        raise PartnerError(f"no walk could be checked ({listed}). Name a problem that is served: {call}")


def _served(strategy: StepStrategy | None, case: Case, horizon: float, size: int) -> Run | str:
    """The run, or why it is refused."""
    problem = case.posed(horizon, size)
    if strategy is not None and (reason := refusal(strategy, as_offered(strategy, problem))):
        return reason
    try:
        plan = choose(strategy or "auto", problem, prefer_walk=True)
        return Run(case, horizon, plan.strategy, plan.prepared)
    except UnsupportedError as error:
        return str(error)


def _ends_soon(case: Case) -> bool:
    """Whether walks with no horizon end in few steps, and a formula gives their law."""
    for problem in columns(case, np.inf):
        motion = problem.motion
        if motion is None or motion.reversion < 0 or motion.dim == 0 or problem.relaxations() > 20:
            return False
        if problem.features - {DRIFT_IN_SPACE} or not case.is_plain:
            return False
        if not (problem.constant or ((law := known_law(problem)) and not law.is_solved)):
            return False
    return True


def _natural_time(case: Case) -> float:
    """A time by which some walks have hit and some have not, and any schedule has changed."""
    times, changes = [], [0.0]
    for problem in columns(case, np.inf):
        process, boundary, motion = plain(problem.process), plain(problem.boundary), problem.motion
        changes += problem.changes()[:2].tolist()
        x0 = process.x0
        if isinstance(boundary, Region):
            gap = boundary.gap(np.zeros(1), x0[None]) * process.stretch(x0[None], x0[None])[1]
            times.append(1.5 * np.max(gap) ** 2 / len(x0))
            continue
        lower, start, upper = problem.levels()
        drift, noise = process.coefficients(np.float64(0.0), x0)
        if motion is not None:
            drift, noise = motion.drift - motion.reversion * start, 1.0
            if motion.dim is not None and upper < np.inf:
                drift = drift + max(motion.dim - 1, 0.0) / (start + upper)
            if motion.reversion:
                times.append(2 / abs(motion.reversion))
        for gap, toward in ((upper - start, drift), (start - lower, -drift)):
            if 0 < gap < np.inf:
                times.append(1.5 * gap**2 / (noise**2 + 1.5 * gap * max(toward, 0.0)))
    return max(float(min((time for time in times if 0 < time < np.inf), default=0.5)), 1.5 * max(changes))
