"""examples/topics.py, as a user runs it, with the real model."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(folder, *arguments):
    command = [sys.executable, "-X", "utf8", EXAMPLES / "topics.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def test_the_docstrings_fall_into_their_subjects(tmp_path):
    done = run(tmp_path, "--levels", "3")
    assert done.returncode == 0, done.stderr
    assert re.search(r"^  \d+\.\d+ \(\d+\) \w+", done.stdout, re.MULTILINE), done.stdout
    assert "mean pooling, token limit 256" in done.stderr
    assert "Bessel" in (tmp_path / "topics.html").read_text("utf-8")
    assert (tmp_path / "topics.png").stat().st_size > 50_000
    with open(tmp_path / "topics.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    levels = [np.array([row[key] for row in rows], int) for key in rows[0] if "level" in key]
    # At some level each subject has a topic of its own, which holds most of its lines.
    subjects = [
        np.array([word in row["text"].lower() for row in rows])
        for word in ("bessel", "centrality", "random variable", "shortest path")
    ]

    def are_apart(labels):
        counts = [np.bincount(labels[lines]) for lines in subjects]
        is_held = all(count.max() > 0.5 * count.sum() for count in counts)
        return is_held and len({count.argmax() for count in counts}) == len(subjects)

    assert any(map(are_apart, levels))


def test_a_vector_depends_on_the_meaning_and_not_on_the_batch(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from sentences import embed

    texts = ["My card was declined", "It will rain. " * 500, "The payment did not go through"]
    card, rain, payment = embed(texts)
    assert card @ payment > 3 * abs(card @ rain)
    np.testing.assert_allclose(embed(texts[:1])[0], card, atol=1e-5)
