"""Draws the map of the topics as a picture."""

import io
import warnings

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image
from PIL.PngImagePlugin import PngInfo
from topic_outputs import MARK

# The dark colours come first, for the largest topics. Grey is kept for what a search does not find.
COLOURS = colormaps["tab20"].colors[::2] + colormaps["tab20"].colors[1::2]
PALETTE = np.array([colour for colour in COLOURS if len(set(colour)) > 1])
# The picture shows the two levels that have about so many topics.
COARSE_TOPICS = 12
FINE_TOPICS = 100
# It names this many of each level's largest topics, where they fit.
MOST_NAMED = 50
# The places to try for a name, from its topic's middle, in units of the font's size.
SHIFTS = [(0, 0.8), (0, -0.9), (0, 2.2), (0, -2.3)]


def level_with(count, levels):
    """Returns the level whose number of topics is nearest to `count`, by ratio."""
    return min(levels, key=lambda level: abs(np.log(len(level.words) / count)))


def draw(axes, places, levels):
    coarse = level_with(COARSE_TOPICS, levels)
    fine = level_with(FINE_TOPICS, levels)
    colours = PALETTE[coarse.labels % len(PALETTE)]
    axes.scatter(*places.T, s=np.clip(30_000 / len(places), 0.2, 40), c=colours, linewidths=0)
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    axes.margins(x=0.12, y=0.02)  # for the names
    axes.figure.draw_without_rendering()

    boxes = {}
    write_names(axes, places, coarse, boxes, size=11, weight="bold")
    if any(fine.words):
        write_names(axes, places, fine, boxes, size=8.5)


def write_names(axes, places, level, boxes, **font):
    """Writes the names that are new and have room. `boxes` holds the box of each written name.

    A name stands above its topic's middle, or else below it, so that it hides no compact topic.
    """
    halo = [withStroke(linewidth=2.5, foreground="white")]
    style = {"ha": "center", "va": "center", "in_layout": False, "path_effects": halo} | font
    middles = level.middles(places)
    for topic in np.argsort(-level.sizes, kind="stable")[:MOST_NAMED]:
        name = level.name(topic, most=2)
        if name in boxes:
            continue
        for shift in SHIFTS:
            text = axes.annotate(name, middles[topic], shift, textcoords="offset fontsize", **style)
            box = text.get_window_extent().padded(4)
            if not box.count_overlaps(list(boxes.values())):
                boxes[name] = box
                break
            text.remove()


def save_picture(path, places, levels):
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the font lacks a script
        draw(figure.subplots(), places, levels)
        figure.savefig(picture, dpi=100)
    # With a palette the file is a third as large.
    image = Image.open(picture).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    notes = PngInfo()
    notes.add_text("Comment", MARK)
    image.save(path, pnginfo=notes)
