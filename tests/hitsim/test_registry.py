import importlib
import sys
import textwrap
import warnings

import attrs
import pytest

import hitsim as hs
from hitsim import _registry

GOOD = """
import hitsim as hs

class Mine(hs.Tangent):
    name = "{name}"

@hs.hookimpl
def hitsim_strategies():
    return [Mine]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a distribution with one entry point, and start from an empty registry."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(_registry, "REGISTRY", _registry.Registry())
    modules = []

    def lay_out(name, source, point=None):
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[hitsim]\n{point or name} = {name}\n")
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        modules.append(name)

    yield lay_out
    for name in modules:
        sys.modules.pop(name, None)


def used(strategy="auto"):
    """The strategy of a small run. With Numba installed, "auto" takes the compiled form of the walk."""
    return hs.sample(hs.Bessel(2.7), hs.Level(1), 5, strategy=strategy).strategy.replace(
        "compiled", "tangent"
    )


@pytest.mark.parametrize(
    "source",
    [
        "import no_such_module",
        "raise SystemExit",
        "x = (",
        "nothing = 1",
        GOOD.replace("hitsim_strategies", "hitsim_strategy"),
        GOOD.replace("hitsim_strategies()", "hitsim_strategies(surplus)"),
        GOOD.replace("[Mine]", "[int]"),
        GOOD.replace("[Mine]", "Mine"),
        GOOD.replace("hs.Tangent", "hs.StepStrategy"),
    ],
)
def test_a_broken_plugin_warns_once_and_spares_the_others(install, source):
    install("aaa_broken", source)
    install("zzz_good", GOOD.format(name="mine"))
    with pytest.warns(hs.PluginWarning, match="aaa_broken") as caught:
        assert (used("mine"), used(), used("tangent")) == ("mine", "tangent", "tangent")
    assert len(caught) == 1


@pytest.mark.parametrize("imported_first", [True, False])
def test_a_plugin_may_use_hitsim_above_its_hooks(install, imported_first):
    use = "import hitsim as hs\nMEAN = hs.law(hs.Bessel(3), hs.Level(3)).mean()\n"
    install("aaa_eager", use + GOOD.format(name="eager"))
    with warnings.catch_warnings(action="error"):
        if imported_first:
            importlib.import_module("aaa_eager")
        assert used("eager") == "eager"
    assert pytest.approx(3) == sys.modules["aaa_eager"].MEAN


def test_a_strategy_that_fails_when_asked_does_not_break_auto(install):
    install(
        "sulky",
        GOOD.format(name="sulky").replace('"sulky"', '"sulky"\n    def refusal(self, problem): 1 / 0'),
    )
    with pytest.warns(hs.PluginWarning, match="sulky"):
        assert used() == "tangent"


def test_entry_points_of_one_name_both_load(install):
    install("one", GOOD.format(name="first"), point="tangent")
    install("two", GOOD.format(name="second"), point="tangent")
    assert [used(name) for name in ("first", "second", "tangent")] == ["first", "second", "tangent"]


def test_a_clash_names_both_owners(install):
    install("rival", GOOD.format(name="tangent"))
    with pytest.raises(hs.PluginError, match=r"'tangent'.*of rival 1\.0.*of hitsim"):
        used("tangent")
    assert used("besq-additivity") == "besq-additivity"


def test_registration_by_hand(install):
    for share in (0.5, 0.6):  # A notebook cell, run twice.

        @hs.register
        @attrs.frozen
        class Timid(hs.BesqAdditivity):
            name = "timid"
            gamma: float = share

    assert used("Timid") == "timid"
    assert _registry.lookup("strategy", "timid")().gamma == 0.6
    with pytest.raises(hs.PluginError, match=r"of hitsim.*Level, registered by hand"):
        hs.register(type("Level", (hs.Level,), {}))
    with pytest.raises(TypeError, match="not a subclass"):
        hs.register(int)


def test_auto_ranks_by_exactness_then_priority_then_name(install):
    def strategy(name, priority, exact=True):
        body = {"name": name, "exact": exact, "priority": lambda self, problem: priority}
        hs.register(type(name, (hs.Tangent,), body))

    strategy("rough", 1000, exact=False)
    assert used() == "tangent"
    strategy("zebra", 99)
    strategy("ant", 99)
    strategy("yak", 99)
    assert used() == "ant"


def test_every_exported_name_exists():
    assert all(hasattr(hs, name) for name in hs.__all__)
    assert set(hs.__all__) <= set(dir(hs))
