"""Tells a file that the topics example saved from any other file of the same name."""

import re

# The page and the picture hold this near their start.
MARK = "Saved by the topics example of nx-kernelgraph"
# The table is known by its first titles, as a mark would be in the way of those who read it.
TABLE_START = re.compile(
    r"""\ufeff"(topics\ )*(line|row)"
    ([,;]"(topics\ )*level\ \d+")+
    [,;]"(topics\ )*oddness"
    """,
    re.VERBOSE,
)
# The mark or those titles lie within so many bytes.
START_BYTES = 4096


def is_earlier_output(path):
    """Returns whether this example saved the file."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(START_BYTES).decode("utf-8", errors="replace")
    if path.suffix == ".csv":
        return bool(TABLE_START.match(start))
    return MARK in start
