"""The map from one uniform number to a whole sample, for one parameter set."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Array, Problem, Status, Values
from hitsim_inversion._inverse import Cells, invert
from hitsim_inversion._outcomes import Outcomes, barrier_at
from hitsim_inversion._panels import Knots
from hitsim_inversion._part import joined

FEWEST_CELLS, MOST_CELLS = 512, 8192
"""With fewer, too many cells are too coarse for a cubic. More would not stay in the cache."""
DRAWS_A_CELL = 16
"""The draws that repay the set-up of a cell."""


class Samples(NamedTuple):
    """The arrays of a `Result` that a table writes."""

    times: Array
    positions: Array
    status: Array
    side: Array
    steps: Array

    @classmethod
    def empty(cls, count: int) -> Samples:
        return cls(*(np.empty(count, kind) for kind in (float, float, np.int8, np.int8, np.int64)))


@attrs.frozen(eq=False)
class Table:
    """The unit interval, shared out among the parts of a problem's outcomes.

    Attributes:
        knots: Those of all the parts in turn, with u as their mass.
        cells: A faster inverse for most u, if there are enough samples to repay it.
        lower_end, upper_start: Under the first, u is a hit below; from the second on, a hit above.
        starts: The u at which each part starts.
        atoms: The time of each part that is an atom of the law, and NaN for the others.
    """

    problem: Problem
    u_error: float
    knots: Knots
    cells: Cells | None
    lower_end: float
    upper_start: float
    starts: Array
    atoms: Array

    @classmethod
    def of(cls, problem: Problem, draws: int) -> Table:
        """The table of a problem with one parameter set, for about that many draws.

        Raises:
            UnsupportedError: If there is no law, or the error in u cannot be verified.
        """
        with np.errstate(all="ignore"):
            outcomes = Outcomes(problem)
            parts = [part for part in outcomes.parts() if part.chance > 0]
            knots, edges = joined(parts, outcomes.accuracy)
            count = min(2 ** (draws // DRAWS_A_CELL).bit_length() // 2, MOST_CELLS)
            cells = Cells.fit(knots, count, edges, outcomes.accuracy.fit) if count >= FEWEST_CELLS else None
        lower_end, upper_start = edges[np.searchsorted([part.side for part in parts], [0, 1])]
        atoms = np.array([part.time if part.side and part.time is not None else np.nan for part in parts])
        u_error = outcomes.accuracy.u_error
        return cls(problem, u_error, knots, cells, lower_end, upper_start, edges[:-1], atoms)

    def fill(self, u: Array, out: Samples) -> None:
        """Write the sample of each uniform number."""
        values = out.times
        if self.cells is None:
            values[:] = invert(self.knots, u)
        else:
            rare = self.cells.look_up(u, values)
            values[rare] = invert(self.knots, u.take(rare))
        np.subtract((u >= self.upper_start).view(np.int8), (u < self.lower_end).view(np.int8), out=out.side)
        out.status.fill(Status.HIT)
        out.steps.fill(1)

        # Where the time is fixed, the value is a position. Set those aside.
        index, times = self._fixed_times(u, out.side)
        positions = values.take(index)
        values[index] = 0.0
        self._onto_barriers(out)
        out.times[index], out.positions[index] = times, positions
        if self.lower_end < self.upper_start:
            self._mark_misses(out)
        if self.problem.horizon == 0 or self.atoms[0] == 0:
            out.steps.fill(0)

    def _fixed_times(self, u: Array, side: Array) -> tuple[Array, Values]:
        """The samples that miss or that fall on an atom, and their times."""
        if np.isnan(self.atoms).all():
            return (side == 0).nonzero()[0], np.inf
        times = np.where(side, self.atoms.take(np.searchsorted(self.starts[1:], u, side="right")), np.inf)
        index = (~np.isnan(times)).nonzero()[0]
        return index, times.take(index)

    def _onto_barriers(self, out: Samples) -> None:
        """Put every sample on the likelier barrier, and then move those that hit the other."""
        likelier = -1 if self.lower_end > 1 - self.upper_start else 1
        with np.errstate(all="ignore"):
            out.positions[:] = barrier_at(self.problem, likelier, out.times)
            if len(others := (out.side == -likelier).nonzero()[0]):
                times = np.float64(0.0) if self.problem.constant else out.times.take(others)
                out.positions[others] = barrier_at(self.problem, -likelier, times)

    def _mark_misses(self, out: Samples) -> None:
        missed = out.side == 0
        if self.problem.horizon < np.inf:
            np.multiply(missed.view(np.int8), np.int8(Status.CENSORED), out=out.status)
        else:
            np.multiply(missed.view(np.int8), np.int8(Status.NEVER), out=out.status)
            out.positions[missed.nonzero()[0]] = np.nan
