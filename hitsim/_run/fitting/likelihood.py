"""The likelihood of the trials under the caller's model."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._laws.law import Law
from hitsim._run.fitting.box import Box
from hitsim._run.fitting.logs import TrialLogs
from hitsim._run.fitting.trials import Trials


@attrs.frozen(eq=False)
class Point:
    """The likelihood at the parameter set `x`.

    Attributes:
        logs: The log-likelihood of each trial, as `TrialLogs` gives it. Empty if the set was refused.
        total: Their sum, or -inf if any is not finite.
        faults: How many are not finite; inf if the set was refused.
        refusal: Why the set was refused.
    """

    x: Array
    logs: Array
    total: float = -np.inf
    faults: float = np.inf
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

    def at(self, x: Array) -> Point:
        point = self._point(self.box.clip(x))
        self.watch(point)
        return point

    def _point(self, x: Array) -> Point:
        try:
            law = self.law(x)
            if not (complaint := _complaint(law, self.trials)):
                logs = self._logs(law)
        except Exception as error:
            if isinstance(error, ValueError) and _is_deliberate(error):
                return Point(x, np.empty(0), refusal=error)
            error.add_note(f"hitsim.fit had called the model with {self.box.show(x)}.")
            raise
        if complaint:
            raise complaint
        faults = logs.size - int(np.isfinite(logs).sum())
        return Point(x, logs, -np.inf if faults else float(logs.sum()), faults)


def _is_deliberate(error: ValueError) -> bool:
    """Whether a `raise` statement made the error. If an operation failed, as on shapes, it is a bug."""
    entry = error.__traceback__
    assert entry is not None
    while entry.tb_next:
        entry = entry.tb_next
    return dis.opname[entry.tb_frame.f_code.co_code[entry.tb_lasti]] == "RAISE_VARARGS"


def _complaint(law: object, trials: Trials) -> Exception | None:
    """What is wrong with the model's answer, whatever the parameters."""
    if not isinstance(law, Law):
        return TypeError(f"model must return a hitsim.Law, as hitsim.law(...) does, not {law!r:.80}")
    sets, shape = law.batch_shape, trials.times.shape
    pairs = zip(sets[::-1], shape[::-1], strict=False)
    if len(sets) > len(shape) or any(have not in (1, want) for have, want in pairs):
        return ValueError(
            f"the model's law has parameter sets of shape {sets}, but times has shape {shape}: give each "
            "array in the model one entry for each trial, filtered as the times were"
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
