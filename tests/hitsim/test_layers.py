"""Who may import whom."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
LAYERS = [
    ("_version", "_pickles"),
    ("_contract",),
    ("hookspecs",),
    ("_walk", "_registry"),
    ("_laws", "_expression"),
    ("_result",),
    ("_run",),
    ("plot", "testing"),
    ("_cli",),
    ("__main__",),
]
"""From the bottom up. The package's own `__init__` is above them all."""
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
CORE = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "hitsim").rglob("*.py")
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def core_modules(tree):
    names = {name if name in CORE else name.rpartition(".")[0] for name in imports(tree)}
    return names & set(CORE)


GRAPH = {name: core_modules(parsed(path)) for name, path in CORE.items() if name != "hitsim"}


def test_each_folder_imports_only_those_below_it():
    for name, used in GRAPH.items():
        assert "hitsim" not in used, name
        own = name.split(".")[1]
        for other in {each.split(".")[1] for each in used} - {own}:
            assert RANK[other] < RANK[own], f"{name} imports {other}"


def test_no_modules_import_one_another_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_only_the_command_imports_the_core_inside_a_function():
    for name, path in CORE.items():
        functions = [node for node in ast.walk(parsed(path)) if isinstance(node, ast.FunctionDef)]
        late = set().union(*map(core_modules, functions))
        assert not late or name.startswith("hitsim._cli"), name


def test_the_core_imports_no_plugin():
    for name, path in CORE.items():
        assert name == "hitsim" or not [each for each in imports(parsed(path)) if each.startswith("hitsim_")]


def test_importing_hitsim_loads_no_plugin_and_no_heavy_package():
    heavy = ("hitsim_", "numba", "matplotlib", "scipy.special", "scipy.linalg", "scipy.optimize")
    probe = f"import sys, hitsim._cli; assert not [name for name in sys.modules if name.startswith({heavy})]"
    subprocess.run([sys.executable, "-c", probe], check=True)


def test_plugins_import_only_public_names():
    for path in (ROOT / "plugins").rglob("*.py"):
        own = path.relative_to(ROOT / "plugins").parts[0]
        names = [name for name in imports(parsed(path)) if name.startswith("hitsim")]
        assert not [name for name in names if name.split(".")[0] != own and "._" in name], path
