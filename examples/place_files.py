"""Reads places from a CSV file as people save them, and refuses one that has two meanings."""

import re
import sys
import unicodedata
from itertools import product
from typing import NamedTuple

import numpy as np
from table_files import (
    Header,
    first_line,
    possible_headers,
    read_rows,
    split,
    table_lines,
    wrong_width,
)
from text_files import BadFile

# For each column, its usual names, the likeliest first.
USUAL_NAMES = {
    "longitude": ["longitude", "lon", "lng", "long", "decimallongitude", "x"],
    "latitude": ["latitude", "lat", "decimallatitude", "y"],
    "name": ["name", "place", "city", "town", "title", "label", "id"],
}
LIMITS = {"longitude": 360, "latitude": 90}
SIGNS = {
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
}
MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
TOTAL = re.compile(r"\b(total|sum)", re.IGNORECASE)
# A spreadsheet may show a sum with only two decimals.
ROUNDING_OF_SUM = 0.01

# Decimal commas, and the marks that word processors put for - ° ' and ".
MARKS = str.maketrans(",−–º˚′’´″”", ".--°°'''\"\"")
SIDE = r"north|south|east|west|[nsew]"
SIXTIETHS = r"[0-5]?\d(?:\.\d*)?"
ANGLE = re.compile(
    rf"""(?P<before>{SIDE})? \s* (?P<sign>[+-])?
    (?P<degrees>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)
    (?: \s*(?:°|deg|d|:|\s)\s* (?P<minutes>{SIXTIETHS})
        (?: \s*(?:'|(?P<letters>m)|:|\s)\s* (?P<seconds>{SIXTIETHS}) \s*(?:"|''|(?(letters)s))?
          | \s*['m]? )
      | \s*(?:°|deg)? )
    \s* (?P<after>{SIDE})?""",
    re.VERBOSE,
)


class Layout(NamedTuple):
    header: Header
    #: The column of each role in USUAL_NAMES. That of the name may be None.
    columns: dict


def read_places(path, columns, encoding=None):
    """The names, and the (longitude, latitude) rows. `columns` holds the user's own choices."""
    lines = table_lines(path, encoding)
    layout = find_layout(lines, columns)
    rows = read_rows(lines, layout.header, lambda joined: holds_several_places(joined, layout))
    rows = {line: [cell.strip() for cell in cells] for line, cells in rows.items()}
    check_widths(rows, layout)
    titles = layout.header.titles
    title_signs = {role: sign_in(titles[layout.columns[role]], role) for role in LIMITS}
    names, places, skipped = [], [], []
    for line, cells in rows.items():
        if any(cell_at(cells, layout.columns[role]).lower() in MISSING for role in LIMITS):
            skipped.append(line)
            continue
        places.append([coordinate(cells, layout, role, title_signs[role], line) for role in LIMITS])
        name = cell_at(cells, layout.columns["name"])
        names.append(" ".join(unicodedata.normalize("NFC", name).split()) or f"line {line}")
    if skipped:
        note = f"Lines left out for lack of coordinates: {len(skipped):,}, from line {skipped[0]}."
        print(note, file=sys.stderr)
    if len(places) < 2:
        raise BadFile(f"at least 2 places are needed, and it has {len(places)}")
    last = max(rows.keys() - skipped)
    if is_total(rows[last], places[-1], places[:-1]):
        raise BadFile(f"line {last} is the total of the lines above it, and no place; delete it")
    return names, np.array(places)


def is_total(cells, place, earlier):
    """Whether the row is called a total and holds the sums. A real place may do one of the two."""
    sums = np.sum(earlier, axis=0)
    is_called_so = any(TOTAL.search(cell) for cell in cells)
    return is_called_so and np.allclose(place, sums, rtol=0, atol=ROUNDING_OF_SUM)


def find_layout(lines, chosen):
    """The layout that is given by the first line that names both coordinates."""
    for header in possible_headers(lines):
        columns = {role: find_column(header.titles, role, chosen[role]) for role in USUAL_NAMES}
        if None in (columns["longitude"], columns["latitude"]):
            continue
        if chosen["name"] and columns["name"] is None:
            raise BadFile(f"there is no column {chosen['name']!r} among {header.titles}")
        return Layout(header, columns)
    raise BadFile(
        f"no line names a longitude and a latitude column (the first is {first_line(lines)!r}); "
        "add a header, or give its names with --longitude and --latitude"
    )


def find_column(header, role, chosen):
    if chosen in header:
        return header.index(chosen)
    for name in [chosen] if chosen else USUAL_NAMES[role]:
        matches = [place for place, title in enumerate(header) if plain(title) == plain(name)]
        matches = [place for place in matches if header[place].casefold() == name] or matches
        if len(matches) > 1 and role in LIMITS:
            raise BadFile(f"several columns are called {name!r}; rename all but one")
        if matches:
            return matches[0]
    return None


def plain(title):
    """A column's title without its case, its punctuation, and a unit or side after its name."""
    unit = rf"\(.*\)|\[.*\]|(?<=\w)([\W_]+(deg|degrees|{SIDE}))+\W*$"
    return re.sub(rf"{unit}|[\W_]", "", title.casefold())


def holds_several_places(lines, layout):
    """Whether a row's lines are places of their own, and not the lines of, say, an address."""
    rows = split((line.replace('"', "") for line in lines), layout.header.delimiter)
    return sum(is_place(cells, layout.columns) for cells in rows) > 1


def check_widths(rows, layout):
    """Refuses a row whose coordinates may lie in other columns than their titles.

    Programs add or drop empty cells at the end of a row, which is harmless. A delimiter within a
    value, or a forgotten cell, changes a row's width too, and moves all that follows it.
    """
    width = len(layout.header.titles)
    moved = [line for line, cells in rows.items() if may_have_moved(cells, layout)]
    if len(moved) < len(rows) and len({len(cells) for cells in rows.values()}) == 1:
        moved = []  # all rows are alike, and one of them shows that nothing has moved
    doubtful = moved + [line for line, cells in rows.items() if any(cells[width:])]
    if doubtful:
        line = min(doubtful)
        raise wrong_width(line, rows[line], layout.header)


def may_have_moved(cells, layout):
    """Whether the row is also a place if its extra or absent cells precede a coordinate."""
    surplus = len(cells) - len(layout.header.titles)
    first, second = sorted(LIMITS, key=layout.columns.get)
    shifts = range(min(surplus, 0), max(surplus, 0) + 1)
    readings = (
        {first: layout.columns[first] + early, second: layout.columns[second] + late}
        for early, late in product(shifts, shifts)
        if late and abs(early) <= abs(late)
    )
    return any(0 <= at[first] < at[second] and is_place(cells, at) for at in readings)


def cell_at(cells, column):
    return cells[column] if column is not None and column < len(cells) else ""


def is_place(cells, columns):
    return all(angle(cell_at(cells, columns[role]), role) for role in LIMITS)


def sign_in(title, role):
    """-1 if the title says that positive values lie south or west, as "Latitude (°S)" does."""
    title = title.casefold().replace("\N{MINUS SIGN}", "-")
    if re.search(r"(?<![a-z])rad(ians?)?\b", title):
        raise BadFile(f"the {role} is in radians; convert it to degrees")
    votes = set()
    for clause in re.split(r"[,;/]", re.sub(r"\bm(in)?\W+s\b|['’]s\b", "", title)):  # s: not south
        is_negated = re.search(r"neg|minus|< *0|(^|[\s(\[=])-|-[\s)\]]*$", clause)
        signs = (SIGNS[role].get(word) for word in re.findall("[a-z]+", clause))
        votes |= {-sign if is_negated else sign for sign in signs if sign}
    return -1 if votes == {-1} else 1


def coordinate(cells, layout, role, title_sign, line):
    """In signed degrees. The side is the value's own, or the next column's, or the title's."""
    column = layout.columns[role]
    titles = layout.header.titles
    text, beside = cells[column], cell_at(cells, column + 1)
    if beside.lower() in SIGNS[role] and re.search(
        r"^[nsew]{0,2}$|hem|dir|ref", plain(cell_at(titles, column + 1))
    ):
        text += f" {beside}"
    if not (found := angle(text, role)):
        raise BadFile(
            f"line {line} has the {role} {text!r}; it must be in degrees, from -{LIMITS[role]} to "
            f"{LIMITS[role]}. If that is the wrong column, choose another with --{role}"
        )
    value, has_side = found
    if has_side:
        return value
    if title_sign < 0 and value < 0:
        raise BadFile(
            f"line {line} has {text!r} under {titles[column]!r}, which could mean either "
            "side; take the side out of the title, or the signs out of the column"
        )
    return title_sign * value


def angle(text, role):
    """The degrees in -12.5, 12,5 W or 12°30'0"W, and whether they name a side; or else None.

    No coordinate reaches 1,000, so a comma marks the decimals.
    """
    match = ANGLE.fullmatch(text.strip().lower().translate(MARKS))
    if not match:
        return None
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    sides = [SIGNS[role].get(side) for side in match.group("before", "after") if side]
    signs = sides + [-1] * (match["sign"] == "-")
    if value > LIMITS[role] or len(signs) > 1 or None in signs:
        return None
    if not all(part.isdigit() for part in parts[:-1]):
        return None
    return value * (signs[0] if signs else 1), bool(sides)
