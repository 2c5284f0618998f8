"""The likelihood of the trials under the caller's model."""

from __future__ import annotations

import dis
import inspect
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._laws.law import Law
from hitsim._run.fitting.box import Box
from hitsim._run.fitting.logs import TrialLogs
from hitsim._run.fitting.trials import Trials

_REPEATS = 1e-6
"""How closely a second call must repeat the first. A law that the model keeps may refine itself."""


@attrs.frozen(eq=False)
class Point:
    """The likelihood at the parameter set `x`.

    Attributes:
        logs: The log-likelihood of each trial; -inf if it is impossible, or NaN if the law could not
            resolve it. Empty if the set was refused.
        total: Their sum, or -inf if any is not finite.
        faults: How many are not finite; inf if the set was refused.
        impossible: Whether the set was refused, or some trial is impossible for certain.
        refusal: Why the set was refused.
    """

    x: Array
    logs: Array
    total: float = -np.inf
    faults: float = np.inf
    impossible: bool = True
    refusal: ValueError | None = None


@attrs.define(eq=False)
class Likelihood:
    """Calls the model, never outside `box`, and tells `watch` of each result."""

    model: Callable[..., Law]
    trials: Trials
    box: Box
    watch: Callable[[Point], None]
    _logs: TrialLogs = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        _check_parameters(self.model, self.box.names)
        self._logs = TrialLogs(self.trials)

    def law(self, x: Array) -> Law:
        # NumPy's floats, so that dividing by a bound of zero gives inf, which is then refused.
        return self.model(**dict(zip(self.box.names, x, strict=True)))

    def at(self, x: Array, to_beat: float = -np.inf) -> Point:
        """The likelihood at the nearest point of the box. It may be rough if it is surely below `to_beat`."""
        point = self._point(self.box.clip(x), to_beat)
        self.watch(point)
        return point

    def check_repeats(self, point: Point) -> None:
        """Refuse a model that is random."""
        again = self.at(point.x).total
        if not math.isclose(again, point.total, rel_tol=_REPEATS, abs_tol=_REPEATS):
            raise ValueError(
                f"model gave a log-likelihood of {point.total:.8g} and then of {again:.8g} for "
                f"{self.box.show(point.x)}: draw no random numbers in it. For a parameter that varies "
                "from trial to trial, use the law's averaged"
            )

    def _point(self, x: Array, to_beat: float) -> Point:
        try:
            law = self.law(x)
            if not (complaint := _complaint(law, self.trials)):
                logs = self._logs_of(law, to_beat)
        except Exception as error:
            if isinstance(error, ValueError) and _is_deliberate(error):
                return Point(x, np.empty(0), refusal=error)
            error.add_note(f"hitsim.fit had called the model with {self.box.show(x)}.")
            raise
        if complaint:
            raise complaint
        faults = logs.size - int(np.isfinite(logs).sum())
        if faults:
            return Point(x, logs, -np.inf, faults, impossible=bool(np.isinf(logs).any()))
        return Point(x, logs, float(logs.sum()), 0, impossible=False)

    def _logs_of(self, law: Law, to_beat: float) -> Array:
        if law.is_solved and to_beat > -np.inf:
            logs, most = self._logs.rough(law)
            # NaN comes from an impossible trial beside one that is not known at all.
            if not most > to_beat:
                return logs
        return self._logs.exact(law)


def _is_deliberate(error: ValueError) -> bool:
    """Whether some code chose to `raise` the error. If an operation on arrays failed, it is a bug."""
    entry = error.__traceback__
    assert entry is not None
    while entry.tb_next:
        entry = entry.tb_next
    frame = entry.tb_frame
    if frame.f_globals.get("__name__", "").startswith(("numpy.", "pandas.")):
        return isinstance(error, np.linalg.LinAlgError)
    return dis.opname[frame.f_code.co_code[entry.tb_lasti]] == "RAISE_VARARGS"


def _complaint(law: object, trials: Trials) -> Exception | None:
    """What is wrong with the model's answer, whatever the parameters."""
    if not isinstance(law, Law):
        return TypeError(f"model must return a hitsim.Law, as hitsim.law(...) does, not {law!r:.80}")
    sets, shape = law.batch_shape, trials.times.shape
    pairs = zip(sets[::-1], shape[::-1], strict=False)
    if len(sets) > len(shape) or any(have not in (1, want) for have, want in pairs):
        return ValueError(
            f"the model's law has parameter sets of shape {sets}, but times has shape {shape}: give each "
            "array in the model one entry for each trial, filtered as the times were; or, if an axis "
            "holds a parameter that varies from trial to trial, end the model with .averaged(weights)"
        )
    return None


def _check_parameters(model: Any, names: tuple[str, ...]) -> None:
    if not callable(model):
        raise TypeError(f"model must be a function from the parameters to a hitsim.Law, not {model!r:.80}")
    try:
        signature = inspect.signature(model)
    except ValueError:
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        taken = ", ".join(signature.parameters) or "nothing"
        raise TypeError(
            f"bounds names {', '.join(names)}, but the model takes {taken} ({error}): give a range for "
            "each of its parameters that has no default, and for no other name"
        ) from None
