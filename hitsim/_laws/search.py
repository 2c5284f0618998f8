"""The search for a problem's law."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from hitsim._contract.boundary import Boundary, is_steep
from hitsim._contract.errors import PluginError, UnsupportedError
from hitsim._contract.law import Law
from hitsim._contract.parameters import Array, Values, flat_take
from hitsim._contract.pose import pose
from hitsim._contract.problem import Problem
from hitsim._contract.process import Process
from hitsim._registry import classes


@attrs.frozen
class _Instant(Law):
    """A start on a barrier: a hit at time 0, which has no density."""

    side: int

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        barriers = problem.boundary.barriers()
        for side, barrier in zip((1, -1), barriers[::-1], strict=False):
            if barrier.at(np.float64(0.0)) == problem.process.x0 and not is_steep(barrier):
                return cls(side)
        return None

    def _chances(self) -> tuple[float, float, float]:
        return float(self.side < 0), 0.0, float(self.side > 0)

    def _joint(self, t: Array, side: int | None, with_escapes: bool = False) -> Array:
        out = np.zeros((2, 3, len(t)))
        out[0, 1:] = np.array([t >= 0, t < 0]) * len(self._sides(side))
        return out

    def _quantiles(self, q: Array) -> Array:
        return np.zeros(len(q))

    def _transform(self, s: Array) -> Array:
        return np.ones(len(s))

    def _moments(self, side: int) -> tuple[float, float]:
        return 0.0, 0.0


@attrs.frozen
class _Batch(Law):
    """A law for each parameter set, broadcast against the arguments of its methods."""

    laws: tuple[Law, ...] = attrs.field(repr=False)
    shape: tuple[int, ...]

    @classmethod
    def match(cls, problem: Problem) -> Law:
        def one(index: int) -> Law:
            process = flat_take(problem.process, problem.shape, index)
            boundary = flat_take(problem.boundary, problem.shape, index)
            return _find(attrs.evolve(problem, process=process, boundary=boundary, shape=()))

        return cls(tuple(map(one, range(problem.size))), problem.shape)

    def _chances(self) -> tuple[Values, Values, Values]:
        return self.hit_probability(-1), self.sf(np.inf), self.hit_probability(1)

    def _each(self, function: Callable[[Law, Array], Values], x: Array, lead: tuple[int, ...] = ()) -> Values:
        try:
            owners, x = np.broadcast_arrays(np.arange(len(self.laws)).reshape(self.shape), x)
        except ValueError:
            raise ValueError(
                f"the argument has shape {x.shape}, which does not broadcast with the parameters' "
                f"{self.shape}. Give it an axis of its own, as in t[:, None]"
            ) from None
        out, flat = np.empty((*lead, x.size)), x.ravel()
        if x.size:
            groups = np.argsort(owners, axis=None, kind="stable").reshape(len(self.laws), -1)
            for each, index in zip(self.laws, groups, strict=True):
                out[..., index] = each._each(function, flat[index], lead)
        return out.reshape(lead + x.shape)


def _find(problem: Problem) -> Law:
    kinds: list[type[Law]] = sorted(classes("law").values(), key=lambda kind: (-kind.priority, kind.__name__))
    kinds.insert(0, _Instant)
    for kind in kinds:
        with np.errstate(all="ignore"):
            found = kind.match(problem)
        if found is None:
            continue
        if not isinstance(found, Law):
            raise PluginError(f"{kind.__name__}.match must return a hitsim.Law or None, not {found!r:.80}")
        closed = found._gives("_cdf") and found._gives("_pdf")
        inverted = found._gives("_log_laplace") and not found._gives("_cdf")
        if not (closed or inverted or found._gives("_estimate") or kind is _Instant):
            raise PluginError(f"{type(found).__name__} must implement _log_laplace, or both _pdf and _cdf")
        return found
    raise UnsupportedError(
        f"no exact law is known for {problem.process!r} against {problem.boundary!r}. "
        "Estimate it from hitsim.sample, or register a hitsim.Law for it"
    )


def law(process: Process, boundary: Boundary) -> Law:
    """The exact law of the time at which `process` first hits `boundary`.

    Array parameters give a law for each parameter set, broadcast against its methods' arguments.

    Raises:
        UnsupportedError: If no law is known.
    """
    problem = pose(process, boundary)
    return _find(problem) if problem.shared else _Batch.match(problem)
