"""Reads the user's documents: lines of text, a column of a CSV file, or vectors."""

import re
import sys
import unicodedata
from typing import NamedTuple

import numpy as np
from table_files import heads_a_table, possible_headers, read_rows, table_lines, wrong_width
from text_files import BadFile, decode

TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
# Spaces, control characters, and the space of no width.
BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\u200b]+")


class Documents(NamedTuple):
    """What the file holds. Each of its rows is known by a number, such as that of its line."""

    #: What the numbers count: "line" or "row".
    unit: str
    #: The titles of the file's own columns.
    titles: list
    #: The cells of each row, by its number.
    cells: dict
    #: The point of each row that has one, by its number. Equal texts share a point.
    points: dict
    #: The text of each point, or None for vectors.
    texts: list | None
    #: What separates the cells, if the file is a table.
    delimiter: str | None = None


def tidy(text):
    """Returns the text on one line, with composed letters and single spaces."""
    text = unicodedata.normalize("NFC", TERMINAL_COLOUR.sub("", text))
    return BLANKS.sub(" ", text).strip()


def from_table(titles, cells, column, delimiter=None):
    """Returns the documents whose texts are in this column of the rows."""
    own_texts = {line: tidy(row[column]) for line, row in cells.items()}
    # Sorted, so that neither the order of the rows nor their repeats change the topics.
    texts = sorted(set(own_texts.values()) - {""})
    if len(texts) < 2:
        raise BadFile(f"topics need at least 2 different texts, and it has {len(texts)}")
    numbers = {text: point for point, text in enumerate(texts)}
    points = {line: numbers[text] for line, text in own_texts.items() if text}
    note("have no text, and get no topic", [line for line in cells if line not in points])
    return Documents("line", titles, cells, points, texts, delimiter)


def from_lines(lines):
    """Returns a document for each line that is not blank."""
    cells = {number: [text] for number, text in enumerate(map(tidy, lines), 1) if text}
    return from_table(["text"], cells, 0)


def from_vectors(vectors):
    rows = range(len(vectors))
    return Documents("row", [], {row: [] for row in rows}, {row: row for row in rows}, None)


def read_lines(path, encoding=None):
    return from_lines(re.split(r"\r*\n|\r", decode(path, encoding)))


def read_column(path, name, encoding=None):
    """Returns the documents of a CSV file, whose texts are in the column of this name."""
    lines = table_lines(path, encoding)
    header = find_header(lines, name)
    columns = columns_called(name, header.titles)
    if len(columns) > 1:
        raise BadFile(f"several columns are called {name!r}; rename all but one")
    if header.line > 1:
        print(
            f"Line {header.line} is taken as the header; those above are left out.", file=sys.stderr
        )
    rows = read_rows(lines, header)
    return from_table(header.titles, fit_to_header(rows, header), columns[0], header.delimiter)


def columns_called(name, titles):
    """Returns the columns with just this title, or else those that differ in case or spaces."""
    exact = [column for column, title in enumerate(titles) if title == name]
    wanted = tidy(name).casefold()
    alike = [column for column, title in enumerate(titles) if tidy(title).casefold() == wanted]
    return exact or alike


def find_header(lines, name):
    """Returns the first line that names the column, unless that is the title of a wider table."""
    headers = list(possible_headers(lines))
    naming = [header for header in headers if columns_called(name, header.titles)]
    if not naming:
        filled = [header for header in headers if any(header.titles)]
        found = f"; its header may be {likeliest(filled, lines).titles}"[:300] if filled else ""
        raise BadFile(
            f"no line names a column {name!r}{found}. Name the column of texts with --column. "
            "A file with one text a line and no header needs a name that ends in .txt"
        )
    return likeliest(naming, lines)


def likeliest(headers, lines):
    """Returns the first of these that heads a table of several columns, or else the first."""
    return next((header for header in headers if heads_a_table(header, lines)), headers[0])


def fit_to_header(rows, header):
    """Returns the rows with one cell for each title.

    A delimiter within a text makes its row too wide and moves the later cells, so such a row is
    refused. Some programs end every row with a delimiter, or leave out empty cells at the end.
    """
    width = len(header.titles)
    are_alike = len({len(cells) for cells in rows.values()}) == 1
    for line, cells in rows.items():
        if len(cells) > width and (not are_alike or "".join(cells[width:]).strip()):
            raise wrong_width(line, cells, header)
    short = [line for line, cells in rows.items() if len(cells) < width]
    note("have fewer fields than the header, and are taken to end in empty cells", short)
    return {line: cells[:width] + [""] * (width - len(cells)) for line, cells in rows.items()}


def note(what, lines):
    if lines:
        print(f"Rows that {what}: {len(lines):,}, from line {lines[0]}.", file=sys.stderr)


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
    bad = np.flatnonzero(~np.isfinite(vectors).all(axis=1) | ~vectors.any(axis=1))
    if bad.size:
        raise BadFile(
            f"row {bad[0]} has no direction: it is all zeros, or has a NaN or an infinity"
        )
    return vectors
