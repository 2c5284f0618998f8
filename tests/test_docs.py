"""The code in the docs runs, and their links and the API reference are whole."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import pytest

import api_reference
from hitsim import _cli, _registry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_registry.REGISTRY, "_by_hand", [])
    if code := blocks(page, "python"):
        (tmp_path / "page.py").write_text("\n".join(code), encoding="utf-8")
        runpy.run_path("page.py", run_name="page")
    # test_installed.py runs the commands that need the example plugin.
    shell = [block for block in blocks(page, "sh") if "examples/plugin" not in block]
    for line in "".join(shell).replace("\\\n", "").splitlines():
        if command := re.search(r"(?:^|\.venv/bin/)hitsim ([^|>]*)", line):
            assert not _cli.main(shlex.split(command[1], comments=True))


@pytest.mark.parametrize("script", sorted((ROOT / "docs/examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, capsys):
    runpy.run_path(str(script))
    printed = capsys.readouterr().out
    assert "+/-" in printed and "nan" not in printed and "inf" not in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme]


def test_the_reference_is_what_the_docstrings_say():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page(), (
        "run tests/api_reference.py"
    )
