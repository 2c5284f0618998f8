"""The times at which a law reaches given chances."""

from __future__ import annotations

import attrs
import numpy as np
import scipy

from hitsim._contract.batches import pick
from hitsim._contract.parameters import Array
from hitsim._laws.distribution import Distribution, Outline, merged
from hitsim._laws.estimates import RELATIVE, ROUNDING, Query, better, exponential

SHORTEST, LONGEST = 1e-283, 1e250
"""The range of times in which a law is searched, which leaves its formulas room in floating point."""
_PATIENCE = 6
"""The doublings that a search takes on trust, and in which it must then expect to arrive."""
_RESOLVED = 1e-3
"""The relative error that the tail of a solved law may have at a quantile, however small it is."""
_NEWTON_STEPS = 160
_TIME_ERROR = 1e-9
"""A quantile is good if its time has this relative error, however narrow the law and so rough its chance."""
_MANY = 3000
"""From this count of quantiles of one parameter set, a table costs less than a search for each."""
_TABLE_STEP, _TABLE_ERROR = 1 / 24, 1e-9
"""The spacing of that table in the log odds, and the error in them that it may have at twice the spacing."""


def growth(step: int, solved: bool) -> float:
    """The factor by which a search lengthens its time. A solved law pays for an overshoot."""
    return 2.0 ** min((1 if solved else 2) * 2 ** max(step // 2 - 4, 0), 64)


def quantiles(distribution: Distribution, below: Array, above: Array, sets: Array) -> tuple[Array, Array]:
    """The first times with the chance `below` of a hit so far and `above` of none, and which are accurate.

    The two chances add up to 1. Both are given, as the smaller one holds the digits.
    """
    outline = Outline(*distribution.outline(sets))
    t = np.asarray(np.where(below == 0, outline.first, outline.last))
    good = np.ones(len(sets), bool)
    # A solved law is spared its chances, unless the very last hit is asked for.
    known = np.flatnonzero(above == 0) if distribution.solved else np.arange(len(sets))
    above = above.copy()
    above[known] = _hits_left(distribution, below[known], above[known], sets[known])
    t[above < 0], good[np.isnan(above)] = np.inf, False
    todo = (below > 0) & (above > 0)
    _settle_atoms(distribution, below, sets, t, todo)
    search = _Search(distribution, below, above, sets, outline).take(np.flatnonzero(todo))
    t[todo], good[todo] = (
        search.by_table() if distribution.size == 1 and todo.sum() >= _MANY else search.solve()
    )
    return t, good


def drawn(distribution: Distribution, rng: np.random.Generator, sets: Array) -> Array:
    """Random times by inversion, NaN where that is not accurate, and their sides."""
    u, coin = rng.random((2, len(sets)))
    t, good = quantiles(distribution, u, 1 - u, sets)
    sides = np.where(t < np.inf, 2 * pick(distribution.upper_share, sets) - 1, 0.0)
    if len(both := np.flatnonzero((t < np.inf) & (sides == 0))):
        lower, upper = (distribution.estimate(Query("pdf", t[both], side, sets[both]))[0] for side in (-1, 1))
        times, *masses = distribution.singularities(sets[both])
        below, above = np.where(times == t[both], masses, 0.0).sum(axis=1)
        share = np.where(below + above > 0, above / (below + above), upper / (lower + upper))
        sides[both] = np.where(coin[both] < share, 1.0, -1.0)
    return np.array([np.where(good, t, np.nan), sides])


def _hits_left(distribution: Distribution, below: Array, above: Array, sets: Array) -> Array:
    """The chance of a hit after each quantile, or NaN if it is not known."""
    never, error = distribution.never(sets)
    left = np.where(error < np.inf, above - never, np.nan)
    if np.any(escapes := never > 0):
        by_total = distribution.chance(0, sets[escapes])[0] - below[escapes]
        left[escapes] = np.where((below <= above)[escapes] | (by_total == 0), by_total, left[escapes])
    return left


def _settle_atoms(distribution: Distribution, below: Array, sets: Array, t: Array, todo: Array) -> None:
    """Write the quantiles that fall in an atom into `t`, and strike them from `todo`."""
    distinct, place = np.unique(sets, return_inverse=True)
    times, lower, upper = merged(distribution.singularities(distinct))
    for when, mass in zip(times, lower + upper, strict=True):
        if np.any(present := mass > 0):
            reached = distribution.estimate(Query("cdf", np.where(present, when, 0.0), 0, distinct))[0]
            inside = todo & (below <= reached[place]) & (below > (reached - mass)[place])
            t[inside], todo[inside] = when[place[inside]], False


@attrs.frozen(eq=False)
class _Search:
    """Quantiles to be found. Times count from the first possible hit, and are searched in their logs."""

    distribution: Distribution
    below: Array
    above: Array
    sets: Array
    outline: Outline

    def take(self, index: Array) -> _Search:
        outline = Outline(*(row[index] for row in self.outline))
        return _Search(self.distribution, self.below[index], self.above[index], self.sets[index], outline)

    def solve(self) -> tuple[Array, Array]:
        """The times, and which are accurate."""
        target = np.minimum(self.below, self.above)
        low, high, escaped = self._brackets()
        span = np.where(high < np.inf, np.sqrt(low) * np.sqrt(high), np.inf)
        error = np.where((high < np.inf) | escaped, 0.0, np.inf)
        live, steep = np.flatnonzero((low > 0) & (high < np.inf)), np.zeros(len(span), bool)
        for iteration in range(_NEWTON_STEPS):
            if not len(live):
                break
            part, now = self.take(live), span[live]
            late, tail, error[live] = part._lateness(now)
            density = self.distribution.estimate(Query("pdf", part.outline.first + now, 0, part.sets))[0]
            low[live], high[live] = np.where(late < 0, now, low[live]), np.where(late < 0, high[live], now)
            steep[live] = error[live] < np.minimum(_TIME_ERROR * density * now, tail / 10)
            # Newton's step on log(tail) against log(span). Bisections are mixed in, so that it always ends.
            step = late * tail / (density * now)
            newton, grain = now * np.exp(-step), 2 * ROUNDING * (1 + part.outline.first / now)
            done = (np.abs(late) < 1e-13) | (np.abs(step) < grain) | (high[live] <= low[live] * (1 + grain))
            done |= (np.abs(late) * tail < error[live]) & (np.abs(step) < 1e-10) | (error[live] == np.inf)
            safe = (newton > low[live]) & (newton < high[live]) & (iteration < 9 or iteration % 3 == 0)
            middle = low[live] * np.sqrt(high[live] / low[live])
            span[live] = np.where(safe, newton, np.where(done, now, middle))
            live = live[~done]
        good = steep | (error <= np.maximum(RELATIVE * target, self.distribution.bounds.absolute))
        good &= (error <= _RESOLVED * target) | (not self.distribution.solved)
        good[live] = False
        return np.minimum(self.outline.first + span, np.where(escaped, np.inf, self.outline.last)), good

    def by_table(self) -> tuple[Array, Array]:
        """`solve`, by interpolation in the log odds wherever a table of half the size would have served."""
        odds, whole = np.log(self.below / self.above), self.below[0] + self.above[0]
        low, high = np.quantile(odds, [1e-4, 1 - 1e-4])
        grid = low + _TABLE_STEP * np.arange(2 * int((high - low) / (2 * _TABLE_STEP)) + 13)
        if 2 * len(grid) > len(odds):
            return self.solve()
        below, above = whole * scipy.special.expit([grid, -grid])
        times, good = attrs.evolve(self.take(np.zeros(len(grid), int)), below=below, above=above).solve()
        first = self.outline.first[0]
        logs = np.log(times - first)
        good &= np.isfinite(logs)
        logs[~good] = 0.0
        coarse = scipy.interpolate.make_interp_spline(grid[::2], logs[::2], k=5)(grid[1::2])
        close = np.abs(coarse - logs[1::2]) <= _TABLE_ERROR * np.diff(logs[::2]) / (2 * _TABLE_STEP)
        trusted = np.append(close & good[1::2] & good[:-1:2] & good[2::2], False)
        trusted &= np.roll(trusted, 1) & np.roll(trusted, -1)
        cell = np.clip((odds - low) // (2 * _TABLE_STEP), -1, len(close)).astype(int)
        t, good = first + np.exp(scipy.interpolate.make_interp_spline(grid, logs, k=5)(odds)), trusted[cell]
        rest = np.flatnonzero(~good)
        t[rest], good[rest] = self.take(rest).solve()
        return t, good

    def _lateness(self, span: Array) -> tuple[Array, Array, Array]:
        """How far each time is past its quantile, as a log ratio of tails; that tail; and its error."""
        left, target = self.below <= self.above, np.minimum(self.below, self.above)
        found, whole = np.empty((2, len(span))), self.distribution
        for quantity, here in (("cdf", left), ("survival" if whole.solved else "sf", ~left)):
            query = Query(quantity, (self.outline.first + span)[here], 0, self.sets[here])
            tails = whole.estimate(query)
            # A solved law works harder for a log, which a tail near its absolute error needs.
            rough = (tails[1] > _RESOLVED * np.maximum(target[here], tails[0])) & (tails[1] < np.inf)
            if whole.solved and len(index := np.flatnonzero(rough)):
                logs = whole.estimate(query.take(index)._replace(log=True))
                tails[:, index] = better(tails[:, index], exponential(logs))
            found[:, here] = tails
        return np.where(left, 1, -1) * np.log(found[0] / target), *found

    def _brackets(self) -> tuple[Array, Array, Array]:
        """Spans on either side of each quantile, or 0 and inf where none is found; and the escapes."""
        count, solved = len(self.sets), self.distribution.solved
        low, high, lateness = np.zeros(count), np.full(count, np.inf), np.full(count, -np.inf)
        escaped, doubtful = np.zeros(count, bool), np.full(count, solved)
        span, live, step = self.outline.scale.copy(), np.arange(count), 0
        while len(live):
            part, now = self.take(live), span[live]
            late, tail, error = part._lateness(now)
            known = error < np.inf
            # A tail that is lost in its error would never be seen to fall any further.
            past = np.where(known, np.where(tail <= error, part.below > part.above, late >= 0), low[live] > 0)
            low[live], high[live] = np.where(past, low[live], now), np.where(past, now, high[live])
            span[live] = np.where(past, now / growth(step, solved), now * growth(step, solved))
            # A solved law is asked for its chances only where the search has stalled.
            stalled = ~known | (~past & (step >= _PATIENCE) & ~(_PATIENCE * (late - lateness[live]) > -late))
            if len(index := live[stalled & doubtful[live]]):
                left = _hits_left(self.distribution, self.below[index], self.above[index], self.sets[index])
                escaped[index], doubtful[index] = left <= 0, False
            lateness[live] = late
            unfinished = ((low == 0) | (high == np.inf)) & ~escaped & (span > SHORTEST) & (span < LONGEST)
            live, step = live[unfinished[live] & (known | (step < _PATIENCE))], step + 1
        return low, np.where(escaped, np.inf, high), escaped
