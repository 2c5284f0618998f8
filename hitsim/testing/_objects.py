"""What holds of any plugin object: it pickles, and its methods are pure and vectorised."""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from hitsim._contract.batches import batch_shapes, flat_take, take
from hitsim._contract.functions import Vectorised
from hitsim._contract.jumps import split_jumps
from hitsim._contract.parameters import Array, Parametrised, Values
from hitsim.testing._cases import Setup

Method = Callable[[Any, Array, Array], Values]
"""Calls one method of an object on the walkers' times and positions."""


def require(condition: object, message: str) -> None:
    if not np.all(condition):  # type: ignore[call-overload]
        raise AssertionError(message)


def read_only(value: Values) -> Values:
    if not isinstance(value, np.ndarray):
        return value
    view = value.view()
    view.flags.writeable = False
    return view


def pickled(obj: Any) -> Any:
    """A copy made by pickle. Where a class or a caller's function was defined is not held against it."""
    kept: list[Any] = []
    jumps = split_jumps(obj)[1]

    class Saver(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            if isinstance(item, type | Vectorised) or any(item is each.jump for each in jumps):
                kept.append(item)
                return len(kept) - 1
            return None

    class Loader(pickle.Unpickler):
        def persistent_load(self, pid: Any) -> Any:
            return kept[pid]

    try:
        Saver(buffer := io.BytesIO()).dump(obj)
        return Loader(io.BytesIO(buffer.getvalue())).load()
    except Exception as error:
        raise AssertionError(
            f"{type(obj).__name__} does not pickle, so it cannot reach an executor ({error}). Keep lambdas, "
            "locks and open files out of its fields, and declare a caller's function with hitsim.function"
        ) from error


def pickling(setup: Setup) -> None:
    subject = setup.subject
    require(
        "__attrs_attrs__" in vars(type(subject)) or (attrs.has(type(subject)) and not _loose(subject)),
        "it is not an attrs class, so hitsim cannot see its fields. Decorate it with @attrs.frozen",
    )
    copy = pickled(subject)
    for field in attrs.fields(type(subject)):
        require(
            hasattr(copy, field.name) or not hasattr(subject, field.name),
            f"pickling loses its {field.name}. Remove any __getstate__ or __reduce__",
        )
        try:
            setattr(copy, field.name, getattr(copy, field.name))
        except AttributeError:
            continue
        raise AssertionError(
            f"its {field.name} can be assigned, but threads share the object. Decorate it with @attrs.frozen"
        )


def _loose(obj: object) -> bool:
    """Whether an undecorated subclass declares fields, which attrs then ignores."""
    return any(type(value).__module__.startswith("attr") for value in vars(type(obj)).values())


def _varied(obj: Any, factors: Array) -> Any:
    """`obj` with each parameter an array: its value, varied by `factors` where that is valid."""
    for number, field in enumerate(attrs.fields(type(obj)) if attrs.has(type(obj)) else ()):
        value = getattr(obj, field.name)
        if isinstance(value, Parametrised) and field.init:
            obj = attrs.evolve(obj, **{field.alias: _varied(value, factors)})
        elif field.init and "hitsim.core_axes" in field.metadata:
            if field.metadata["hitsim.core_axes"] and not np.ndim(value):
                continue
            complaint = None
            # Each to a power of its own, or a ratio of parameters would not vary.
            for scales in (factors ** np.sqrt(number + 1), np.ones_like(factors)):
                try:
                    obj = attrs.evolve(obj, **{field.alias: np.multiply.outer(scales, value)})
                    break
                except (ValueError, TypeError) as error:
                    complaint = error
            else:
                raise AssertionError(
                    f"{type(obj).__name__} cannot be built with an array for {field.alias} ({complaint}). "
                    "Validate with np.any and np.all"
                ) from complaint
    return obj


def vectorised(obj: Any, methods: Mapping[str, Method], t: Array, x: Array) -> None:
    """Each method gives the same for a batch of walkers as for each alone, with any parameters."""
    count = len(t)
    factors = 1 + np.arange(count) / (16 * count)
    batch = flat_take(_varied(obj, factors), (count,), slice(0, count))
    some = np.arange(count)[::-2]
    for name, method in methods.items():
        call = _guarded(name, method)
        shared = call(obj, t, x)
        alone = [call(obj, t[[k]], x[[k]])[0] for k in range(count)]
        require(
            _same(shared, call(obj, t, x)) and _same(shared, call(pickled(obj), t, x)),
            f"{name} gives another answer when it is called again. Keep state and randomness out of it",
        )
        require(
            _same(shared, alone),
            f"{name} gives a walker one answer alone and another in a batch. Treat each entry by itself: "
            "np.maximum and np.where, not max, np.max or [0]",
        )
        if not batch_shapes(batch):
            continue
        alone = [call(_single(batch, k), t[[k]], x[[k]])[0] for k in range(count)]
        require(
            _same(call(batch, t, x), alone),
            f"{name} mixes up the samples when each has its own parameters. Treat each entry by itself",
        )
        stale = (
            f"{name} is wrong once some walkers have finished, since only fields declared with "
            "hitsim.parameter shrink with them. Compute derived values in the method, and do not store them"
        )
        try:
            rest = call(take(batch, some), t[some], x[some])
        except AssertionError as error:
            raise AssertionError(stale) from error.__cause__
        require(_same(rest, np.array(alone)[some]), stale)


def _single(batch: Any, index: int) -> Any:
    """One sample's object, built afresh."""
    changes = {}
    for field in attrs.fields(type(batch)) if attrs.has(type(batch)) else ():
        value = getattr(batch, field.name)
        if isinstance(value, Parametrised) and field.init:
            changes[field.alias] = _single(value, index)
        elif field.init and np.ndim(value) > field.metadata.get("hitsim.core_axes", np.inf):
            changes[field.alias] = value[index]
    return attrs.evolve(batch, **changes) if changes else batch


def _guarded(name: str, method: Method) -> Callable[[Any, Array, Array], Array]:
    def call(obj: Any, t: Array, x: Array) -> Array:
        try:
            value = np.asarray(method(obj, read_only(t), read_only(x)), dtype=float)
        except (ValueError, TypeError, IndexError) as error:
            remedy = (
                "Do not write to an argument"
                if "read-only" in str(error)
                else "Any argument or parameter may be an array: use NumPy's functions, not math's or `if`"
            )
            raise AssertionError(f"{name} fails on arrays ({error}). {remedy}") from error
        require(
            value.shape in ((), t.shape, x.shape),
            f"{name} gives shape {value.shape} for {len(t)} walkers. Give one number, or one for each",
        )
        return value if value.ndim else np.full(len(t), value)

    return call


def _same(a: Values, b: Values) -> bool:
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-9, atol=1e-300, equal_nan=True)
