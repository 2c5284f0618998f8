"""From untrusted text to a syntax tree of bounded size."""

from __future__ import annotations

import ast
import itertools
import warnings

MAX_LENGTH = 10_000
MAX_BRACKETS = 20
MAX_DEPTH = 100
_MAX_LAMBDAS = 10
_MODULES = ("np", "numpy", "math", "hs", "hitsim")
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\ufeff": None})
_TOO_DEEP = "it is nested too deeply: simplify it, or use Python"


def tidy(text: str) -> str:
    """The text without what a word processor adds, or the quotes that the Windows shell passes on."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it has {len(text):,} characters, over the limit of {MAX_LENGTH:,}: use Python")
    return text.translate(_TYPESET).strip().strip("'\u2018\u2019\u201c\u201d").strip()


def tree(text: str) -> ast.expr:
    """The tree of one expression, or a ValueError that says what is wrong with it."""
    text = tidy(text)
    # Python's parser backtracks, and takes exponential time over some deeply nested mistakes.
    brackets = itertools.accumulate((char in "([{") - (char in ")]}") for char in text)
    if max(brackets, default=0) > MAX_BRACKETS or text.count("lambda") > _MAX_LAMBDAS:
        raise ValueError(_TOO_DEEP)
    if "{" in text:
        raise ValueError("braces are not allowed: write a list as [1, 2]")
    if not text:
        raise ValueError("it is empty")
    try:
        with warnings.catch_warnings(action="ignore"):
            root = ast.parse(text, mode="eval").body
    except SyntaxError as error:
        raise ValueError(f"{error.msg}{f' at character {error.offset}' if error.offset else ''}") from None
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    level: list[ast.AST] = [root]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise ValueError(_TOO_DEEP)
    return root


def name_of(node: ast.expr) -> str | None:
    """The name that a node spells, without a prefix such as `np.` that people type from habit."""
    match node:
        case ast.Name(name):
            return name
        case ast.Attribute(ast.Name(module), name) if module in _MODULES:
            return name
    return None


def quoted(node: ast.AST) -> str:
    text = ast.unparse(node)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
