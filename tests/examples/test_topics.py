"""examples/topics.py, with no model. The checks in .ci/ add models and a browser."""

import csv
import html
import itertools
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from sklearn.feature_extraction.text import CountVectorizer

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


def save(content, name):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


@pytest.fixture
def run_topics(example, monkeypatch, capsys):
    """Runs it on a file with this content, with counts of words in place of a model."""
    script = example("topics")

    def embed(texts, *_):
        counts = CountVectorizer().fit_transform(texts).toarray()
        return counts + 2.0 * counts * (counts.sum(axis=0) > 50)

    monkeypatch.setattr(script, "embed", embed)
    monkeypatch.setenv("LINES", "24")
    monkeypatch.setenv("COLUMNS", "80")

    def run(content, *arguments, name="texts.txt", delimiter=","):
        if isinstance(content, np.ndarray):
            name = "vectors.npy"
            np.save(name, content)
        else:
            save(content, name)
        script.main([name, *arguments])
        return capsys.readouterr().out, pd.read_csv("topics.csv", sep=delimiter)

    return run


def test_a_clean_text_file_and_an_untidy_table_have_the_same_topics(run_topics):
    out, rows = run_topics(CLEAN)
    assert sorted(re.findall(r"^1\.\d \(5[67]\) (\w+)", out, re.MULTILINE)) == sorted(THEMES)
    assert "The oddest:\n  > =HYPERLINK(zürich)" in out
    assert len(out.splitlines()) < 24
    assert max(map(len, out.splitlines())) < 80
    assert rows["text"].tolist() == [*TEXTS[:-1], "'=HYPERLINK(zürich)"]
    for theme, own in rows[:-1].groupby(rows["text"].str.split().str[0]):
        assert own["level 1"].nunique() == 1
        assert own["name 1"].str.startswith(theme).all()
    assert imread("topics.png")[..., :3].std() > 0.05

    texts = [text.replace(" ", "\n", 1) for text in TEXTS[::-1] + TEXTS[:40]] + [""]
    table = pd.DataFrame({"x": -np.arange(len(texts)), "Body": texts, "by": '"Al"; 7'})
    untidy = "Tickets\r\n\r\n" + table.to_csv(sep=";", index=False, lineterminator="\r\n")
    content = untidy.encode("utf-16")
    again, more = run_topics(content, "--column", "body", name="tickets.csv", delimiter=";")
    assert again == out
    table.loc[0, "Body"] = "'=HYPERLINK(zürich)"
    pd.testing.assert_frame_equal(more[table.columns].fillna(""), table)
    assert more["line"][:3].tolist() == [4, 5, 7]
    assert more["topics x"][: len(TEXTS)].tolist() == rows["x"][::-1].tolist()
    assert more["level 1"].isna().tolist() == [not text for text in texts]


def test_two_texts_have_no_topics(run_topics):
    out, rows = run_topics("yes\nno no\n")
    assert "No topic stands out" in out
    assert rows["level 1"].tolist() == [0, 0]


def test_noise_gets_rough_groups_and_is_told_so(run_topics):
    out, rows = run_topics(np.random.default_rng(0).normal(size=(100, 20)))
    assert "No topic stands out, so these are only rough groups" in out
    assert rows["level 1"].nunique() == 10


def test_vectors_need_no_bokeh(run_topics, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    vectors = np.repeat(np.eye(20)[:2], 60, axis=0) + np.random.default_rng(0).random((120, 20)) / 9
    out, rows = run_topics(vectors.astype(np.float16), "--levels", "1")
    assert re.search(r"\n1\.0 \(60\) > row \d+\n1\.1 \(60\) > row \d+\n\n", out)
    assert len(rows.groupby([rows["row"] < 60, "level 1"])) == 2
    assert "Saved topics.png, topics.csv" in out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "at least 2 different texts, and it has 0"),
        ("same\n\nsame \n", "it has 1"),
        (CLEAN.encode("cp1252"), "line 169 is not utf-8.*--encoding"),
        ("one\ntw\0o", "line 2 has a NUL"),
        (b"PAR1\x15\x04\x15\xa0\0", "Parquet file; save it as CSV"),
        (np.ones(5), "one vector a row"),
        (np.array([["a", "b"]]), "one vector a row"),
        (np.array([{}]), "no array of numbers"),
        (np.array([[1, 2], [np.nan, 0]]), "row 1 has no direction"),
    ],
    ids=range(9),
)
def test_it_names_what_is_wrong_with_a_file(run_topics, content, message):
    with pytest.raises(SystemExit, match=message):
        run_topics(content)


@pytest.mark.parametrize("title", ["", "Tickets\n", "Tickets;\n\n", "By day, month, and year\n"])
def test_a_table_without_the_column_is_refused_with_its_header(run_topics, title):
    with pytest.raises(SystemExit, match=r"may be \['id', 'body'\].*--column"):
        run_topics(f"{title}id;body\n1;one, two, three, four\n2;five\n", name="tickets.csv")


def test_a_folder_is_no_name_for_the_results(example, capsys):
    Path("results").mkdir()
    with pytest.raises(SystemExit):
        example("topics").main(["absent.txt", "--out", "results/"])
    assert "--out results/topics" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["topics.csv", "topics.html"])
def test_it_does_not_overwrite_its_input(run_topics, capsys, name):
    with pytest.raises(SystemExit):
        run_topics(CLEAN, name=name)
    assert "would overwrite" in capsys.readouterr().err
    assert Path(name).read_bytes() == CLEAN.encode()


@pytest.mark.parametrize("name", ["tickets.csv", "tickets.html", "tickets.png"])
def test_it_refuses_to_overwrite_another_file_before_any_work(example, capsys, name):
    content = '"line","level 1","text"\n1,2,"mine"\n'.encode("utf-8-sig")
    save(content, name)
    with pytest.raises(SystemExit):
        example("topics").main(["absent.txt", "--out", "tickets"])
    assert re.search(f"would overwrite {name}.*--out", capsys.readouterr().err)
    assert Path(name).read_bytes() == content


def test_it_names_the_extra_that_a_model_needs(example, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    save("one\ntwo", "texts.txt")
    with pytest.raises(SystemExit, match=r"huggingface_hub.*\.\[topics\]"):
        example("topics").main(["texts.txt"])


# Reading


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n \r\n").encode("utf-16"),
        CLEAN.replace("\n", "\x1b[0m\r"),
        CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    ],
    ids=["byte-order mark", "UTF-16", "a log", "a decomposed letter"],
)
def test_every_spelling_of_a_text_file_gives_the_same_texts(example, content):
    documents = example("document_files").read_lines(save(content, "texts.txt"))
    assert list(documents.cells.values()) == [[text] for text in TEXTS]


PLAIN = 'id,text,day\n1,"Late, again",Mon\n2,Zürich; 5 cm,Tue\n'
SPELLINGS = {
    "plain": PLAIN,
    "UTF-16 with tabs": "id\ttext\r\n1\tLate, again\r\n2\tZürich; 5 cm\r\n".encode("utf-16"),
    "semicolons": 'sep=;\nid;text\n1;Late, again\n2;"Zürich; 5 cm"\n',
    "bars": "id | Text\n1 | Late, again\n2 | Zürich; 5 cm\n",
    "a quoted line break": PLAIN.replace(", again", ",\r\n\r\nagain"),
    "a title and empty rows": "Tickets, by day\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
    "a title like the column's": "Text\n" + PLAIN,
    "the same, filled up": "text,,\n,,\n" + PLAIN,
    "the same, with a delimiter after each row": (
        "Text\n" + PLAIN.replace("Mon", "Mon,").replace("Tue", "Tue,")
    ),
    "a repeated header": PLAIN.replace("2,", "id,text,day\n2,"),
    "a delimiter after each row": PLAIN.replace("Mon", "Mon,").replace("Tue", "Tue,"),
    "last cells left out": PLAIN.replace(",Tue", ""),
    "a value like the title": ',kind,text\n0,text,"Late, again"\n1,text,Zürich; 5 cm\n',
    "one column": "text\nLate, again\nZürich; 5 cm\n",
    "one quoted column": '"text"\n"Late,\nagain"\n"Zürich; 5 cm"\n',
    "a long cell": PLAIN.replace("Mon", "x" * 200_000),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_table_gives_the_same_texts(example, spelling):
    documents = example("document_files").read_column(save(SPELLINGS[spelling], "a.csv"), "text")
    assert documents.texts == ["Late, again", "Zürich; 5 cm"]
    assert list(documents.points.values()) == [0, 1]
    assert {len(cells) for cells in documents.cells.values()} == {len(documents.titles)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no line names a column 'text'"),
        ("text,text\na,b\n", "several columns"),
        (PLAIN + "3,Late, too,Wed\n", "line 4 has 4 fields"),
        (PLAIN + "3,Late, too,\n", "line 4 has 4 fields"),
        (PLAIN + '3,"Open,Wed\n4,Shut,Thu\n', "line 4 opens a quote"),
        (PLAIN + '3,"Open,Wed\n4,"Shut, too",Thu\n', "line 4 opens a quote"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(example, content, message):
    with pytest.raises(example("text_files").BadFile, match=message):
        example("document_files").read_column(save(content, "a.csv"), "text")


def test_a_text_that_holds_the_columns_name_is_no_header(example):
    texts = ["Call, text, or write", "Fine", "Good", "Late, again, sadly"]
    path = save("\n".join(["text", *texts]), "a.csv")
    assert example("document_files").read_column(path, "text").texts == texts


def test_lines_above_the_header_are_reported(example, capsys):
    read_column = example("document_files").read_column
    read_column(save(PLAIN, "a.csv"), "text")
    assert not capsys.readouterr().err
    read_column(save("Tickets\n\n" + PLAIN, "a.csv"), "text")
    assert "Line 3 is taken as the header" in capsys.readouterr().err


def test_short_rows_and_rows_without_text_are_reported(example, capsys):
    example("document_files").read_column(save(PLAIN + "3,,Wed\nTotal\n", "a.csv"), "text")
    assert re.search(
        "fewer.*: 1, from line 5.\n.*no text.*: 2, from line 4", capsys.readouterr().err
    )


# The names and the tree


def test_siblings_are_named_by_what_tells_them_apart(example):
    texts = 4 * ["card lost", "cards lost", "card declined", "card declined", "rain", "rain"]
    coarse = np.tile([0, 0, 0, 0, 1, 1], 4)
    fine = np.tile([0, 0, 1, 1, 2, 2], 4)
    top, bottom = example("topic_levels").named_levels([coarse, fine], texts)
    assert top.words == [["card", "declined", "lost"], ["rain"]]
    assert bottom.words == [["lost"], ["declined"], ["rain"]]


def test_a_word_of_one_text_comes_after_shared_words(example):
    texts = ["aardvark card", "card", "rain", "card rain"] + ["rain"] * 3 + ["card"] * 3
    (level,) = example("topic_levels").named_levels([np.repeat([0, 1], [2, 8])], texts)
    assert level.words[0] == ["card", "aardvark"]


def test_a_name_stands_on_the_densest_island_of_its_topic(example):
    places = np.c_[[0, 0.1, 0.2, 0.3, 5, 9, 10, 11, 12], np.zeros(9)]
    (level,) = example("topic_levels").named_levels([np.zeros(9, int)], None)
    assert level.middles(places)[0, 0] <= 0.3


def test_siblings_with_the_same_words_get_different_names(example):
    labels = np.repeat([0, 1, 2], 5)
    texts = ["card lost"] * 10 + ["rain"] * 5
    (level,) = example("topic_levels").named_levels([labels], texts)
    assert [level.name(topic) for topic in range(3)] == ["card, lost", "1.1", "rain"]


@pytest.mark.parametrize(
    ("room", "expected"),
    [
        (2, "1.0|... and 2 smaller topics"),
        (4, "1.0|1.1|1.2"),
        (5, "1.0|1.1|  3.3|  3.4|1.2"),
        (6, "1.0|  2.0|  2.1|  2.2|1.1|1.2"),
        (np.inf, "1.0|  2.0|  2.1|  2.2|1.1|  3.3|  3.4|1.2"),
    ],
)
def test_the_tree_unfolds_the_largest_topics_that_fit(example, room, expected):
    labelings = np.array([[0, 0, 0, 1, 1, 2], [0, 1, 2, 3, 3, 4], [0, 1, 2, 3, 4, 5]])
    levels = example("topic_levels").named_levels(labelings, None)
    lines = example("topic_tree").tree_lines(levels, np.eye(6), str, room)
    assert "|".join(line.split(" (")[0] for line in lines) == expected


# The files


def test_only_a_formula_is_guarded(example):
    guarded = example("topic_table").guarded
    formulas = ["=1+1", "+a", "- a", "@a", "-1+2", "\t=A1", "\r\n=A1", "+1-555-0100"]
    assert [guarded(text) for text in formulas] == [f"'{text}" for text in formulas]
    plain = ["007", "3 days late", '"Hi"', "'tis", "$5", "TRUE", "a = b", "-1.5", "+2,5%", "-", ""]
    assert [guarded(text) for text in plain] == plain


@pytest.mark.parametrize(("given", "written"), [(",", ","), (";", ";"), ("\t", ","), ("|", ",")])
def test_a_spreadsheet_finds_each_text_in_one_cell(example, given, written):
    texts = ["a;=1+1;b", "a,=1+1,b"]
    table = pd.DataFrame({"line": 7, "oddness": 8, "text": texts}).to_csv(sep=given, index=False)
    documents = example("document_files").read_column(save(table, "a.csv"), "text")
    levels = example("topic_levels").named_levels([np.array([0, 1])], documents.texts)
    example("topic_table").save_table("b.csv", documents, levels, np.ones(2), np.eye(2))
    with open("b.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["text"] for row in csv.DictReader(file, delimiter=written)] == texts
    assert example("topic_outputs").is_earlier_output(Path("b.csv"))


def test_a_text_stays_text_in_a_page_that_loads_nothing(example):
    pytest.importorskip("bokeh")
    texts = ["</script><script>alert(1)</script>", "<!--<img src=x>", "&lt; {{ 1 }} \"'`${x} é"]
    documents = example("document_files").from_lines(texts)
    levels = example("topic_levels").named_levels([np.array([0, 1, 1])], documents.texts)
    example("topic_page").save_page("page.html", documents, np.eye(3)[:, :2], levels)
    page = Path("page.html").read_text("utf-8")
    assert example("topic_outputs").is_earlier_output(Path("page.html"))
    assert not any(part in page for part in ("<script>alert", "<img src=x"))
    assert not re.search(r"<(script|link)\b[^>]*\b(src|href)=", page)
    data = re.search(r'<script type="application/json".*?>(.*?)</script>', page, re.DOTALL)[1]
    decoded = json.dumps(json.loads(html.unescape(data)))
    assert all(json.dumps(text) in decoded for text in documents.texts)


def test_a_lone_point_is_among_the_first_dots_to_be_drawn(example):
    pytest.importorskip("bokeh")
    places = np.random.default_rng(0).random((5000, 2))
    places[4000] = 100
    order = example("topic_page").drawing_order(places)
    assert sorted(order) == list(range(5000))
    assert 4000 in order[:2]


def test_a_picture_names_each_topic_once(example):
    labels = np.repeat([0, 1], 5)
    levels = example("topic_levels").named_levels([labels], ["rain"] * 5 + ["snow"] * 5)
    axes = Figure().subplots()
    example("topic_picture").draw(axes, np.c_[labels, labels], levels)
    assert [text.get_text() for text in axes.texts] == ["rain", "snow"]
