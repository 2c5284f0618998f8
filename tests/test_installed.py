"""hitsim's wheel and the example plugin's, installed offline and used from outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from scipy.stats import ks_2samp

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "docs" / "examples" / "plugin"
PROBLEM = ("ThreeHalves(2, 1, 0.8, 0.5)", "Decay(2, 0.8, 3)")

SCRIPT = f"""
import json, sys
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from multiprocessing import get_context

import hitsim as hs
import hitsim.testing, hitsim_paper
from hitsim_example import Decay, ThreeHalves

if __name__ == "__main__":
    problem = {", ".join(PROBLEM)}
    split = hs.sample(*problem, 2000, rng=0, strategy="split")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        remote = hs.sample(*problem, 2000, rng=0, strategy="split", executor=pool)
    auto = hs.sample(*problem, 2000, rng=1)
    print(json.dumps({{
        "split": split.times.tolist(),
        "remote": remote.times.tolist(),
        "auto": auto.times.tolist(),
        "chosen": auto.strategy,
        "typed": files("hitsim").joinpath("py.typed").is_file(),
        "files": [module.__file__ for name, module in sys.modules.items() if name.startswith("hitsim")],
    }}))
"""


class Installation:
    def __init__(self, folder):
        self.site, self.home = folder / "site", folder / "home"
        self.home.mkdir()
        self.example = shutil.copytree(EXAMPLE, folder / "example")

    def run(self, *arguments, cwd=None):
        environment = {**os.environ, "PYTHONPATH": str(self.site), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        environment.pop("PYTEST_ADDOPTS", None)
        run = subprocess.run(
            [sys.executable, *arguments],
            cwd=cwd or self.home,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout + run.stderr
        assert "PluginWarning" not in run.stdout + run.stderr
        return run.stdout

    def command(self, *arguments):
        (script,) = self.site.glob("*/hitsim.exe" if os.name == "nt" else "bin/hitsim")
        return self.run(script, *arguments)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    place = Installation(tmp_path_factory.mktemp("installed"))
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check")
    place.run("-m", "pip", "install", *offline, "--no-cache-dir", "--target", place.site, ROOT, place.example)
    return place


@pytest.fixture(scope="module")
def from_python(installed):
    (installed.home / "use.py").write_text(SCRIPT)
    return json.loads(installed.run("use.py"))


def test_the_wheels_are_what_gets_imported(installed, from_python):
    packages = {Path(file).relative_to(installed.site).parts[0] for file in from_python["files"]}
    assert packages == {"hitsim", "hitsim_example"} | {path.name for path in ROOT.glob("plugins/hitsim_*")}
    assert from_python["typed"]


def test_the_plugin_works_from_python(from_python):
    assert from_python["chosen"] == ("compiled" if find_spec("numba") else "tangent")
    assert from_python["remote"] == from_python["split"]
    assert ks_2samp(from_python["split"], from_python["auto"]).pvalue > 1e-5
    assert ks_2samp([1.3 * time for time in from_python["split"]], from_python["auto"]).pvalue < 1e-5


def test_the_plugin_works_from_the_command_line(installed, from_python):
    listing = installed.command("plugins")
    assert all(name in listing for name in ("hitsim-example", "ThreeHalves", "Decay", "split"))
    options = ("-n", "2000", "--seed", "0", "--strategy", "split", "--json")
    summary = json.loads(installed.command("sample", *PROBLEM, *options))
    assert summary["strategy"] == "split"
    assert summary["mean"]["value"] == pytest.approx(sum(from_python["split"]) / 2000, rel=1e-12)


def test_the_plugins_own_tests_pass(installed):
    assert re.search(r"\b18 passed", installed.run("-m", "pytest", "-q", cwd=installed.example))


def test_the_example_uses_public_names_only():
    for path in EXAMPLE.rglob("*.py"):
        assert not re.search(r"\._[a-z]|import .*\b_[a-z]", path.read_text()), path


def test_the_guides_excerpts_are_the_examples_files():
    guide = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    sources = [path.read_text() for pattern in ("*.py", "*.toml") for path in EXAMPLE.rglob(pattern)]
    excerpts = re.findall(r"^```(?:py|toml)\n(.*?)^```", guide, re.DOTALL | re.MULTILINE)
    assert len(excerpts) >= 5
    for excerpt in excerpts:
        assert any(excerpt in source for source in sources), excerpt
