"""What processes, boundaries and strategies are made of, and stand-ins for those that a file lacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import attrs
import numpy as np

from hitsim._contract.boundary import Boundary
from hitsim._contract.errors import UnsupportedError
from hitsim._contract.functions import Vectorised
from hitsim._contract.parameters import CORE_AXES, Array, Parametrised, Values
from hitsim._contract.process import Process


@attrs.frozen(repr=False)
class Unsaved:
    """Stands for a Python function, or another object of which a file holds only the repr."""

    text: str
    function: bool

    @property
    def __name__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text

    def __call__(self, *args: object) -> NoReturn:
        raise UnsupportedError(
            f"{self.text} was a Python object, and a saved file holds no code: build the problem anew"
        )


@attrs.frozen(repr=False, eq=False, slots=False)
class Unavailable(Process, Boundary):
    """Stands for a saved process or boundary that cannot be rebuilt. Its parameters are attributes."""

    _name: str
    _origin: str
    _text: str
    _arguments: Mapping[str, Any]
    _axes: Mapping[str, int]
    _reason: str

    def __repr__(self) -> str:
        return self._text

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["_arguments"][name]
        except KeyError:
            raise AttributeError(f"the saved object has no parameter {name!r}") from None

    def _refuse(self) -> NoReturn:
        raise UnsupportedError(f"the saved {self._name} of {self._origin} was not rebuilt: {self._reason}")

    def coefficients(self, t: Values, x: Values) -> NoReturn:
        self._refuse()

    def motion(self) -> NoReturn:
        self._refuse()

    def barriers(self) -> NoReturn:
        self._refuse()


def arguments(obj: Any) -> dict[str, Any]:
    """The keyword arguments that build `obj`; for a class without attrs, its public attributes."""
    if isinstance(obj, Unavailable):
        return dict(obj._arguments)
    if attrs.has(type(obj)):
        found = {field.alias: getattr(obj, field.name) for field in attrs.fields(type(obj)) if field.init}
    else:
        found = {name: value for name, value in getattr(obj, "__dict__", {}).items() if name[:1] != "_"}
    return {name: value.func if isinstance(value, Vectorised) else value for name, value in found.items()}


def space_axes(obj: Any) -> dict[str, int]:
    """For each argument that can differ between samples, how many of its last axes are space."""
    if isinstance(obj, Unavailable):
        return dict(obj._axes)
    fields = attrs.fields(type(obj)) if attrs.has(type(obj)) else ()
    return {
        each.alias: each.metadata[CORE_AXES] for each in fields if each.init and CORE_AXES in each.metadata
    }


def varying(obj: object, prefix: str) -> Iterator[tuple[str, Array, int]]:
    """The dotted name, value and number of space axes of each parameter that has sample axes."""
    axes = space_axes(obj)
    for name, value in arguments(obj).items():
        if isinstance(value, Parametrised):
            yield from varying(value, f"{prefix}.{name}")
        elif name in axes and np.ndim(value) > axes[name]:
            yield f"{prefix}.{name}", value, axes[name]
