"""The code in the docs runs, and their links and the API reference are whole."""

import re
import runpy
import shlex

import matplotlib
import pytest

import api_reference
from figures import PAGES, ROOT, blocks
from hitsim import _cli, _registry


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "code", page.read_text(encoding="utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in titles], (
                anchor
            )


def test_every_page_is_listed():
    readme = PAGES[0].read_text(encoding="utf-8")
    methods = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    for page in PAGES[1:]:
        place = page.relative_to(ROOT / "docs").as_posix()
        assert f"({place})" in methods if place.startswith("methods/") else f"(docs/{place})" in readme, place


def test_the_reference_is_what_the_docstrings_say():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page(), (
        "run tests/api_reference.py"
    )
