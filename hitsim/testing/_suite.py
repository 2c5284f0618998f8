"""Which checks a subject gets, and how a failure is reported."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim._contract.batches import batch_shapes
from hitsim._contract.boundary import Boundary
from hitsim._contract.jumps import Jumps
from hitsim._contract.parameters import real_array
from hitsim._contract.pose import pose, whole_number
from hitsim._contract.process import Process
from hitsim._contract.strategy import StepStrategy
from hitsim.testing import _boundary, _distribution, _objects, _process, _strategy
from hitsim.testing._cases import PartnerError, Setup
from hitsim.testing._stages import jumps, on_each_stage

Body = Callable[[Setup], None]

# In order of diagnosis: the exact checks name a fault that the statistical ones only detect.
_CHECKS: dict[type, tuple[Body, ...]] = {
    Process: (
        _objects.pickling,
        *map(on_each_stage, (_process.broadcasting, _process.equation, _process.stretch)),
    ),
    Boundary: (_objects.pickling, *map(on_each_stage, (_boundary.broadcasting, _boundary.bounds))),
    StepStrategy: (_objects.pickling, _strategy.declarations, _strategy.steps),
}
_PARTNERS: dict[type, tuple[type, ...]] = {
    Process: (Boundary,),
    Boundary: (Process,),
    StepStrategy: (Process, Boundary),
}


@attrs.frozen(repr=False)
class Check:
    """One check of one subject. Call it to run it."""

    body: Body
    setup: Setup

    def __repr__(self) -> str:
        return f"{type(self.setup.subject).__name__}-{self.body.__name__}"

    def __call__(self) -> None:
        __tracebackhide__ = True
        title = f"{type(self.setup.subject).__name__} fails the {self.body.__name__} check"
        try:
            # As in the engine, which plugins may rely on.
            with np.errstate(all="ignore"):
                self.body(self.setup)
        except PartnerError as error:
            raise ValueError(str(error)) from error.__cause__
        except Exception as error:
            what = str(error) if type(error) is AssertionError else f"{type(error).__name__}: {error}"
            message = "\n".join([f"{title}: {what}", *getattr(error, "__notes__", ())])
            ours = type(error) is AssertionError and error.args
            raise AssertionError(message) from (error.__cause__ if ours else error)


def suite(kind: type | None, subject: Any, *partners: Any, horizon: Any, size: Any, rng: Any) -> list[Check]:
    """The checks of `subject`, which must be of that kind if one is given."""
    kind = _kind(subject, (kind,) if kind else tuple(_CHECKS))
    wanted = _PARTNERS[kind]
    if len(partners) > len(wanted):
        names = " and ".join(each.__name__ for each in wanted)
        raise TypeError(f"{subject!r} takes only a {names} with it: give each subject an entry of its own")
    given = {kind: subject}
    for partner, expected in zip(partners, wanted, strict=False):
        if partner is not None:
            given[_kind(partner, (expected,))] = partner
    if kind is StepStrategy and len(given) == 2:
        raise TypeError("give a strategy both a process and a boundary, or neither for the standard problems")
    process, boundary = given.get(Process), given.get(Boundary)
    for name in batch_shapes(process) | batch_shapes(boundary):
        raise ValueError(f"{name} is an array: give one parameter set, which the checks vary themselves")
    limit = real_array(horizon, "horizon")
    if limit.ndim or limit <= 0:
        raise ValueError(f"horizon must be one number above 0, or inf for none, but got {horizon!r}")
    if kind is StepStrategy and process is not None and boundary is not None:
        pose(process, boundary)
    np.random.default_rng(rng)
    setup = Setup(subject, process, boundary, float(limit), whole_number(size, "size", 100), rng)
    own = (jumps,) if isinstance(subject, Jumps) else ()
    return [Check(body, setup) for body in (*_CHECKS[kind], *own, _distribution.distribution)]


def _kind(value: object, kinds: tuple[type, ...]) -> type:
    for kind in kinds:
        if isinstance(value, kind):
            return kind
    if isinstance(value, type) and issubclass(value, kinds):
        raise TypeError(f"{value.__name__} is a class: give an instance, as in {value.__name__}(...)")
    names = " or ".join(f"hitsim.{kind.__name__}" for kind in kinds)
    raise TypeError(f"expected an instance of {names}, not {value!r:.80}")
