"""Reads word vectors from text, as GloVe, word2vec and fastText write it or a spreadsheet saves it.

A line holds a word and then its numbers. The words are not kept, so their encoding does not matter.
"""

import codecs
import gzip
import io
import math
import re
from collections import Counter
from itertools import islice, product, starmap, takewhile
from typing import NamedTuple

import numpy as np

# What may part the fields, each with a decimal mark. None is any run of white space.
DIALECTS = [("\t", "."), (None, "."), (",", "."), (";", "."), ("|", ".")]
DIALECTS += [(delimiter, ",") for delimiter in ("\t", None, ";", "|", ",")]
# The dialect is judged by this many lines.
FIRST_LINES = 100


class Dialect(NamedTuple):
    delimiter: str | None
    decimal: str

    def fields(self, line):
        # GloVe has a bare quotation mark as a word, so only a pair around a whole field counts.
        between = r"\s" if self.delimiter is None else re.escape(self.delimiter)
        field = rf'(?:^|(?<=[{between}]))(?:"([^"]*)"(?=[{between}]|$)|([^{between}]*))'
        fields = [(quoted or bare).strip() for quoted, bare in re.findall(field, line)]
        while fields and not fields[-1]:
            fields.pop()
        return fields if self.delimiter else fields[:1] + [field for field in fields[1:] if field]

    def number(self, field):
        """The value of a field, or None if it is no finite number."""
        if self.decimal == "," and "." in field:
            return None
        try:
            value = float(field.replace(self.decimal, ".").replace("−", "-"))
        except ValueError:
            return None
        return value if math.isfinite(value) else None

    def vector(self, fields):
        """The numbers at the end of a line. The first field is a word, even if it is "2008"."""
        backwards = map(self.number, fields[:0:-1])
        return list(takewhile(lambda value: value is not None, backwards))[::-1]


def read_vectors(path, count):
    """The first `count` vectors of the file, which may be gzipped. The rest is never read."""
    with open_text(path) as file:
        lines = ((at, line.strip(" \n")) for at, line in enumerate(file, 1))
        lines = list(
            islice((item for item in lines if item[1].strip("\t,;|")), count + FIRST_LINES)
        )
    dialect, size = find_dialect([line for _, line in lines[:FIRST_LINES]], path)
    vectors = []
    for at, line in lines:
        fields = dialect.fields(line)
        vector = dialect.vector(fields)
        if not vectors and is_heading(fields, dialect, size):
            continue
        if len(vector) != size:
            stop = f", after {fields[-len(vector) - 1]!r}" if fields else ""
            raise ValueError(
                f"{path}, line {at}: it ends in {len(vector)} numbers{stop}, where most lines have "
                f"{size}. Correct that line, or delete it."
            )
        vectors.append(vector)
        if len(vectors) == count:
            break
    return np.array(vectors)


def open_text(path):
    with open(path, "rb") as file:
        opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as file:
        start = file.read(io.DEFAULT_BUFFER_SIZE)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return opener(path, "rt", encoding="utf-16", errors="replace")
    if start.startswith(b"PK\x03\x04"):
        raise ValueError(f"{path} is an archive or a workbook. Unpack it, or save it as text.")
    if b"\0" in start:
        raise ValueError(f"{path} is not plain text. Save the vectors as UTF-8, one word a line.")
    return opener(path, "rt", encoding="utf-8-sig", errors="replace")


def find_dialect(lines, path):
    """The dialect and the length of a vector that together explain the most numbers."""
    explained = Counter()
    for dialect, line in product(starmap(Dialect, DIALECTS), lines):
        if (size := len(dialect.vector(dialect.fields(line)))) > 1:
            explained[dialect, size] += size
    if not explained:
        raise ValueError(f"{path} has no vectors. A line must be a word, and then only numbers.")
    dialect, size = max(explained, key=explained.get)
    rows = [fields for fields in map(dialect.fields, lines) if len(dialect.vector(fields)) == size]
    firsts = [dialect.number(fields[0]) for fields in rows if not is_heading(fields, dialect, size)]
    if None not in firsts and not all(first.is_integer() for first in firsts):
        raise ValueError(f"{path} has lines that start with a number. Put each word first.")
    return dialect, size


def is_heading(fields, dialect, size):
    """Whether a line is a title, the counts that word2vec puts first, or the names of columns."""
    numbers = [value for value in map(dialect.number, fields[1:]) if value is not None]
    are_numbered = numbers in (list(range(size)), list(range(1, size + 1)))
    return are_numbered or (len(numbers) < size and all(value.is_integer() for value in numbers))
