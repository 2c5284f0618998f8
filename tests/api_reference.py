"""Writes docs/api.md from the docstrings: python tests/api_reference.py"""

import enum
import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import attrs

import hitsim as hs

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "api.md"

INTRODUCTION = """\
# API reference

This page lists every public name, with its signature and the first sentence of its docstring. `help(name)`
shows the rest, with each argument. Anything that is not here is private, and may change.
`python tests/api_reference.py` writes the page.
"""
RETURNED = ("Result", "Status", "Estimate", "Walk", "Law", "Fit")
GIVEN = ("Problem", "Room", "Wall", "Block", "Pieces", "Flight")
"""hitsim builds these and those of RETURNED. Their constructors are private, so that they can gain fields."""
MODULES = ("hitsim.plot", "hitsim.testing", "hitsim.hookspecs")
ALIASES = {
    "Array": "A NumPy array.",
    "Values": "A number that all walkers share, or an array with one entry for each.",
    "hookimpl": "Marks a function as a plugin's implementation of the hook of the same name.",
}


def sentence(obj):
    paragraph = " ".join((inspect.getdoc(obj) or "").split("\n\n")[0].split())
    assert paragraph, f"{obj!r} has no docstring"
    return re.split(r"(?<=[^A-Z]\.) (?=[A-Z`])", paragraph)[0].replace("|", "\\|")


def signature(obj):
    found = inspect.signature(obj).parameters.values()
    kept = [each.replace(annotation=each.empty) for each in found if each.name != "self"]
    return str(inspect.Signature(kept))


def row(name, obj, called=True):
    if name in ALIASES:
        return f"| `{name}` | {ALIASES[name]} |"
    built = inspect.isclass(obj) and (inspect.isabstract(obj) or issubclass(obj, BaseException | enum.Enum))
    return f"| `{name}{signature(obj) if called and not built else ''}` | {sentence(obj)} |"


def table(rows):
    return "\n".join(["| Name | Meaning |", "|---|---|", *rows]) + "\n"


def members(kind):
    """A class with its fields, and a table of the methods that it adds."""
    fields = [each.name for each in attrs.fields(kind)] if attrs.has(kind) else []
    fields = list(kind.__members__) if issubclass(kind, enum.Enum) else fields
    title = kind.__name__
    if not (title in RETURNED + GIVEN or inspect.isabstract(kind)):
        title, fields = title + signature(kind), []
    public = ", ".join(f"`{name}`" for name in fields if name[0] != "_")
    text = f"### `{title}`\n\n{sentence(kind)}{f' It has {public}.' if public else ''}\n"
    own = [parent for parent in kind.__mro__ if parent is kind or parent.__module__.startswith("hitsim.")]
    found = {name: value for parent in own[::-1] for name, value in vars(parent).items() if name[0] != "_"}
    rows = []
    for name, value in found.items():
        if isinstance(value, property | cached_property):
            rows.append(row(name, value, called=False))
        elif inspect.isfunction(value) or isinstance(value, classmethod):
            rows.append(row(name, getattr(kind, name)))
    return text + ("\n" + table(rows) if rows else "")


def page():
    left = {name: getattr(hs, name) for name in hs.__all__}

    def taken(test):
        return [(name, left.pop(name)) for name in list(left) if test(name, left[name])]

    def built_in(*bases):
        def test(name, obj):
            return inspect.isclass(obj) and issubclass(obj, bases) and not inspect.isabstract(obj)

        return table(row(*each) for each in taken(test))

    for_extending = [("Shifted", left.pop("Shifted"))]
    functions = ("sample", "stream", "trace", "law", "fit", "load")
    sections = {
        "Functions": table(row(name, left.pop(name)) for name in functions),
        "Processes": built_in(hs.Process),
        "Boundaries": built_in(hs.Boundary),
        "Parameters that change": table([row("Schedule", left.pop("Schedule"))]),
        "Strategies": built_in(hs.StepStrategy),
        "Errors and warnings": built_in(BaseException),
        "What the functions return": "\n".join(members(left.pop(name)) for name in RETURNED),
    }
    classes = taken(lambda name, obj: inspect.isclass(obj) and name not in ALIASES) + for_extending
    classes.sort(key=lambda each: not inspect.isabstract(each[1]))
    sections["For extending"] = "\n".join(
        [table(row(*each) for each in left.items()), *(members(kind) for _, kind in classes)]
    )
    plugins = sorted(path.name for path in ROOT.glob("plugins/hitsim_*"))
    for module in map(importlib.import_module, (*MODULES, *plugins)):
        names = [
            name
            for name in getattr(module, "__all__", ())
            if getattr(hs, name, None) is not getattr(module, name)
        ]
        classes = [name for name in names if inspect.isclass(getattr(module, name))]
        rows = [row(name, getattr(module, name)) for name in names if name not in classes]
        parts = [table(rows)] * bool(rows) + [members(getattr(module, name)) for name in classes]
        if parts:
            sections[f"`{module.__name__}`"] = "\n".join(parts)
    return "\n".join([INTRODUCTION, *(f"## {title}\n\n{body}" for title, body in sections.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
