"""The early hits of an Ornstein-Uhlenbeck motion, and its rare ones, for which a sum of modes cancels.

Take 1 / |reversion| as the unit of time, and k = +-1 for the reversion. The transform is
u(start) / u(target), where u = exp(k x**2 / 2) v, and v solves Weber's equation with p**2 = 2 s + 1 - k.
Its poles are at imaginary p. On a line of p through the saddle point, which is a parabola of s, the
Bromwich integral is all but a Gaussian one. So the trapezoid rule needs few nodes.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_laws._elementwise import FORMULA_ERROR
from hitsim_laws._passage import Passage
from hitsim_laws._weber import log_ratio

_KNEE, _RUNG = 4.0, 0.5
"""Times share a line if their scores, gap / sqrt(t), are between the same two rungs of a ladder. Below
`_KNEE` a rung is `_RUNG` in the log of the score, and above, `_RUNG` times `_KNEE` in the score."""
_LOWEST, _HIGHEST = -24, 200
"""The ends of the ladder, which bound the work."""
_NODES, _STEP, _LEAST_APEX = 36, 0.38, 2.5
"""The trapezoid rule on a line. Its step, and its least distance from the poles, are in units of
1 / sqrt(t) at the line's latest time."""
_SAFETY = 10.0
"""The rule's errors, from its step and from its end, are taken this many times."""
_BLOCK = 256
"""The times that are summed at once, to stay in the cache."""
_WEIGHTS = np.append(0.5, np.ones(_NODES - 1)) / np.pi
_ALTERNATING = (-1.0) ** np.arange(_NODES)


def has_parabolas(way: Passage) -> bool:
    return way.dim is None and bool(way.reversion) and not way.reflects


def log_hits(way: Passage, t: Array, integrated: bool) -> tuple[Array, Array]:
    """The log density of the hits, or of its integral up to `t`, and its error."""
    scores = way.gap / _KNEE / np.sqrt(t)
    rungs = (scores + np.log(-np.expm1(-scores))) // _RUNG
    out, served = np.full((2, len(t)), np.inf), np.flatnonzero((rungs >= _LOWEST) & (rungs <= _HIGHEST))
    if len(served):
        used, lines = np.unique(rungs[served], return_inverse=True)
        s, logs, doubts = _lines(way, used)
        logs -= np.log(s) if integrated else 0.0
        for start in range(0, len(served), _BLOCK):
            at, own = served[start : start + _BLOCK], lines[start : start + _BLOCK]
            out[:, at] = _log_sums(logs[own] + s[own] * t[at, None], doubts[own])
    return out[0], out[1]


def _lines(way: Passage, rungs: Array) -> tuple[Array, Array, Array]:
    """A row for each rung: the nodes s, the logs of the transform times their weights, and the errors."""
    rate, k = abs(way.reversion), np.sign(way.reversion)
    places, gap = np.array([way.target, way.start, way.wall]) * np.sqrt(rate), way.gap * np.sqrt(rate)
    latest, middle = (gap / _KNEE / np.logaddexp(0, _RUNG * np.array([rungs, rungs + 0.5])[..., None])) ** 2
    # This is p**2 for the likeliest path that takes the middle time. A greater p would alias.
    saddles = (gap / np.sinh(middle)) ** 2 - places[0] * places[1] / np.cosh(middle / 2) ** 2
    steps = _STEP / np.sqrt(latest)
    p = np.sqrt(np.maximum(saddles, _LEAST_APEX**2 / latest)) + 1j * steps * np.arange(_NODES)
    logs, errors = (each.reshape(p.shape) for each in log_ratio(places, p.ravel()))
    gauge = -k * gap * (places[0] - gap / 2)
    logs += gauge + np.log(rate * steps * _WEIGHTS * p)
    return rate / 2 * (p * p + (k - 1)), logs, errors + FORMULA_ERROR * (1 + abs(gauge) + np.abs(logs))


def _log_sums(logs: Array, doubts: Array) -> tuple[Array, Array]:
    """For each row of terms, given by their logs and the errors of those, the log of the sum's real part."""
    scale = logs[:, 0].real
    sizes = np.exp(logs.real - scale[:, None])
    terms = sizes * np.cos(logs.imag)
    # The rule of twice the step is off by `coarse`, and halving the step about squares the error.
    total, coarse, whole = terms.sum(axis=1), terms @ _ALTERNATING, sizes.sum(axis=1)
    errors = _SAFETY * (coarse**2 / whole + sizes[:, -1])
    errors += (sizes * doubts).sum(axis=1) + FORMULA_ERROR * np.abs(scale) * whole
    return scale + np.log(total), errors / total
