"""The statistics of a run, gathered a block at a time in bounded memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hitsim._estimate import moments
from hitsim._parameters import Array
from hitsim._result import Result
from hitsim._samples import Status


class Ranks:
    """The order statistics of non-negative floats: exact for `capacity` distinct values, then rounded.

    Such floats sort as their bits do, so dropping low bits bins them with one relative width,
    whatever their scale. Only as many bits are dropped as it takes to fit.
    """

    def __init__(self, capacity: int = 2**18) -> None:
        self._capacity = capacity
        self._dropped = 0
        self._keys = np.empty(0, np.int64)
        self._counts = np.empty(0, np.int64)

    def add(self, values: Array) -> None:
        # abs, for a negative zero.
        new = np.sort(np.abs(values).view(np.int64) >> self._dropped)
        keys = np.concatenate([self._keys, new])
        order = np.argsort(keys, kind="stable")
        keys, counts = keys[order], np.concatenate([self._counts, np.ones_like(new)])[order]
        while len(starts := np.flatnonzero(np.diff(keys, prepend=-1))) > self._capacity:
            keys >>= 1
            self._dropped += 1
        self._keys, self._counts = keys[starts], np.add.reduceat(counts, starts)

    def at(self, ranks: Sequence[int]) -> list[float]:
        """The values at these ranks, counted from 1, or inf beyond the last."""
        middles = (self._keys << self._dropped) + (1 << self._dropped) // 2
        values = np.append(middles.view(np.float64), np.inf)
        return values[np.searchsorted(np.cumsum(self._counts), ranks)].tolist()


class Tally:
    """Counts of all walks; and the mean, root mean square deviation and ranks of the times of the hits."""

    def __init__(self) -> None:
        self.size = self.steps = self.most_steps = 0
        self.status: Counter[Status] = Counter()
        self.sides: Counter[int] = Counter()
        self.info: dict[str, float] = {}
        self.mean = self.spread = self.longest = 0.0
        self.ranks = Ranks()
        self.first_censored = math.inf

    def add(self, block: Result) -> None:
        self._add_times(block.times[block.hit])
        self.size += block.times.size
        self.steps += int(block.steps.sum())
        self.most_steps = max(self.most_steps, int(block.steps.max(initial=0)))
        self.status.update({status: int(np.count_nonzero(block.status == status)) for status in Status})
        self.sides.update({side: int(np.count_nonzero(block.side == side)) for side in (-1, 1)})
        for name, total in block.info.items():
            self.info[name] = self.info.get(name, 0.0) + float(total.sum())
        horizons = np.broadcast_to(block.horizon, block.times.shape)
        censored = block.status == Status.CENSORED
        self.first_censored = float(horizons.min(where=censored, initial=self.first_censored))

    def _add_times(self, times: Array) -> None:
        before = self.status[Status.HIT]
        for start in range(0, len(times), 2**18):
            part = times[start : start + 2**18]
            count, mean, spread = map(float, moments(part, True, None))
            # Chan's update, in a form that squares nothing, as the times may be near overflow.
            new = count / (before + start + count)
            old, shift = 1 - new, mean - self.mean
            self.spread = math.hypot(old**0.5 * self.spread, new**0.5 * spread, (old * new) ** 0.5 * shift)
            self.mean += new * shift
            self.longest = max(self.longest, float(part.max()))
            self.ranks.add(part)
