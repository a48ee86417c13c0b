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
# Bokeh puts the columns' values into this as text, never as markup.
TOOLTIP = """<div style="max-width: 30em; overflow-wrap: anywhere">
<b>@topic</b> (UNIT @number)<br>@text</div>"""

# The scripts are fixed. The user's texts reach them only as data.
SHOW_POINTS = """
const {labels, names} = levels[choice.value]
const words = search.value_input.toLowerCase().split(/\\s+/).filter(Boolean)
const matches = (text) => words.every((word) => text.toLowerCase().includes(word))
const all = everything.data
const kept = [...all.text.keys()].filter((point) => matches(all.text[point]))
const take = (values) => kept.map((point) => values[point])
shown.data = {
  x: take(all.x), y: take(all.y), text: take(all.text), number: take(all.number),
  colour: take(labels).map((topic) => topic % colours),
  topic: take(labels).map((topic) => names[topic]),
}
background.visible = words.length > 0
count.text = `${kept.length.toLocaleString()} of ${all.text.length.toLocaleString()}`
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


def points_of(documents, places):
    """Returns each point's place, its text, and the number of the first row that holds it."""
    firsts = np.zeros(len(places), np.int32)
    for number, point in reversed(documents.points.items()):
        firsts[point] = number
    texts = documents.texts or [f"row {number}" for number in firsts]
    x, y = places.astype(np.float32).T
    texts = [text[:LONGEST_TEXT] for text in texts]
    return ColumnDataSource({"x": x, "y": y, "number": firsts, "text": texts})


def topics_of(level, places):
    """Returns what the scripts need to know of a level."""
    return {
        "labels": level.labels.astype(np.int32),
        "names": [level.name(topic) for topic in range(len(level.words))],
        "middles": level.middles(places).round(4).tolist(),
        "by_size": np.argsort(-level.sizes, kind="stable").tolist(),
    }


def empty_source(name, *columns):
    return ColumnDataSource({title: [] for title in columns}, name=name)


def save_page(path, documents, places, levels):
    everything = points_of(documents, places)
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
    background = plot.scatter(source=everything, x="x", y="y", fill_color="gainsboro", **dots)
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
    }
    show_points = CustomJS(
        code=SHOW_POINTS,
        args=shared
        | {
            "everything": everything,
            "shown": shown,
            "background": background,
            "search": search,
            "count": count,
            "colours": len(PALETTE),
        },
    )
    show_names = CustomJS(code=SHOW_NAMES, args=shared | {"plot": plot, "written": written})
    search.js_on_change("value_input", show_points)
    choice.js_on_change("value", show_points, show_names)
    plot.js_on_event("rangesupdate", show_names)
    plot.js_on_change("inner_width", show_names)

    page = Document()
    page.add_root(column(row(choice, search, count), plot, sizing_mode="stretch_both"))
    page.js_on_event(DocumentReady, show_points, show_names)
    markup = file_html(page, INLINE, "Topics")
    Path(path).write_text(f"<!-- {MARK} -->\n{markup}", encoding="utf-8")
