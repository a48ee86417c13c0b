"""Finds the topics of your texts, from coarse to fine, and the texts that fit none.

    python examples/topics.py                            # the docstrings of three libraries
    python examples/topics.py tickets.csv --column body  # a table, with a header
    python examples/topics.py tickets.txt                # one document a line
    python examples/topics.py vectors.npy                # your own embeddings, one a row

It prints a tree of topics. It saves a map to explore as topics.html, a picture of it as topics.png,
and each row's topics as topics.csv. It needs `pip install ".[topics]"`, and the first run on texts
downloads a model of 90 MB.
"""

import argparse
import math
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from datasets import docstring_summaries
from document_files import from_lines, from_vectors, read_column, read_lines, read_vectors
from model_files import NoModel
from sentences import MODEL, POOLINGS, embed
from text_files import BadFile
from topic_levels import named_levels
from topic_outputs import is_earlier_output
from topic_picture import save_picture
from topic_table import save_table
from topic_tree import tree_lines

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import HierarchicalClustering

# The columns and lines of a screen, if the output goes to none.
USUAL_SCREEN = (100, 40)
# The tree gets this many lines even on a smaller screen.
FEWEST_TREE_LINES = 10
ODDEST = 3


def read_documents(options):
    """Returns the documents, and the vector of each of their points."""
    suffix = options.file.suffix.lower() if options.file else None
    if suffix == ".npy":
        vectors = read_vectors(options.file)
        return from_vectors(vectors), vectors
    if options.file is None:
        documents = from_lines(docstring_summaries())
    elif options.column or suffix in (".csv", ".tsv"):
        documents = read_column(options.file, options.column or "text", options.encoding)
    else:
        documents = read_lines(options.file, options.encoding)
    return documents, embed(documents.texts, options.model, options.pooling, options.prompt)


def save_files(name, documents, levels, oddness, places):
    """Returns the paths of the files that it saved."""
    save_table(f"{name}.csv", documents, levels, oddness, places)
    save_picture(f"{name}.png", places, levels)
    if not find_spec("bokeh"):
        print(f'{name}.html needs bokeh; run pip install ".[topics]"', file=sys.stderr)
        return [f"{name}.png", f"{name}.csv"]
    from topic_page import save_page

    save_page(f"{name}.html", documents, places, levels)
    return [f"{name}.html", f"{name}.png", f"{name}.csv"]


def has_topics(model):
    return any(labels.any() for labels in model.levels_)


def labelings_of(model):
    """Returns the labels at each level. If no topic stands out, √n groups are the only level."""
    if has_topics(model):
        return list(model.levels_)
    G = model.graph_
    count = math.isqrt(len(np.unique(G.points, axis=0)))
    return [kg.community_labels(G, kg.hierarchy(G, seed=0).clusters(count))]


def print_summary(documents, levels, model, saved, depth):
    """Prints `depth` levels of the tree and the oddest points. By default it fills one screen."""
    vectors = model.graph_.points
    screen = shutil.get_terminal_size(USUAL_SCREEN)

    def describe(point):
        return documents.texts[point] if documents.texts else f"row {point}"

    kind = "different texts" if documents.texts else "rows"
    counts = ", ".join(str(len(level.words)) for level in levels)
    head = [
        f"{len(vectors):,} {kind}. Topics at each level: {counts}.",
        "level.topic (size) name > a typical member. For more levels, see --levels.",
        "",
    ]
    if not has_topics(model):
        head[1] = "No topic stands out, so these are only rough groups. More texts may help."
    oddest = np.argsort(-model.outlier_scores_, kind="stable")[: min(ODDEST, len(vectors) // 2)]
    foot = ["", "The oddest:", *(f"  > {describe(point)}" for point in oddest), ""]
    if depth:
        tree = tree_lines(levels[:depth], vectors, describe)
    else:
        # One line names the files, and one is for the shell's prompt.
        room = max(screen.lines - len(head) - len(foot) - 2, FEWEST_TREE_LINES)
        tree = tree_lines(levels, vectors, describe, room)
    for line in head + tree + foot:
        print(line if len(line) < screen.columns else line[: screen.columns - 4] + "...")
    print("Saved", ", ".join(saved))


def report(documents, vectors, options):
    model = HierarchicalClustering(metric="cosine", random_state=0).fit(vectors)
    places = np.array(list(kg.layout(model.graph_, seed=0).values()))
    levels = named_levels(labelings_of(model), documents.texts)
    # The files come first, so that they exist even if the output is cut short, as by `head`.
    saved = save_files(options.out, documents, levels, model.outlier_scores_, places)
    print_summary(documents, levels, model, saved, options.levels)


def read_options(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="a CSV file, a text file, or a .npy file")
    add("--column", help="the title of the column of texts; for a .csv or .tsv file, 'text'")
    add("--encoding", help="of the file; by default UTF-8 or marked UTF-16")
    add("--model", default=MODEL, help="an ONNX model on the hub, or a folder (%(default)s)")
    add("--pooling", choices=POOLINGS, help="for a model whose files state none")
    add("--prompt", help="words to put before each text; by default the model's own")
    add("--levels", type=int, choices=range(1, 11), metavar="N", help="print N whole levels")
    add("--out", default="topics", metavar="NAME", help="save NAME.html, NAME.png and NAME.csv")
    options = parser.parse_args(arguments)

    if options.column and (not options.file or options.file.suffix.lower() == ".npy"):
        parser.error("--column needs a CSV file")
    if not os.path.basename(options.out):
        parser.error(f"--out needs a name for the files, as in --out {options.out}topics")
    for suffix in "csv", "html", "png":
        path = Path(f"{options.out}.{suffix}")
        if options.file and options.file.exists() and path.exists() and path.samefile(options.file):
            parser.error(f"the results would overwrite {path}; choose another name with --out")
        if path.exists() and not is_earlier_output(path):
            parser.error(
                f"the results would overwrite {path}, which does not look like an earlier result; "
                "move it, or choose another name with --out"
            )
        if not path.parent.is_dir():
            parser.error(f"--out names the folder {path.parent}, which does not exist")
    return options


def main(arguments=None):
    sys.stdout.reconfigure(errors="replace")  # a console may lack some letters
    try:
        options = read_options(arguments)
        report(*read_documents(options), options)
    except BadFile as error:
        sys.exit(f"{options.file}: {error}")
    except (NoModel, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
