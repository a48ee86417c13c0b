"""Finds the topics of your texts, from coarse to fine, and the texts that fit none.

    python examples/topics.py              # the docstrings of networkx, SciPy and scikit-learn
    python examples/topics.py tickets.txt  # one document a line
    python examples/topics.py vectors.npy  # your own embeddings, one a row

It prints a tree of topics, and saves a map as topics.png and the labels as topics.csv. Texts need
`pip install ".[topics]"`, and the first run downloads a model of 90 MB.
"""

import argparse
import csv
import io
import re
import sys
import unicodedata
import warnings
from pathlib import Path

import numpy as np
from datasets import docstring_summaries
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image
from sentences import MODEL, NoModel, embed
from sklearn.feature_extraction.text import CountVectorizer
from text_files import BadFile, decode

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import HierarchicalClustering

WIDTH, TYPICAL, ODDEST, KEYWORDS = 100, 2, 10, 3
# By default, levels are printed that have at most this many topics, and at least two levels.
MOST_PRINTED = 100
# The map shows the two levels that have about so many topics. It names the largest, where they fit.
DRAWN, MOST_NAMED = (12, 100), 50
# A spreadsheet reads a cell as a formula, a number or a date only if it starts with no letter, or
# is a truth value, or is a word and then numbers, as in "March 3". An apostrophe keeps it as text.
NOT_TEXT = re.compile(r"[\W\d_].*|true|false|[^\W\d]+[\W\d]*\d([\W\d]|[ap]m)*", re.IGNORECASE)


def read_lines(path, encoding):
    """Each line that is not blank, by its number. Spaces and control characters become a space."""
    text = unicodedata.normalize("NFC", decode(path, encoding))
    lines = re.split(r"\r*\n|\r", re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text))  # a log's colours
    cleaned = (re.sub(r"[\s\x00-\x1f\x7f-\x9f\u200b]+", " ", line).strip() for line in lines)
    return {number: line for number, line in enumerate(cleaned, 1) if line}


def read_vectors(path):
    try:
        with path.open("rb") as file:
            vectors = np.lib.format.read_array(file)
    except ValueError as error:
        raise BadFile(f"it is no array of numbers, as numpy.save writes one ({error})") from None
    if vectors.ndim != 2 or vectors.dtype.kind not in "biuf" or not vectors.size:
        raise BadFile(
            f"it must hold one vector a row; got {vectors.dtype} of shape {vectors.shape}"
        )
    if (bad := np.flatnonzero(~np.isfinite(vectors).all(axis=1) | ~vectors.any(axis=1))).size:
        raise BadFile(
            f"row {bad[0]} has no direction: it is all zeros, or has a NaN or an infinity"
        )
    return vectors


def documents(options):
    """The distinct texts or None, their vectors, and the row of each of the file's entries."""
    if options.file and options.file.suffix.lower() == ".npy":
        vectors = read_vectors(options.file)
        return None, vectors, {row: row for row in range(len(vectors))}
    if options.file:
        lines = read_lines(options.file, options.encoding)
    else:
        lines = dict(enumerate(docstring_summaries(), 1))
    # Sorted, so that neither the order of the lines nor their repeats change the topics.
    rows = {text: row for row, text in enumerate(sorted(set(lines.values())))}
    if len(rows) < 2:
        raise BadFile(f"topics need at least 2 different lines of text, and it has {len(rows)}")
    vectors = embed(list(rows), options.model)
    return list(rows), vectors, {number: rows[text] for number, text in lines.items()}


def keywords(texts, levels):
    """For each level, each topic's name: the words that are common in it and rare elsewhere."""
    counter = CountVectorizer(stop_words="english", token_pattern=r"\b[^\W\d_]{3,}\b", binary=True)
    if not any(map(counter.build_analyzer(), texts or [])):
        return [[""] * (labels.max() + 1) for labels in levels]
    counts, words = counter.fit_transform(texts), counter.get_feature_names_out()
    everywhere = np.ravel(counts.mean(axis=0))

    def name(members):
        here = np.ravel(counts[members].mean(axis=0))
        surprise = here * np.log(np.maximum(here / everywhere, 1))
        best = np.argsort(-surprise, kind="stable")[:KEYWORDS]
        return ", ".join(words[best[surprise[best] > 0]])

    return [[name(labels == topic) for topic in range(labels.max() + 1)] for labels in levels]


def say(depth, text):
    line = "    " * depth + text
    print(line if len(line) <= WIDTH else line[: WIDTH - 3] + "...")


def print_tree(levels, names, points, describe, rows, level=0, depth=0):
    """The topics among `rows`, largest first, each with its typical lines and then its parts."""
    if level == len(levels):
        return
    topics, sizes = np.unique(levels[level][rows], return_counts=True)
    if len(topics) == 1 and level:
        print_tree(levels, names, points, describe, rows, level + 1, depth)
        return
    for topic in topics[np.argsort(-sizes, kind="stable")]:
        members = rows[levels[level][rows] == topic]
        say(depth, f"{level + 1}.{topic} ({len(members):,}) {names[level][topic]}".rstrip())
        likeness = points[members] @ points[members].mean(axis=0)
        for row in members[np.argsort(-likeness, kind="stable")[:TYPICAL]]:
            say(depth, f"  > {describe(row)}")
        print_tree(levels, names, points, describe, members, level + 1, depth + 1)


def draw(axes, places, coarse, fine):
    """Each level is labels and names. The coarse one gives the colours."""
    palette = np.array(colormaps["tab20"].colors[::2] + colormaps["tab20"].colors[1::2])
    colours, size = palette[coarse[0] % len(palette)], np.clip(30_000 / len(places), 0.2, 40)
    axes.scatter(*places.T, s=size, c=colours, linewidths=0)
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    axes.margins(x=0.12, y=0.02)  # for the names
    axes.figure.draw_without_rendering()
    halo, boxes = [withStroke(linewidth=2.5, foreground="white")], []
    style = {"ha": "center", "va": "center", "in_layout": False, "path_effects": halo}
    for (labels, names), font in (coarse, {"size": 11, "weight": "bold"}), (fine, {"size": 8.5}):
        for topic in np.argsort(-np.bincount(labels), kind="stable")[:MOST_NAMED]:
            own = places[labels == topic]
            middle = own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
            name = ", ".join(names[topic].split(", ")[:2]) or str(topic) * (labels is coarse[0])
            text = axes.text(*middle, name, **style, **font)
            if (box := text.get_window_extent().padded(4)).count_overlaps(boxes):
                text.remove()
            else:
                boxes.append(box)


def as_text(cell):
    return f"'{cell}" if NOT_TEXT.fullmatch(cell) else cell


def save_labels(path, texts, entries, levels, scores, places):
    # The byte-order mark tells Excel that this is UTF-8. Quotes keep a semicolon inside its cell.
    with open(path, "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        titles = [f"level {level + 1}" for level in range(len(levels))] + ["oddness", "x", "y"]
        writer.writerow(["line", *titles, "text"] if texts else ["row", *titles])
        for number, row in entries.items():
            measures = [round(float(value), 4) for value in (scores[row], *places[row])]
            text = [as_text(texts[row])] if texts else []
            writer.writerow([number, *(int(labels[row]) for labels in levels), *measures, *text])


def save_map(path, places, coarse, fine):
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the font lacks a script
        draw(figure.subplots(), places, coarse, fine)
        figure.savefig(picture := io.BytesIO(), dpi=100)
    # With a palette the file is a third as large.
    Image.open(picture).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(path)


def report(texts, vectors, entries, options):
    model = HierarchicalClustering(metric="cosine", random_state=0).fit(vectors)
    places = np.array(list(kg.layout(model.graph_, seed=0).values()))
    levels = list(model.levels_) or [model.labels_]
    counts = np.array([labels.max() + 1 for labels in levels])
    shown = levels[: options.levels or max(2, np.sum(counts <= MOST_PRINTED))]
    drawn = [levels[np.abs(np.log(counts / count)).argmin()] for count in DRAWN]
    names = keywords(texts, shown + drawn)
    # The files come first, so that they exist even if the output is cut short, as by `head`.
    save_labels(f"{options.out}.csv", texts, entries, levels, model.outlier_scores_, places)
    save_map(f"{options.out}.png", places, *zip(drawn, names[-2:], strict=True))

    describe, kind = (texts.__getitem__, "different lines") if texts else ("row {}".format, "rows")
    print(f"{len(vectors):,} {kind}. Topics at each level: {', '.join(map(str, counts))}.")
    if len(shown) < len(levels):
        print(f"Here are the first {len(shown)} levels. For more, see --levels or the CSV file.")
    print("\nlevel.topic (size)")
    print_tree(shown, names, model.graph_.points, describe, np.arange(len(vectors)))
    print("\nThe oddest:")
    for row in np.argsort(-model.outlier_scores_, kind="stable")[: min(ODDEST, len(vectors) // 2)]:
        say(0, f"  > {describe(row)}")
    print(f"\nSaved {options.out}.png and {options.out}.csv")


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="a text file, or a .npy file")
    add("--model", default=MODEL, help="an ONNX model on the hub, or a folder (%(default)s)")
    add("--encoding", help="of the text; by default UTF-8 or marked UTF-16")
    add("--levels", type=int, choices=range(1, 11), metavar="N", help="print the first N levels")
    add("--out", default="topics", metavar="NAME", help="save NAME.png and NAME.csv")
    options = parser.parse_args(arguments)
    table = Path(f"{options.out}.csv")
    if options.file and options.file.resolve() == table.resolve():
        parser.error(f"the labels would overwrite {table}; choose another name with --out")
    if not table.parent.is_dir():
        parser.error(f"--out names the folder {table.parent}, which does not exist")
    sys.stdout.reconfigure(errors="replace")  # a console may lack some letters
    try:
        report(*documents(options), options)
    except BadFile as error:
        sys.exit(f"{options.file}: {error}")
    except (NoModel, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
