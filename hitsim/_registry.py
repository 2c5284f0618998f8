"""The classes known by name: from the `hitsim` entry-point group, and registered by hand."""

from __future__ import annotations

import inspect
import re
import sys
import threading
import warnings
from collections.abc import Iterable
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, TypeVar

import attrs
import pluggy

from hitsim import hookspecs
from hitsim._contract.boundary import Boundary
from hitsim._contract.errors import PluginError, PluginWarning, suggestion
from hitsim._contract.law import LawFormulas
from hitsim._contract.process import Process
from hitsim._contract.strategy import StepStrategy

Kind = Literal["process", "boundary", "strategy", "law"]
KINDS: dict[Kind, tuple[type, str]] = {
    "process": (Process, "hitsim_processes"),
    "boundary": (Boundary, "hitsim_boundaries"),
    "strategy": (StepStrategy, "hitsim_strategies"),
    "law": (LawFormulas, "hitsim_laws"),
}
_BASES = {"process": "Process", "boundary": "Boundary", "strategy": "StepStrategy", "law": "Law"}
T = TypeVar("T", bound=type)


@attrs.frozen(eq=False)
class Entry:
    kind: Kind
    name: str
    cls: type
    owner: str


@attrs.frozen
class Plugin:
    """An entry point, with what it offers or why it failed."""

    name: str
    distribution: str
    entries: tuple[Entry, ...] = ()
    error: str | None = None


def strategy_name(name: str) -> str:
    return re.sub(r"[-_\s]+", "-", name.strip().lower())


def _entry(cls: object, owner: str, kinds: Iterable[Kind] = KINDS) -> Entry:
    kind = next((kind for kind in kinds if isinstance(cls, type) and issubclass(cls, KINDS[kind][0])), None)
    if kind is None or not isinstance(cls, type):
        raise TypeError(f"{cls!r} is not a subclass of {' or '.join(_BASES[kind] for kind in kinds)}")
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(cls.__abstractmethods__))  # type: ignore[attr-defined]
        raise TypeError(f"{cls.__name__} does not implement {missing}")
    if kind != "strategy":
        return Entry(kind, cls.__name__, cls, owner)
    name = getattr(cls, "name", None)
    if not isinstance(name, str) or strategy_name(name) in ("", "auto"):
        raise TypeError(f'{cls.__name__} needs a class attribute `name` other than "auto", such as "my-step"')
    return Entry(kind, strategy_name(name), cls, owner)


def _distribution(point: EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version}" if point.dist else "an unknown distribution"


def _load(point: EntryPoint) -> Plugin:
    """Load one plugin, with a manager of its own, so that nothing that it does can hide another."""
    plugin = Plugin(point.name, _distribution(point))
    owner = f"plugin {plugin.name!r} of {plugin.distribution}"
    try:
        manager = pluggy.PluginManager("hitsim")
        manager.add_hookspecs(hookspecs)
        module = point.load()
        manager.register(module, point.name)
        manager.check_pending()
        if not manager.get_hookcallers(module):
            raise TypeError("it implements no hook; mark each with @hitsim.hookimpl")
        entries = tuple(
            _entry(cls, owner, [kind])
            for kind, (_, hook) in KINDS.items()
            for offered in getattr(manager.hook, hook)()
            for cls in offered
        )
    except (Exception, SystemExit) as error:
        return attrs.evolve(plugin, error=" ".join(f"{type(error).__name__}: {error}".split()))
    return attrs.evolve(plugin, entries=entries)


def _being_imported(point: EntryPoint) -> bool:
    """Whether the plugin's own import is what asks, so that its hooks may not be defined yet."""
    parts = point.module.split(".")
    modules = (sys.modules.get(".".join(parts[: length + 1])) for length in range(len(parts)))
    return any(getattr(getattr(each, "__spec__", None), "_initializing", False) for each in modules)


def _order(point: EntryPoint) -> tuple[str, str, str]:
    return point.name, _distribution(point), point.value


class Registry:
    """A plugin may use it while it is being imported: the others are then loaded first."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._waiting: list[EntryPoint] | None = None
        self._plugins: list[Plugin] = []
        self._by_hand: list[Entry] = []
        self._by_kind: dict[Kind, tuple[Entry, ...]] = {}

    def plugins(self) -> list[Plugin]:
        """The installed plugins, loaded at the first call, in sorted order."""
        with self._lock:
            if self._waiting is None:
                self._waiting = sorted(entry_points(group="hitsim"), key=_order)
            failed = []
            while point := next((each for each in self._waiting if not _being_imported(each)), None):
                # By identity, as two distributions may have equal entry points.
                self._waiting = [each for each in self._waiting if each is not point]
                try:
                    plugin = _load(point)
                except BaseException:
                    self._waiting.insert(0, point)
                    raise
                self._plugins = sorted(
                    [*self._plugins, plugin], key=lambda each: (each.name, each.distribution)
                )
                self._by_kind = {}
                failed += [plugin] if plugin.error else []
            for plugin in failed:
                message = f"hitsim plugin {plugin.name!r} of {plugin.distribution} failed to load"
                warnings.warn(f"{message}: {plugin.error}", PluginWarning, stacklevel=2)
            return self._plugins

    def entries(self, kind: Kind) -> tuple[Entry, ...]:
        with self._lock:
            if self._waiting or kind not in self._by_kind:
                installed = (entry for each in self.plugins() for entry in each.entries)
                self._by_kind[kind] = _of_kind(installed, kind)
            return self._by_kind[kind] + (_of_kind(self._by_hand, kind) if self._by_hand else ())

    def add(self, entry: Entry) -> None:
        with self._lock:
            # A notebook cell that is run again defines a new class in the old one's place.
            stale = [old for old in self._by_hand if (old.kind, old.owner) == (entry.kind, entry.owner)]
            _unique([*(old for old in self.entries(entry.kind) if old not in stale), entry], entry.name)
            self._by_hand = [*(old for old in self._by_hand if old not in stale), entry]


def _of_kind(entries: Iterable[Entry], kind: Kind) -> tuple[Entry, ...]:
    return tuple(entry for entry in entries if entry.kind == kind)


def _unique(entries: Iterable[Entry], name: str) -> Any:
    first, *others = (entry for entry in entries if entry.name == name)
    for other in others:
        if other.cls is not first.cls:
            raise PluginError(
                f"the {first.kind} name {name!r} is claimed by both {first.owner} and {other.owner}: "
                "rename or uninstall one, or pass an instance"
            )
    return first.cls


REGISTRY = Registry()


def classes(kind: Kind) -> dict[str, Any]:
    """All classes of a kind, by name."""
    return by_name(REGISTRY.entries(kind))


def by_name(entries: tuple[Entry, ...]) -> dict[str, Any]:
    found = {entry.name: entry.cls for entry in entries}
    if len(found) < len(entries):
        found = {name: _unique(entries, name) for name in found}
    return dict(sorted(found.items()))


def lookup(kind: Kind, name: str) -> Any:
    """One class by name. A clash over some other name does not matter."""
    entries = REGISTRY.entries(kind)
    names = {entry.name for entry in entries}
    key = strategy_name(name) if kind == "strategy" else name
    if key not in names:
        known = names | {"auto"} if kind == "strategy" else names
        raise ValueError(f"unknown {kind} {name!r}. {suggestion(key, known)}")
    return _unique(entries, key)


def register(cls: T) -> T:
    """Make a process, boundary, strategy or law class known by name, with no entry point.

    It returns the class, so it works as a decorator. Defining the class again replaces it.

    Raises:
        PluginError: If another class has the name.
    """
    place = f"{getattr(cls, '__module__', '')}.{getattr(cls, '__qualname__', '')}"
    REGISTRY.add(_entry(cls, f"{place}, registered by hand"))
    return cls
