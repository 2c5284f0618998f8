"""The command line's expressions: calls of registered classes on numbers, lists and formulas."""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from hitsim import _registry
from hitsim._contract.errors import suggestion
from hitsim._contract.schedule import Schedule
from hitsim._contract.strategy import StepStrategy
from hitsim._expression.formula import FUNCTION_NAMES, Formula, constant
from hitsim._expression.jump_laws import JUMP_LAWS, NamedJump
from hitsim._expression.syntax import name_of, quoted, tidy, tree

_EXAMPLES = {"process": "Bessel(2.7)", "boundary": "Level(5)"}


@contextmanager
def _reading(label: str, text: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        shown = text if len(text) <= 60 else f"{text[:57]}..."
        cause = re.sub(r"(\w{60})\w+", r"\1...", str(error))
        raise ValueError(f"{label} {shown!r}: {cause}") from None


def parse(text: str, kind: Literal["process", "boundary"]) -> Any:
    """The process or boundary that `text` builds.

    Raises:
        ValueError: For any text that does not build one.
    """
    with _reading(kind, text):
        node = tree(text)
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        name = name_of(call.func)
        if name is None:
            raise ValueError(f"write a name and its parameters, as in {_EXAMPLES[kind]!r}")
        if name not in _names(kind) and name in _names("process", "boundary"):
            raise ValueError(f"{name} is not a {kind}: give the process first, then the boundary")
        return _built(_registry.lookup(kind, name), call)


def parse_strategy(text: str) -> str | StepStrategy:
    """The strategy of a name with optional arguments, such as `besq-additivity(gamma=0.9)`, or "auto"."""
    with _reading("--strategy", text):
        name, bracket, rest = tidy(text).partition("(")
        if _registry.strategy_name(name) == "auto":
            if bracket:
                raise ValueError("auto takes no options: name the strategy that they are for")
            return "auto"
        by_class = {entry.cls.__name__: entry.name for entry in _registry.REGISTRY.entries("strategy")}
        cls = _registry.lookup("strategy", by_class.get(name.strip(), name))
        # A name may have hyphens. One of the same length keeps the place of a syntax error.
        match tree("_" * len(name) + (bracket + rest or "()")):
            case ast.Call(ast.Name()) as call:
                return _built(cls, call)
        raise ValueError("write a name and its options, as in 'besq-additivity(gamma=0.9)'")


def parse_numbers(text: str, label: str) -> Any:
    """A number, or nested lists of numbers."""

    def numbers(node: ast.expr) -> Any:
        return (
            [numbers(item) for item in node.elts] if isinstance(node, ast.List | ast.Tuple) else _number(node)
        )

    with _reading(label, text):
        try:
            root = tree(text)
        except ValueError as error:
            raise ValueError(f"{error}; write a number as in 250, 0.5 or 1e6") from None
        return numbers(root)


def signature(cls: type) -> str:
    """A class's parameters as one would type them, with their defaults."""
    parameters = inspect.signature(cls).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def _names(*kinds: _registry.Kind) -> dict[str, _registry.Kind]:
    return {entry.name: kind for kind in kinds for entry in _registry.REGISTRY.entries(kind)}


def _built(cls: type, call: ast.Call) -> Any:
    accepted = inspect.signature(cls)
    usage = f"{cls.__name__}{signature(cls)}"
    open_ended = any(each.kind is each.VAR_KEYWORD for each in accepted.parameters.values())
    keywords = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in keywords:
            raise ValueError(f"{quoted(keyword)} is not allowed: name each parameter once, as in {usage}")
        if keyword.arg not in accepted.parameters and not open_ended:
            remedy = suggestion(keyword.arg, accepted.parameters) if accepted.parameters else "It takes none."
            raise ValueError(f"{cls.__name__} has no parameter {keyword.arg!r}. {remedy}")
        keywords[keyword.arg] = _value(keyword.value)
    positional = [_value(arg) for arg in call.args]
    try:
        accepted.bind(*positional, **keywords)
    except TypeError as error:
        raise ValueError(f"{error}; the form is {usage}") from None
    return cls(*positional, **keywords)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(None | bool() | str() as value):
            return value
        case ast.Name("true" | "false" | "none" as word):
            raise ValueError(f"unknown name {word!r}. Did you mean {word.title()!r}?")
        case ast.List(items):
            return [_value(item) for item in items]
        case ast.Tuple(items):
            return tuple(_value(item) for item in items)
        case ast.Lambda():
            return Formula(ast.unparse(node))
        case ast.Call(func) if name_of(func) in JUMP_LAWS:
            return NamedJump(ast.unparse(node))
        case ast.Call(func) if name_of(func) == "Schedule":
            return _built(Schedule, node)
        case ast.Call(func) if (name := name_of(func)) and name not in FUNCTION_NAMES:
            kinds = _names("process", "boundary")
            if name not in kinds:
                known = {*kinds, *FUNCTION_NAMES, *JUMP_LAWS, "Schedule"}
                raise ValueError(f"unknown name {name!r}. {suggestion(name, known)}")
            return _built(_registry.lookup(kinds[name], name), node)
    return _number(node)


def _number(node: ast.expr) -> float:
    """An int where one was typed, for a class that counts something; otherwise a float."""
    number = constant(node)
    match node:
        case ast.Constant(int(whole)):
            return whole
        case ast.UnaryOp(ast.USub(), ast.Constant(int(whole))):
            return -whole
    return number
