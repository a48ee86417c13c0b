"""Every example runs, at a small size where it must, and prints what it should."""

import csv
import gzip
import importlib
import itertools
import os
import re
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import CountVectorizer

EXAMPLES = Path(__file__).parents[1] / "examples"
matplotlib.use("Agg")


@pytest.fixture
def example(monkeypatch, tmp_path):
    """Imports an example by its name, and has it write to an empty directory."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    monkeypatch.chdir(tmp_path)
    return importlib.import_module


def number(text):
    return float(text.replace(",", "").rstrip("%"))


def numbers(pattern, text):
    """The numbers that stand where the pattern has a #, with one row for each match."""
    found = re.findall(pattern.replace("#", r"(\d[\d,.]*(?:e[+-]\d+)?)"), text)
    assert found, f"{pattern!r} is not in:\n{text}"
    return np.vectorize(number)(found)


def is_drawn(name):
    return imread(name)[..., :3].std() > 0.05


def test_quickstart(example, capsys):
    example("quickstart").main(every=4)
    out = capsys.readouterr().out
    n = 107 * 160
    assert f"{n:,} nodes and {n * (n - 1) // 2:,} edges" in out
    estimates, exact = numbers(r": +#, exact +#", out).T
    np.testing.assert_allclose(estimates, exact, rtol=0.1)
    assert n < numbers(r"\n  # edges", out)[0] <= 8 * n
    assert numbers("modularity #", out)[0] > 0.6
    sizes = re.search("clusters of (.*) pixels", out)[1].split()
    assert (len(sizes), sum(map(int, sizes))) == (10, n)
    shares = numbers("evaluating #%", out)
    assert shares.sum() == pytest.approx(numbers("and #% of the kernel", out)[0], abs=0.01)
    assert is_drawn("quickstart.png")


def test_custom_estimator(example, capsys):
    example("custom_estimator").main(n=600)
    out = capsys.readouterr().out
    assert numbers("largest error is #%", out)[0] <= 10
    assert numbers("walks: #%", out)[0] > 80
    found, exact = numbers(r"of # \(exact #\)", out).T
    np.testing.assert_allclose(found, exact, rtol=0.25)


def test_nested_and_rings(example, capsys):
    example("nested_and_rings").main()
    kept, scores = numbers(r": # of \S+ edges, adjusted Rand index #", capsys.readouterr().out).T
    assert np.all(kept <= [30_000, 20_000])
    assert scores.min() >= 0.995
    assert is_drawn("nested_and_rings.png")


def test_paper_experiments(example, capsys):
    script, rng = example("paper_experiments"), np.random.default_rng(0)
    lines = [f"word {' '.join(map(str, row))}" for row in rng.normal(size=(2400, 5))]
    Path("words.txt").write_text("\n".join(lines))
    script.main(every=8, words=script.words_from(["--glove", "words.txt"]))
    out = capsys.readouterr().out
    assert "GloVe, 300 points in 5 dimensions" in out
    for method in (r"pivoted \(default\)", "Clarkson-Woodruff", "iterative SVD"):
        ratios = numbers(method + " +#", out)
        assert len(ratios) == 2
        assert 1 <= ratios.min() <= ratios.max() < 1.2
    assert numbers("norms: #% within", out).min() >= 98
    misplaced = numbers(r"by resistance \(default\) +\S+ +#", out)
    assert len(misplaced) == 2
    assert misplaced.max() <= 5
    assert numbers(r"\n  full matrix +# +# +1×", out).tolist() == [[12_497_500, 0], [3_123_750, 0]]
    # Edges, misplaced points and the saving in space, for Nested and Rings.
    reported = numbers("reported: by weight +# +# +#×", out)
    assert reported.tolist() == [[300_000, 23, 41], [100_000, 0, 31]]
    found = numbers(r"by weight \(the paper's\) +# +# +#×", out)
    assert np.all(found[:, :2] <= reported[:, :2])
    assert np.all(found[:, 2] >= reported[:, 2])
    assert len(numbers(r"(?:matrix|weight|'s\)) .*× +# +#×", out)) == 8  # the times
    errors = numbers("(?:moments|power|edges) +#.*\n +default +#", out)
    assert errors.shape == (6, 2)
    assert errors.max() <= 0.1
    assert is_drawn("paper_experiments.png")


VECTORS = [[0.5, -1.25, 3e-05], [2.0, 0.125, -0.75], [1.5, 0.0, 4.0]]
GLOVE = '" 0.5 -1.25 3e-05\n2008 2 0.125 -0.75\n. . . 1.5 0 4\n'


@pytest.mark.parametrize(
    "content",
    [
        GLOVE.encode(),
        gzip.compress(GLOVE.encode()),
        GLOVE.replace("\n", " \r\n\r\n").encode("utf-16"),
        f"400000 3\n{GLOVE}this line is never needed".encode("utf-8-sig"),
        b',0,1,2\n",",0.5,-1.25,3e-05\n"1,000",2,0.125,-0.75\nnan,1.5,0,4\n',
        "Wort;x;y;z\ncafé;0,5;-1,25;3E-05\nb;2;0,125;-0,75\n;;;\nc;1,5;0;4".encode("cp1252"),
        b"route 66\t0.5\t-1.25\t3e-05\nb\t2\t0.125\t-0.75\nc\t1.5\t0\t4\n",
    ],
    ids=["glove", "gzip", "windows", "word2vec", "pandas", "spreadsheet", "tabs"],
)
def test_word_vectors_are_read(example, content):
    Path("words").write_bytes(content)
    assert example("word_vectors").read_vectors("words", 3).tolist() == VECTORS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GLOVE + "cut 0.5 1.5", "line 4: it ends in 2 numbers, after 'cut'"),
        ("a 0.5 nan 1\n" + GLOVE, "line 1: it ends in 1 numbers, after 'nan'"),
        ("0.5 1 2\n1.5 2 3", "Put each word first"),
        ("", "no vectors"),
        ("PK\x03\x04", "Unpack"),
        ("3 2\nthe \0\0", "not plain text"),
        (GLOVE, "too few different vectors"),
        (None, "cannot read words"),
    ],
)
def test_a_bad_file_of_word_vectors_is_named(example, content, message):
    if content is not None:
        Path("words").write_text(content)
    with pytest.raises(SystemExit, match=message):
        example("paper_experiments").words_from(["--glove", "words"])


def test_digits(example, capsys):
    example("digits").main(every=3)
    out = capsys.readouterr().out
    hierarchy, spectral, leiden, k_means = numbers("NMI #,", out)
    assert min(hierarchy, spectral, leiden) > k_means + 0.1
    assert numbers("labels, #%", out)[0] > 75
    assert is_drawn("digits.png")


# places.py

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
    assert is_drawn("places.png")


def test_places_of_the_world(example, run_places, monkeypatch):
    names, places = example("datasets").world_towns()
    monkeypatch.setattr(example("places"), "world_towns", lambda: (names[::50], places[::50]))
    sizes = numbers(r"\n  # places around", run_places())
    assert (len(sizes), sizes.sum()) == (8, len(names[::50]))


def test_towns(example, monkeypatch, capsys):
    towns = example("towns")
    names, places = example("datasets").world_towns()
    kept = sorted({*range(0, len(names), 60), names.index("Oslo, NO"), names.index("Lisbon, PT")})
    monkeypatch.setattr(towns, "world_towns", lambda: ([names[i] for i in kept], places[kept]))
    monkeypatch.setattr(sys, "argv", ["towns.py", "--end", "Oslo, NO"])
    towns.main()
    out = capsys.readouterr().out
    [(direct, by_road)] = numbers(r"# km direct,\nor # km", out)
    assert direct == pytest.approx(2740, rel=0.01)
    assert direct < by_road < 1.5 * direct
    assert len(numbers(r"  # towns around", out)) == 5
    assert numbers("# towns would each cut others off", out)[0] > 0
    assert is_drawn("towns.png")

    monkeypatch.setattr(sys, "argv", ["towns.py", "--start", "Oslo"])
    with pytest.raises(SystemExit, match="Similar: Oslo, NO"):
        towns.main()


def test_places_ends_with_a_message_for_a_missing_file(run_places):
    with pytest.raises(SystemExit, match=r"absent\.csv"):
        run_places("absent.csv")


# topics.py. The checks in .ci/ run it with the real model.

THEMES = {
    "fruit": "apple pear plum cherry grape melon lemon peach",
    "music": "piano violin flute cello drum harp oboe guitar",
    "weather": "rain snow wind hail fog frost storm thunder",
}
TEXTS = [
    " ".join([theme, *three])
    for theme, words in THEMES.items()
    for three in itertools.combinations(words.split(), 3)
] + ["=HYPERLINK(zürich)"]
CLEAN = "\n".join(TEXTS) + "\n"


@pytest.fixture
def run_topics(example, monkeypatch, capsys):
    """Runs it on a file with this content, with counts of words in place of a model."""
    script = example("topics")

    def embed(texts, model):
        counts = CountVectorizer().fit_transform(texts).toarray()
        return counts + 2.0 * counts * (counts.sum(axis=0) > 50)

    monkeypatch.setattr(script, "embed", embed)

    def run(content, *arguments, name="texts.txt"):
        if isinstance(content, np.ndarray):
            np.save(name := "vectors.npy", content)
        else:
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        script.main([name, *arguments])
        with open("topics.csv", encoding="utf-8-sig", newline="") as file:
            return capsys.readouterr().out, list(csv.DictReader(file))

    return run


def test_topics_of_a_clean_file_and_of_an_untidy_one(run_topics):
    out, rows = run_topics(CLEAN)
    assert sorted(re.findall(r"^1\.\d \(5[67]\) (\w+)", out, re.MULTILINE)) == sorted(THEMES)
    assert "The oddest:\n  > =HYPERLINK(zürich)" in out
    assert [row["text"] for row in rows] == [*TEXTS[:-1], "'=HYPERLINK(zürich)"]
    assert len({(row["text"].split()[0], row["level 1"]) for row in rows[:-1]}) == 3
    assert is_drawn("topics.png")
    untidy = "\r\n \r\n".join(TEXTS[::-1] + TEXTS[:40]).replace("ü", "u\N{COMBINING DIAERESIS}")
    again, more = run_topics(untidy.encode("utf-16"))
    assert again == out
    assert [row["line"] for row in more] == [str(2 * i + 1) for i in range(len(TEXTS) + 40)]
    assert more[0] == rows[-1] | {"line": "1"}


@pytest.mark.parametrize(
    "content", [CLEAN.encode("utf-8-sig"), CLEAN.replace("\n", "\x1b[0m\r").encode()]
)
def test_topics_reads_other_spellings(example, content):
    Path("texts.txt").write_bytes(content)
    assert list(example("topics").read_lines(Path("texts.txt"), None).values()) == TEXTS


def test_topics_of_vectors(run_topics):
    vectors = np.repeat(np.eye(20)[:2], 60, axis=0) + np.random.default_rng(0).random((120, 20)) / 9
    out, rows = run_topics(vectors.astype(np.float16))
    assert re.search(r"1\.0 \(60\)\n  > row \d+", out)
    assert len({(int(row["row"]) < 60, row["level 1"]) for row in rows}) == 2


def test_a_text_stays_text_in_a_spreadsheet(example):
    as_text = example("topics").as_text
    risky = ["=1+1", "+a", "-a", "@a", "007", "1/2", "$5", "TRUE", "March 3", "Jan-5 3pm", "'tis"]
    assert [as_text(text) for text in risky] == [f"'{text}" for text in risky]
    plain = ["Order 66 is late", "élan", "true story", "a = b"]
    assert [as_text(text) for text in plain] == plain


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "at least 2 different lines of text, and it has 0"),
        ("same\n\nsame \n", "it has 1"),
        (CLEAN.encode("cp1252"), "line 169 is not utf-8.*--encoding"),
        ("one\ntw\0o", "line 2 has a NUL"),
        (np.ones(5), "one vector a row"),
        (np.array([["a", "b"]]), "one vector a row"),
        (np.array([{}]), "no array of numbers"),
        (np.array([[1, 2], [np.nan, 0]]), "row 1 has no direction"),
    ],
    ids=range(8),
)
def test_topics_names_what_is_wrong_with_a_file(run_topics, content, message):
    with pytest.raises(SystemExit, match=message):
        run_topics(content)


def test_topics_does_not_overwrite_its_input(run_topics):
    with pytest.raises(SystemExit):
        run_topics(CLEAN, name="topics.csv")
    assert Path("topics.csv").read_bytes() == CLEAN.encode()


def test_topics_names_the_extra_that_a_model_needs(example, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    Path("texts.txt").write_text("one\ntwo")
    with pytest.raises(SystemExit, match=r"huggingface_hub.*\.\[topics\]"):
        example("topics").main(["texts.txt"])


# benchmarks/


@pytest.fixture
def benchmark_rows(example, capsys, monkeypatch):
    """Runs the benchmark at tiny sizes, and returns each row of its tables by column."""
    for slow_to_compile in "apricot", "evoc", "hdbscan", "umap":
        monkeypatch.setitem(sys.modules, slow_to_compile, None)

    def run(*arguments):
        example("run").main(["--quick", *arguments])
        out, rows = capsys.readouterr().out, []
        assert re.search(r"Hardware: .* \d+ cores", out)
        for block in out.split("\n\n"):
            if block.startswith("|"):
                header, _, *body = (
                    [cell.strip() for cell in line[1:-1].split("|")] for line in block.splitlines()
                )
                rows += [dict(zip(header, cells, strict=True)) for cells in body]
        return rows

    return run


@pytest.mark.parametrize(
    ("section", "count", "column", "least", "most"),
    [
        ("degrees", 3, "error", 0, 10),
        ("discrepancy", 2, "error", 0, 10),
        ("lengths", 6, "error", 0, 10),
        ("kernel-density", 2, "its error", 0, 10),
        ("regression", 6, "error to the wave", 0.01, 0.7),
        ("walks", 3, "error", 0, 20),
        ("clustering", 5, "ARI", 0.99, 1),
        ("adaptive", 4, "error", 0, 10),
        ("pagerank", 2, "error", 0, 1),
        ("dense-weights", 5, "error", 0, 0.1),
        ("low-rank", 6, "error", 0.1, 10),
        ("first-answer", 1, "error", 0, 10),
        ("accuracy", 6, "by resistance, ε = 0.25", 0.001, 0.25),
        ("estimators", 12, "within 10%", 98, 100),
    ],
)
def test_benchmark_tables(benchmark_rows, section, count, column, least, most):
    values = [number(row[column]) for row in benchmark_rows(section)]
    assert len(values) == count
    assert least <= min(values) <= max(values) <= most


def test_benchmark_of_representatives(benchmark_rows):
    ours, apricot, k_means = benchmark_rows("representatives")
    assert apricot["seconds"] == "needs apricot"
    assert number(ours["mean distance"]) <= 1.03 * number(k_means["mean distance"])


@pytest.mark.parametrize(("section", "count"), [("growth", 1), ("bandwidth", 9)])
def test_benchmark_plots(example, benchmark_rows, monkeypatch, section, count):
    scaling = example("scaling")
    monkeypatch.setattr(scaling, "SIZES", [1_000_000])  # each size starts two processes
    rows = benchmark_rows(section)
    assert len(rows) == count
    assert max(number(row[key]) for row in rows for key in row if "error" in key) <= 10
    assert is_drawn(f"benchmark_{section}.png")


def test_benchmark_of_sparse_graphs(example, benchmark_rows, monkeypatch):
    race = example("race_sparse")
    monkeypatch.setattr(race, "RACES", [(name, 60, *rest) for name, _, *rest in race.RACES])
    rows = benchmark_rows("sparse")
    assert [row["call"] for row in rows] == [name for name, *_ in race.RACES]
    assert all(number(row["peer, s"]) > 0 for row in rows)


def test_benchmark_against_finufft(example, benchmark_rows, monkeypatch):
    race = example("race_finufft")
    monkeypatch.setattr(race, "CASES", [(name, columns, 1.0) for name, columns, _ in race.CASES])
    monkeypatch.setattr(race, "EPSILONS", [0.01, 1e-6])
    rows = benchmark_rows("epsilon")
    assert len(rows) == 6
    assert all(number(row["error"]) <= number(row["ε"]) for row in rows)
    assert is_drawn("benchmark_epsilon.png")


def test_benchmark_says_when_fashion_mnist_is_absent(example, benchmark_rows, monkeypatch, request):
    forget = example("measure")._load.cache_clear
    forget()
    request.addfinalizer(forget)
    monkeypatch.setattr(example("datasets"), "fashion_mnist", lambda: None)
    assert re.match(r"shifted MNIST .*absent.* × 784", benchmark_rows("degrees")[-1]["data"])


def test_benchmark_projects_from_what_a_worker_did(example, benchmark_rows, monkeypatch):
    on_dask = example("on_dask")
    cost = on_dask.Cost(client=1, worker=80, sent=1.25e9 / 4, returned=1.25e9, passes=5)
    assert cost.speed_up(8) == pytest.approx(81 / (1 + 10 + 2 + 1))
    points = np.random.default_rng(0).normal(size=(3000, 50))

    def job():
        return on_dask.kg.KernelGraph(points, epsilon=0).kde(points[:600])

    monkeypatch.setattr(on_dask, "jobs", lambda _: [("sums", job)])
    monkeypatch.setattr("nx_kernelgraph.core.dask.spread.LEAST_SECONDS", 0)
    monkeypatch.setattr("os.environ", os.environ.copy())  # Dask sets thread counts in it
    (row,) = benchmark_rows("dask")
    assert row["passes"] == "1"
    assert 1.2 < number(row["MB to a worker"]) < 1.6
    assert 0.0048 < number(row["MB back"]) < 0.05


@pytest.fixture
def digits_only(example, monkeypatch):
    """Leaves out the larger set of images, and gives the arguments for 1,500 digits."""
    monkeypatch.setattr(example("datasets"), "fashion_mnist", lambda: None)
    return "--scale", "0.3"


def test_benchmark_of_embeddings(benchmark_rows, digits_only):
    rows = benchmark_rows("embeddings", *digits_only)
    scores = {row["method"]: number(row["NMI"]) for row in rows}
    assert scores["ours"] > 0.6 > 0.52 > scores["k-means"]
    assert scores["faiss, 16 cells"] > 0.52


def test_benchmark_of_topics_goes_on_without_a_peer(
    example, benchmark_rows, digits_only, monkeypatch
):
    def half_noise(points):
        labels = example("race_topics").our_levels(points)[0]
        return [np.where(np.arange(len(points)) % 2, -1, labels)]

    monkeypatch.setattr(example("race_topics"), "evoc_levels", half_noise)
    ours, noisy, absent, drawn, umap, _ = benchmark_rows("hierarchy", "layout", *digits_only)
    assert number(ours["at the best level"]) > 0.45  # k-means gets under 0.4
    assert number(noisy["ARI"]) == pytest.approx(number(ours["ARI"]), abs=0.1)
    assert (absent["seconds"], umap["seconds"]) == ("needs hdbscan", "needs umap")
    assert number(drawn["accuracy"]) > 0.8


def test_benchmark_of_neighbours_takes_the_users_vectors(benchmark_rows, digits_only):
    np.save("mine.npy", np.random.default_rng(0).normal(size=(400, 20)))
    *searches, ours, theirs = benchmark_rows("nearest", "spanning-tree", "--vectors", "mine.npy")
    assert [row["data"] for row in searches] == ["MNIST, 300 × 784", "mine, 300 × 20"]
    assert all(row["recall"] == "1.000" and number(row["its recall"]) >= 0.995 for row in searches)
    assert ours["length"] == theirs["length"]


def test_benchmark_of_a_million(benchmark_rows, digits_only):
    *ours, peer = benchmark_rows("million", "--scale", "0.0005")
    assert (len(ours), peer["seconds"]) == (6, "needs evoc")
    assert numbers("error #%", ours[3]["result"])[0] <= 10
    assert numbers("accuracy #", " ".join(row["result"] for row in ours)).min() > 0.6


def test_a_section_that_fails_does_not_lose_the_next(example, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "race_neighbors", None)
    with pytest.raises(SystemExit, match=r"failed: nearest$"):
        example("run").main(["--quick", "nearest", "pagerank", "walks", "--skip", "walks"])
    assert re.search(
        r"`nearest` failed.*\| NumPy \|.*pagerank \d+\.\n$", capsys.readouterr().out, re.DOTALL
    )


def test_the_exact_peers_are_exact(example):
    race = example("race_sums")
    points = np.random.default_rng(0).random((3000, 3))
    weights = np.exp(-cdist(points, points, "sqeuclidean") / (2 * 0.1**2)) - np.eye(3000)
    rows = np.arange(0, 3000, 7)
    np.testing.assert_allclose(race.blas_degrees(points, 0.1, rows)[1], weights[rows].sum(1), 1e-3)
    fourier = example("race_finufft").fourier_degrees(points, 0.1, 1e-6)
    np.testing.assert_allclose(fourier, weights.sum(1), 1e-4)
    steps = race.exact_steps(*race.factors(points, 0.1), rows, batch=8)
    expected = np.mean(np.square(weights[rows]).sum(1) / weights[rows].sum(1))
    assert weights[rows, steps].mean() == pytest.approx(expected, rel=0.15)


def test_losses_are_reported(example):
    verdict = example("measure").verdict
    assert (verdict(1, 4), verdict(4, 1)) == ("4.0×", "**4.0× slower**")


@pytest.mark.parametrize(
    ("worker", "limit", "cell"),
    [
        ("import time; time.sleep(60)", "0.05", "stopped after 0.05 s"),
        ("raise SystemExit('no STAG here')", "60", "failed: no STAG here"),
    ],
)
def test_benchmark_outlives_stag(example, benchmark_rows, monkeypatch, worker, limit, cell):
    Path("worker.py").write_text(worker)
    monkeypatch.setattr(example("race_stag"), "WORKER", "worker.py")
    rows = benchmark_rows("stag", "--stag", sys.executable, "--stag-limit", limit)
    assert (rows[0]["STAG, s"], rows[-1]["seconds"]) == (cell, cell)
    assert number(rows[0]["ARI"]) > 0.99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["degree"], "no section 'degree'"), (["--stag", "absent"], "'absent' is no program")],
)
def test_benchmark_refuses_bad_arguments(example, capsys, arguments, message):
    with pytest.raises(SystemExit):
        example("run").main(arguments)
    assert message in capsys.readouterr().err
