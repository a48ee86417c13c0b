"""Splits a CSV file into its header and its rows, whatever its delimiter and its preamble."""

import csv
import io
from itertools import islice
from typing import NamedTuple

from text_files import BadFile, decode

DELIMITERS = ",;\t|"
# The delimiter of a table of one column. `decode` lets no such character through.
NO_DELIMITER = "\0"
# The header may follow a title and notes of up to this many lines.
LONGEST_PREAMBLE = 50
# So many rows are enough to show how wide a table is.
ROWS_COMPARED = 50

csv.field_size_limit(2**31 - 1)  # a cell may hold a whole document


class Header(NamedTuple):
    delimiter: str
    titles: list
    #: The number of the header's last line.
    line: int


def table_lines(path, encoding):
    """Returns the file's lines, each with its line end."""
    return io.StringIO(decode(path, encoding), newline="").readlines()


def split(lines, delimiter, strict=False):
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def possible_headers(lines):
    """Yields each reading of each early line as a header. A line's widest reading comes first."""
    # Each line is tried as a start, so that a stray quote in a title hides nothing.
    for start in range(min(len(lines), LONGEST_PREAMBLE)):
        readings = []
        for delimiter in DELIMITERS:
            rows = split(islice(lines, start, start + LONGEST_PREAMBLE), delimiter)
            titles = [title.strip() for title in next(rows)]
            if any("\n" in title and delimiter in title for title in titles):
                continue
            used = delimiter if len(titles) > 1 else NO_DELIMITER
            readings.append(Header(used, titles, start + rows.line_num))
        yield from sorted(readings, key=lambda header: -len(header.titles))


def heads_a_table(header, lines):
    """Returns whether it has several titles, and most of the next rows have a cell for each.

    A title above the header, or a text that holds delimiters, seldom does.
    """
    if not any(header.titles[1:]):
        return False
    width = len(header.titles)
    below = split(islice(lines, header.line, None), header.delimiter)
    rows = [cells for cells in islice(below, ROWS_COMPARED) if any(cells)]
    fitting = [cells for cells in rows if len(cells) >= width and not any(cells[width:])]
    return 2 * len(fitting) > len(rows)


def first_line(lines):
    """Returns the start of the first line that is not blank, for a message."""
    return next((line.strip()[:200] for line in lines if line.strip()), "")


def read_rows(lines, header, are_several_rows=lambda lines: False):
    """Returns the cells of each row, by its first line. Empty rows and repeated headers go.

    Quotes may join several lines into one row. `are_several_rows` is asked about such lines, and
    says whether their content shows that a stray quote joined them.
    """
    # A quote that is still open at the end of the file takes in this last, empty line.
    reader = split([*lines[header.line :], "\n"], header.delimiter)
    titles = [title.casefold() for title in header.titles]
    rows = {}
    start = header.line
    while start < len(lines):
        cells = next(reader)
        stop = header.line + reader.line_num
        own = lines[start:stop]
        if stop > start + 1 and (not is_well_quoted(own, header) or are_several_rows(own)):
            raise BadFile(
                f"line {start + 1} opens a quote that takes in the lines after it; "
                "close the quote, or remove it"
            )
        values = [cell.strip().casefold() for cell in cells]
        if any(values) and values != titles:
            rows[start + 1] = cells
        start = stop
    return rows


def is_well_quoted(lines, header):
    """Returns whether each quote that opens a cell is closed at the end of that cell."""
    try:
        list(split(lines, header.delimiter, strict=True))
    except csv.Error:
        return False
    return True


def wrong_width(line, cells, header):
    """Returns the error for a row whose cells do not lie under their titles."""
    return BadFile(
        f"line {line} has {len(cells)} fields, and the header has {len(header.titles)}; give it as "
        f"many, with quotes around any value that contains {header.delimiter!r}"
    )
