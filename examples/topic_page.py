"""Saves the map of the topics as one web page, which needs no network. Bokeh draws it."""

from pathlib import Path

import numpy as np
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.events import DocumentReady
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, CustomJS, Div, HoverTool, Select, TextInput
from bokeh.plotting import figure
from bokeh.resources import INLINE
from bokeh.transform import linear_cmap
from matplotlib.colors import to_hex
from topic_outputs import MARK
from topic_picture import COARSE_TOPICS, PALETTE, level_with

# The page holds this many characters of a text, which is about what a tooltip can show.
LONGEST_TEXT = 1000
# The time of a frame grows with its dots, so no more of those in view are drawn.
MOST_DRAWN = 20_000
# The map has this many squares a side, and each that holds a point shows at least one.
SQUARES = 64
# Bokeh puts the columns' values into this as text, never as markup.
TOOLTIP = """<div style="max-width: 30em; overflow-wrap: anywhere">
<b>@topic</b> (UNIT @number)<br>@text</div>"""

# The scripts are fixed. The user's texts reach them only as data.
FIND_POINTS = """
const words = search.value_input.toLowerCase().split(/\\s+/).filter(Boolean)
const matches = (text) => words.every((word) => text.includes(word))
const {text} = everything.data
const all = [...text.keys()]
found.data = {point: words.length ? all.filter((point) => matches(text[point].toLowerCase())) : all}
background.visible = words.length > 0
"""
SHOW_POINTS = """
const {names} = levels[choice.value]
const labels = labelings[choice.value]
const {x, y, text, number} = everything.data
const {start: left, end: right} = plot.x_range
const {start: bottom, end: top} = plot.y_range
const is_in_view = (i) => x[i] > left && x[i] < right && y[i] > bottom && y[i] < top
const matches = found.data.point
const wanted = matches.length > most ? matches.filter(is_in_view) : matches
const kept = wanted.slice(0, most)
const take = (values) => kept.map((point) => values[point])
shown.data = {
  x: take(x), y: take(y), text: take(text), number: take(number),
  colour: take(labels).map((topic) => topic % colours),
  topic: take(labels).map((topic) => names[topic]),
}
count.text = `${matches.length.toLocaleString()} of ${text.length.toLocaleString()}` +
  (wanted.length > most ? ". Zoom in to see every dot." : "")
"""
# The dots are chosen anew once the view has rested for this many milliseconds.
SHOW_POINTS_AT_REST = """
clearTimeout(window.resting)
window.resting = setTimeout(() => show_points.execute(), 200)
"""
# The largest topics in view are named first, and a name that would cover another waits for a zoom.
SHOW_NAMES = """
const {names, middles, by_size} = levels[choice.value]
const {x_range, y_range, inner_width} = plot
const pixel = (x_range.end - x_range.start) / inner_width
const [letter, line] = [7.5 * pixel, 22 * pixel]
const placed = {x: [], y: [], name: []}
for (const topic of by_size) {
  const [x, y] = middles[topic]
  const is_in_view = x > x_range.start && x < x_range.end && y > y_range.start && y < y_range.end
  const covers = (other, i) => Math.abs(y - placed.y[i]) < line &&
    Math.abs(x - placed.x[i]) < letter * (names[topic].length + other.length + 4) / 2
  if (is_in_view && !placed.name.some(covers)) {
    placed.x.push(x)
    placed.y.push(y)
    placed.name.push(names[topic])
  }
}
written.data = placed
"""


def drawing_order(places):
    """Returns the points in random order, but with one from each square of the map first."""
    shuffled = np.random.default_rng(0).permutation(len(places))
    side = np.ptp(places, axis=0).max() / SQUARES or 1
    squares = (places[shuffled] - places.min(axis=0)) // side
    _, firsts = np.unique(squares, axis=0, return_index=True)
    return np.concatenate([shuffled[firsts], np.delete(shuffled, firsts)])


def points_of(documents, places, order):
    """Returns each point's place, its text, and the number of the first row that holds it."""
    firsts = np.zeros(len(places), np.int32)
    for number, point in reversed(documents.points.items()):
        firsts[point] = number
    texts = documents.texts or [f"row {number}" for number in firsts]
    x, y = places[order].astype(np.float32).T
    texts = [texts[point][:LONGEST_TEXT] for point in order]
    columns = {"x": x, "y": y, "number": firsts[order], "text": texts}
    return ColumnDataSource(columns, name="everything")


def topics_of(level, places):
    """Returns what the scripts need to know of a level."""
    return {
        "names": [level.name(topic) for topic in range(len(level.words))],
        "middles": level.middles(places).round(4).tolist(),
        "by_size": np.argsort(-level.sizes, kind="stable").tolist(),
    }


def empty_source(name, *columns):
    return ColumnDataSource({title: [] for title in columns}, name=name)


def save_page(path, documents, places, levels):
    order = drawing_order(places)
    everything = points_of(documents, places, order)
    found = empty_source("found", "point")
    shown = empty_source("shown", "x", "y", "text", "number", "colour", "topic")
    written = empty_source("written", "x", "y", "name")

    plot = figure(
        name="map",
        tools="pan,wheel_zoom,reset",
        active_scroll="wheel_zoom",
        match_aspect=True,
        output_backend="webgl",  # if the browser has none, Bokeh draws fewer points while they move
        sizing_mode="stretch_both",
    )
    plot.axis.visible = False
    plot.grid.visible = False
    plot.toolbar.logo = None
    dots = {"size": float(np.clip(400 / np.sqrt(len(places)), 3, 10)), "line_color": None}
    # Behind the dots that a search finds, half as many grey ones give the shape of the map.
    outline = places[order[: MOST_DRAWN // 2]].astype(np.float32)
    background = plot.scatter(*outline.T, fill_color="gainsboro", **dots)
    colours = linear_cmap("colour", list(map(to_hex, PALETTE)), -0.5, len(PALETTE) - 0.5)
    points = plot.scatter(source=shown, x="x", y="y", fill_color=colours, **dots)
    plot.text(
        source=written,
        x="x",
        y="y",
        text="name",
        anchor="center",
        text_font_size="13px",
        text_font_style="bold",
        text_color="black",
        background_fill_color="white",
        background_fill_alpha=0.7,
    )
    tooltip = TOOLTIP.replace("UNIT", documents.unit)
    plot.add_tools(HoverTool(renderers=[points], tooltips=tooltip, limit=1, visible=False))

    options = [
        (str(level.number), f"Level {level.number}: {len(level.words):,} topics")
        for level in levels
    ]
    choice = Select(options=options, value=str(level_with(COARSE_TOPICS, levels).number))
    search = TextInput(placeholder="Search for words", width=300)
    count = Div(align="center", disable_math=True)

    shared = {
        "levels": {str(level.number): topics_of(level, places) for level in levels},
        "choice": choice,
        "plot": plot,
    }
    find_points = CustomJS(
        code=FIND_POINTS,
        args={"everything": everything, "found": found, "search": search, "background": background},
    )
    labelings = {str(level.number): level.labels[order].astype(np.int32) for level in levels}
    show_points = CustomJS(
        code=SHOW_POINTS,
        args=shared
        | {
            "everything": everything,
            "shown": shown,
            "labelings": labelings,
            "found": found,
            "most": MOST_DRAWN,
            "count": count,
            "colours": len(PALETTE),
        },
    )
    show_names = CustomJS(code=SHOW_NAMES, args=shared | {"written": written})
    search.js_on_change("value_input", find_points, show_points)
    choice.js_on_change("value", show_points, show_names)
    plot.js_on_event("rangesupdate", show_names)
    plot.js_on_change("inner_width", show_names)
    if len(places) > MOST_DRAWN:
        at_rest = CustomJS(code=SHOW_POINTS_AT_REST, args={"show_points": show_points})
        plot.x_range.js_on_change("end", at_rest)
        plot.y_range.js_on_change("end", at_rest)

    page = Document()
    page.add_root(column(row(choice, search, count), plot, sizing_mode="stretch_both"))
    page.js_on_event(DocumentReady, find_points, show_points, show_names)
    markup = file_html(page, INLINE, "Topics")
    Path(path).write_text(f"<!-- {MARK} -->\n{markup}", encoding="utf-8")
