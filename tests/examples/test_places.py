"""examples/places.py, and how it reads a user's file."""

import re
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

NAMES, PLACES = ["Zürich", "São Paulo"], [[8.54, 47.38], [-46.63, -23.55]]
PLAIN = "name,lat,lon\nZürich,47.38,8.54\nSão Paulo,-23.55,-46.63\n"


@pytest.fixture
def read(example):
    def read(content, encoding=None, **columns):
        path = Path("places.csv")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        columns = dict.fromkeys(["longitude", "latitude", "name"]) | columns
        names, places = example("place_files").read_places(path, columns, encoding)
        return names, places.tolist()

    return read


@pytest.fixture
def run_places(example, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["places.py", *arguments])
        example("places").main()
        return capsys.readouterr().out

    return run


SPELLINGS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "spaces": PLAIN.replace(",", " , "),
    "a title and empty rows": "Our shops\n\n" + PLAIN.replace("\n", "\n,,\n"),
    "a repeated header": PLAIN.replace("São", "name,lat,lon\nSão"),
    "units in the header": PLAIN.replace("lat,lon", "Latitude (°),LONGITUDE [deg]"),
    "compass letters": PLAIN.replace("-23.55,-46.63", "23.55° S,46.63W"),
    "sides in the header": "name,Latitude (°S),Lon W\nZürich,47.38 N,8.54E\nSão Paulo,23.55,46.63",
    "sides in columns": "name,lat,N/S,lon,E/W\nZürich,47.38,N,8.54,E\nSão Paulo,23.55,S,46.63,W",
    "a delimiter after each row": PLAIN.replace("4\n", "4,\n").replace("3\n", "3,\n"),
    "last cells left out": PLAIN.replace("lon", "lon,note"),
    "a name of two lines": PLAIN.replace("São Paulo", '"São\nPaulo"'),
    "a note of two lines": PLAIN.replace("lon", "lon,note").replace("8.54", '8.54,"a,\nb"'),
    "a title of two lines": PLAIN.replace("lat,", '"lat\n(deg)",'),
    "an open quote above the header": '"Our shops\n' + PLAIN,
    "minus signs": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "a decomposed letter": PLAIN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    "other columns": 'x,note,y,city\n8.54,"a, b",47.38,Zürich\n-46.63,,-23.55,São Paulo',
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_file_gives_the_same_places(read, spelling):
    assert read(SPELLINGS[spelling]) == (NAMES, PLACES)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("13°24'18\"E", 13.405),
        ("13° 24′ 18″ W", -13.405),
        ("W 13º24’18''", -13.405),
        ("13°24.3' west", -13.405),
        ("13 24 18,0 E", 13.405),
        ("-13:24:18", -13.405),
        ("13d24m18s", 13.405),
        ("-0°30'", -0.5),
        ("1.3405e1", 13.405),
        *(
            (bad, None)
            for bad in ["13°60'", "13.5°24'", "-13°24'W", "E13W", "13°24'18\"S", "1 234"]
        ),
    ],
)
def test_angles(example, text, degrees):
    found = example("place_files").angle(text, "longitude")
    assert (found and found[0]) == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("title", "sign"),
    [
        *((t, -1) for t in ["Lat (°S)", "lat_s", "Lat-S", "Lat [degrees south]", "lat (+S; -N)"]),
        *((t, 1) for t in ["Lat (°N)", "Lat (N/S)", "Lat (south negative)", "Lat (d m s)"]),
    ],
)
def test_a_title_gives_the_side(read, title, sign):
    assert read(f"{title},lon\n1,2\n3,4\n")[1] == [[2, sign], [4, 3 * sign]]


def test_columns_and_encoding_can_be_chosen(read):
    content = PLAIN.replace("name,lat,lon", "Ort,Breite,Länge").encode("cp1252")
    found = read(content, "cp1252", name="ort", latitude="Breite", longitude="Länge")
    assert found == (NAMES, PLACES)


def test_lines_without_coordinates_are_left_out_with_a_note(read, capsys):
    assert read(PLAIN + "Atlantis,,\nThule,NA,3\n") == (NAMES, PLACES)
    assert "2, from line 4" in capsys.readouterr().err


@pytest.mark.parametrize("last", ["Total,48.89,2.24", "Buoy,23.83,-38.09"])
def test_a_place_is_not_taken_for_a_total(read, last):
    assert read(PLAIN + last)[0] == [*NAMES, last.split(",")[0]]


def test_places_without_names_are_called_by_their_lines(read):
    assert read("lat,lon\n1,2\n\n3,4\n") == (["line 2", "line 4"], [[2, 1], [4, 3]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no line names a longitude"),
        ("1,2\n3,4\n", "add a header"),
        ("lat,lon\n1,2\n", "at least 2 places"),
        ("lat,lat,lon\n1,2,3\n", "several columns"),
        (PLAIN + "Tokyo,139.69,35.68\n", "line 4 has the latitude '139.69'"),
        (PLAIN + "Tokyo,35.68 E,139.69\n", "line 4 has the latitude"),
        (PLAIN + "Total,23.83,-38.09\n", "line 4 is the total"),
        (PLAIN + "Tokyo,35.68,east\n", "line 4 has the longitude 'east'"),
        (PLAIN + "Tokyo,35,68,139,69\n", "line 4 has 5 fields"),
        (PLAIN + '"Tokyo,35,139\nLima,-12,-77\n', "line 4 opens a quote"),
        (PLAIN + '"Tokyo,35,139', "line 4 opens a quote"),
        (PLAIN + '"Tokyo,35,139\nPier 12",-12,-77\n', "line 4 opens a quote"),
        pytest.param(PLAIN + '"' + "Lima,-12,-77\n" * 20_000, "line 4 opens a quote", id="long"),
        ('lat,lon,name\n1,2,a\n3,4,"b\n5,6,c\n7,8,"d"\n', "line 3 opens a quote"),
        ("name,lat,lon,note\na,1,2,\nPier,7,38,-77,\n", "line 3 has 5 fields"),
        ("lat,name,lon,note\n1,a,2,\n38,Pier,7,-77,\n", "line 3 has 5 fields"),
        ("name,lat,lon,a,b\na,47,38,8,54,,\nb,23,55,46,63,,\n", "line 2 has 7 fields"),
        ("name,lat,lon,height\na,1,2,3\n38,-77,100\n", "line 3 has 3 fields"),
        ("lat (°S),lon\n1,2\n-3,4\n", "line 3 has '-3' under .*either side"),
        ("lat (rad),lon (rad)\n1,2\n0,1\n", "radians"),
        (PLAIN.encode("cp1252"), "line 2 is not utf-8.*--encoding"),
        ("lat,lon\n1,2\n".encode("utf-16-le"), "--encoding utf-16-le"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(example, read, content, message):
    with pytest.raises(example("place_files").BadFile, match=message):
        read(content)


def test_places_from_a_file_form_a_cluster_across_the_date_line(run_places):
    lines = [f"Fiji {i},{-17 + i / 50},{179.99 * (-1) ** i}" for i in range(14)]
    lines += [f"Alps {i},{47 + i / 50},8" for i in range(8)] + ["Outpost,49,8"]
    Path("shops.csv").write_text("\n".join(["name,lat,lon", *lines]))
    out = run_places("shops.csv", "--km", "20", "--clusters", "2")
    assert re.search(r"Most isolated.*\n.*Outpost", out)
    assert "Densest region: 14 places around Fiji" in out
    assert re.search(r"Clusters:\n  14 places around Fiji \d+\n  9 places around Alps", out)
    assert imread("places.png")[..., :3].std() > 0.05


def test_places_of_the_world(example, run_places, monkeypatch):
    names, places = example("datasets").world_towns()
    monkeypatch.setattr(example("places"), "world_towns", lambda: (names[::50], places[::50]))
    sizes = re.findall(r"\n  ([\d,]+) places around", run_places())
    sizes = [int(size.replace(",", "")) for size in sizes]
    assert (len(sizes), sum(sizes)) == (8, len(names[::50]))


def test_places_ends_with_a_message_for_a_missing_file(run_places):
    with pytest.raises(SystemExit, match=r"absent\.csv"):
        run_places("absent.csv")
