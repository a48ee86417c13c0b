"""examples/topics.py. The checks in .ci/ run it with the real model."""

import csv
import itertools
import re
import sys
from pathlib import Path

import numpy as np
import pytest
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
    assert imread("topics.png")[..., :3].std() > 0.05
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
