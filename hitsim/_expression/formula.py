"""Arithmetic from a syntax tree: a fixed set of NumPy functions on float64, and nothing else."""

from __future__ import annotations

import ast
import inspect
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from hitsim._contract.errors import suggestion
from hitsim._contract.parameters import Array, Values
from hitsim._expression.syntax import name_of, quoted, tree

Term = Callable[[Sequence[Array]], Values]
"""A node's value, from the values of the variables."""

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_UNARY = "abs sign floor ceil sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh"
_FUNCTIONS: dict[str, tuple[Callable[..., Values], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{
        prefix + name: (getattr(np, f"arc{name}"), 2 if name == "tan2" else 1)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    **{name: (getattr(np, name), 2) for name in ("hypot", "minimum", "maximum")},
    **{name: (getattr(np, name), 3) for name in ("clip", "where")},
}
_FOLDS: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum, "sum": np.add, "norm": np.hypot}
"""Of several arguments, or of the coordinates of one point."""

FUNCTION_NAMES = frozenset({*_FUNCTIONS, *_FOLDS})
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}


def _apply(function: Callable[..., Values], *terms: Term) -> Term:
    return lambda values: np.asarray(function(*(term(values) for term in terms)), np.float64)


def _fold(function: np.ufunc, terms: Sequence[Term]) -> Term:
    return _apply(lambda *parts: reduce(function, parts), *terms)


class _Reader:
    """Checks a tree and turns it into a `Term`, so that a mistake shows before the first step."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.variables = variables
        self.spatial = False

    def term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                if isinstance(number, int) and number.bit_length() > 1023:
                    raise ValueError("a number is too large for a float: rescale the problem")
                return self._constant(number)
            case ast.Name(name) if name in self.variables:
                place = self.variables.index(name)
                return lambda values: values[place]
            case ast.Name() | ast.Attribute() if word := name_of(node):
                return self._named(word)
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("^ is not a power here: write **")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], self.term(left), self.term(right))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], self.term(operand))
            case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], self.term(left), self.term(right))
            case ast.Compare():
                raise ValueError(
                    f"{quoted(node)} is not allowed: join single <, <=, > or >= by `and` or `or`"
                )
            case ast.BoolOp(op, parts):
                return _fold(_OPERATORS[type(op)], [self.term(part) for part in parts])
            case ast.IfExp(test, body, other):
                return _apply(np.where, self.term(test), self.term(body), self.term(other))
            case ast.Call(func, args, []) if word := name_of(func):
                return self._call(word, args)
            case ast.List(items) | ast.Tuple(items) if self.variables and items:
                self.spatial = True
                return self._constant([[constant(item) for item in items]])
            case ast.Subscript(point, ast.Tuple([ast.Constant(mark), index])) if mark is ...:
                return self._coordinate(point, index)
            case ast.Subscript(point, ast.Tuple([ast.Slice(None, None, None), index]) | index):
                return self._coordinate(point, index)
        raise ValueError(f"{quoted(node)} is not allowed: use numbers, + - * / ** and functions such as exp")

    def _constant(self, number: Any) -> Term:
        value = np.asarray(number, np.float64)
        return lambda values: value

    def _named(self, name: str) -> Term:
        if name in CONSTANTS:
            return self._constant(CONSTANTS[name])
        if name in FUNCTION_NAMES:
            raise ValueError(f"{name} is a function: call it, as in `lambda t: {name}(t)`")
        if name in ("t", "x") and not self.variables:
            raise ValueError(f"{name} is not defined: write a function as `lambda {name}: ...`")
        raise ValueError(f"unknown name {name!r}. {suggestion(name, [*self.variables, *CONSTANTS])}")

    def _call(self, name: str, args: Sequence[ast.expr]) -> Term:
        if name not in FUNCTION_NAMES:
            raise ValueError(f"unknown function {name!r}. {suggestion(name, FUNCTION_NAMES)}")
        terms = [self.term(arg) for arg in args]
        if name in _FUNCTIONS:
            function, count = _FUNCTIONS[name]
            # Exactly that many, as a ufunc would write to one more.
            if len(terms) != count:
                raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}, but got {len(terms)}")
            return _apply(function, *terms)
        if len(terms) > 1:
            return _fold(_FOLDS[name], terms)
        if not (terms and self.variables):
            raise ValueError(f"{name} takes several numbers, or one point in a function")
        self.spatial = True
        return _apply(lambda point: _FOLDS[name].reduce(point, axis=1, keepdims=True), *terms)

    def _coordinate(self, point: ast.expr, index: ast.expr) -> Term:
        if not (self.variables and (axis := constant(index)).is_integer() and abs(axis) < 1e9):
            raise ValueError(
                "an index must be a whole number, on the point of a function: lambda x: 1 - x[0]"
            )
        self.spatial = True
        return _apply(lambda points: points[:, [int(axis)]], self.term(point))


def constant(node: ast.expr) -> float:
    """The value of arithmetic with no variables."""
    term = _Reader(()).term(node)
    try:
        with np.errstate(all="raise", under="ignore"):
            return float(term(()))
    except FloatingPointError as error:
        raise ValueError(f"{quoted(node)} is not a finite number ({error}); write inf for infinity") from None


class Formula:
    """A vectorised function from the text of a lambda. It pickles, and is saved, as that text."""

    def __init__(self, source: str) -> None:
        match tree(source):
            case ast.Lambda(ast.arguments([], args, None, [], _, None, []), body):
                names = [arg.arg for arg in args]
            case _:
                raise ValueError("a function must have plain arguments, as in `lambda t, x: -x`")
        if not names or len(set(names)) < len(names):
            raise ValueError("a function needs arguments with distinct names, as in `lambda t, x: -x`")
        reader = _Reader(names)
        self._term, self._spatial = reader.term(body), reader.spatial
        self.source = self.__name__ = source
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
        )

    def __call__(self, *args: Values) -> Array:
        values = np.broadcast_arrays(*(np.asarray(arg, np.float64) for arg in args))
        shape = values[0].shape
        # Both branches of a condition are computed, and the engine reports a NaN that is used.
        with np.errstate(all="ignore"):
            if not self._spatial:
                return np.array(np.broadcast_to(self._term(values), shape))
            # On a flat batch of times or positions, x[0] would be the first walker's.
            if len(shape) == 2:
                try:
                    return np.array(np.broadcast_to(self._term(values), (shape[0], 1))[:, 0])
                except (IndexError, ValueError):
                    pass
        raise ValueError(
            f"`{self.source}` uses coordinates, so its argument must be a point in space that has them all, "
            "and it must give one number"
        )

    def __repr__(self) -> str:
        return self.source

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.source == other.source

    def __hash__(self) -> int:
        return hash(self.source)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.source,)
