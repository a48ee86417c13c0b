"""topics.html in a real browser with no network. `.ci/run` leaves this out, for time.

    pip install ".[topics]" pytest playwright && pytest .ci/test_map.py

It needs Chromium or Chrome on PATH.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

EXAMPLES = Path(__file__).parents[1] / "examples"
MARKUP = [
    "</script><script>window.ran = true</script>",
    '<!--<img src="x" onerror="window.ran = true">',
    "&lt;b&gt; <b>bold</b> @number $x @{topic} $$x^2$$ $& ${1} {{ 1 }} \\n \"é' 日本語",
]
THEMES = ["fruit", "music", "weather", "travel"]
KINDS = ["cheap", "early", "small", "quiet"]
# In milliseconds. With no graphics card, the browser draws slowly.
PATIENCE = 90_000
MODEL = "name => Bokeh.documents[0].get_model_by_name(name)"


def save_page(path, count):
    """Four themes with four kinds each, and far from them the texts with markup."""
    from document_files import from_lines
    from topic_levels import named_levels
    from topic_page import save_page

    fine = np.arange(count) % 16
    texts = [f"{THEMES[topic // 4]} {KINDS[topic % 4]} {row}" for row, topic in enumerate(fine)]
    places = 10 * 1j ** (fine // 4) + 3 * 1j ** (fine % 4)
    places = np.c_[places.real, places.imag] + np.random.default_rng(0).normal(0, 0.6, (count, 2))
    texts[: len(MARKUP)] = MARKUP
    places[: len(MARKUP)] = [[-2, 0], [0, 0], [2, 0]]
    documents = from_lines(texts)
    rows = np.argsort(list(documents.points.values()))
    levels = named_levels([fine[rows] // 4, fine[rows]], documents.texts)
    save_page(path, documents, places[rows], levels)


@pytest.fixture
def page(tmp_path, monkeypatch, count, flags):
    monkeypatch.syspath_prepend(EXAMPLES)
    save_page(tmp_path / "topics.html", count)
    programs = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    program = next(filter(None, programs), None)
    assert program, "put Chromium or Chrome on PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking", *flags]
        )
        page = browser.new_page(offline=True, viewport={"width": 1100, "height": 800})
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        problems = []
        page.on("pageerror", problems.append)
        page.on(
            "request", lambda request: request.url.startswith("http") and problems.append(request)
        )
        page.goto((tmp_path / "topics.html").as_uri())
        yield page
        assert not problems


def names(page):
    return sorted(page.evaluate(f"({MODEL})('written').data.name"))


def point_at(page, x, y):
    script = f"""([x, y]) => {{
        const view = Bokeh.index.find_one(({MODEL})('map'))
        const {{left, top}} = view.el.getBoundingClientRect()
        return [left + view.frame.x_scale.compute(x), top + view.frame.y_scale.compute(y)]
    }}"""
    page.mouse.move(*page.evaluate(script, [x, y]), steps=2)


def dots_in_view(source):
    """Returns an expression for their number."""
    return f"""(({{x, y}}, {{x_range, y_range}}) => x.filter((_, i) =>
        x[i] > x_range.start && x[i] < x_range.end && y[i] > y_range.start && y[i] < y_range.end
    ).length)(({MODEL})('{source}').data, ({MODEL})('map'))"""


def wait_for_names(page, condition):
    page.wait_for_function(f"({MODEL})('written').data.name.length {condition}")


# Where a browser only imitates a graphics card, WebGL takes a second to draw 20,000 points.
@pytest.mark.parametrize(
    ("count", "flags"), [(3200, []), (100_000, ["--disable-3d-apis"])], ids=["webgl", "canvas"]
)
def test_the_map_can_be_explored(page, count):
    expect(page.get_by_text(f"{count:,} of {count:,}")).to_be_visible()
    assert page.evaluate(f"({MODEL})('shown').data.x.length") == min(count, 20_000)
    level = page.get_by_role("combobox")
    level.select_option(label="Level 1: 4 topics")
    wait_for_names(page, "== 4")
    assert [name.split(",")[0] for name in names(page)] == sorted(THEMES)

    tooltip = page.locator(".bk-tooltip-content")
    for line, (text, x) in enumerate(zip(MARKUP, [-2, 0, 2], strict=True), 1):
        point_at(page, x, 0)
        expect(tooltip).to_contain_text(f"(line {line}){text}")
    assert page.evaluate("window.ran") is None

    search = page.get_by_placeholder("Search")
    search.fill("EARLY music")
    expect(page.get_by_text(f"{count // 16:,} of")).to_be_visible()
    point_at(page, 0, 13)
    expect(tooltip).to_contain_text("music early")
    search.fill("</script>")
    expect(page.get_by_text(f"1 of {count:,}", exact=True)).to_be_visible()
    search.fill("")

    level.select_option(label="Level 2: 16 topics")
    wait_for_names(page, "> 8")
    point_at(page, 13, 0)
    for _ in range(3):
        page.mouse.wheel(0, -400)
    wait_for_names(page, "<= 4")
    assert any(name.startswith("cheap") for name in names(page))

    # Once few enough dots are in view, all of them are drawn.
    expect(page.get_by_text(f"{count:,} of {count:,}", exact=True)).to_be_visible()
    page.wait_for_function(f"{dots_in_view('shown')} == {dots_in_view('everything')}")
    assert page.evaluate(dots_in_view("shown")) > count / 100

    start = f"({MODEL})('map').x_range.start"
    before = page.evaluate(start)
    # On a busy machine the mouse may rest so long that Bokeh takes a drag for a long press.
    for _ in range(5):
        page.mouse.move(600, 400)
        page.mouse.down()
        page.mouse.move(100, 400, steps=3)
        page.mouse.up()
    assert page.evaluate(start) > before
