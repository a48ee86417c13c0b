"""Saves each row's topics as a CSV file, beside the user's own columns."""

import csv
import re

# A spreadsheet runs a cell that starts with one of these signs, unless it is a plain number.
FORMULA = re.compile(r"\s*[=+\-@]\s*\S")
NUMBER = re.compile(r"\s*[+-][\d.,]+(e[+-]?\d+)?\s*%?\s*", re.IGNORECASE)


def guarded(cell):
    """Returns the cell, with an apostrophe before it if a spreadsheet would run it."""
    return f"'{cell}" if FORMULA.match(cell) and not NUMBER.fullmatch(cell) else cell


def unused(title, taken):
    """Returns one of our titles, changed if the user's file has it too."""
    while title in taken:
        title = f"topics {title}"
    return title


def save_table(path, documents, levels, oddness, places):
    named = levels if documents.texts else []
    before = [documents.unit, *(f"level {level.number}" for level in levels), "oddness", "x", "y"]
    after = [f"name {level.number}" for level in named]
    titles = [unused(title, documents.titles) for title in before]
    titles += map(guarded, documents.titles)
    titles += [unused(title, documents.titles) for title in after]

    # A spreadsheet splits a .csv file at commas or at semicolons, as its locale says. At any other
    # delimiter than the file's it ignores the quotes, and may run a part of a text as a formula.
    # The user's table is the best sign of the locale. No locale has tabs or bars.
    delimiter = ";" if documents.delimiter == ";" else ","
    # The byte-order mark tells Excel that this is UTF-8.
    with open(path, "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(titles)
        for number, cells in documents.cells.items():
            point = documents.points.get(number)
            if point is None:
                results = [""] * (len(before) - 1)
                names = [""] * len(after)
            else:
                results = [int(level.labels[point]) for level in levels]
                results += [round(float(value), 4) for value in (oddness[point], *places[point])]
                names = [level.name(level.labels[point]) for level in named]
            writer.writerow([number, *results, *map(guarded, cells), *names])
