import re
import warnings
from pathlib import Path

import pytest

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import SpectralClustering

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/index.md"})]


def text_of(page):
    return page.read_text(encoding="utf-8")


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL))


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


# scanpy is slow to install and to compile, so its page is left to .ci/test_scanpy.py.
RUNNABLE = [page for page in PAGES if code_of(page) and page.name != "scanpy.md"]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_code_runs(page):
    names = {}
    with warnings.catch_warnings():
        exec(compile(code_of(page), page.name, "exec"), names)
    assert {kg, SpectralClustering} & {names.get("kg"), names.get("SpectralClustering")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), (path, anchor)


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in text_of(PAGES[0]) for page in PAGES[1:])


def test_the_api_page_has_every_public_name():
    listed = set(re.findall(r"`(\w+)", text_of(ROOT / "docs" / "api.md")))
    assert listed >= set(kg.__all__)


def test_the_map_of_the_code_names_real_files():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text_of(ROOT / "docs" / "design.md"))
    assert named
    assert [name for name in named if not (ROOT / "nx_kernelgraph" / name).exists()] == []
