"""Every example runs, at a small size where it must, and prints what it should."""

import gzip
import importlib
import json
import os
import re
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numba
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import cdist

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


def test_paper_experiments(example, capsys, monkeypatch):
    script, rng = example("paper_experiments"), np.random.default_rng(0)
    # The ranks between the first and the last only add points to the plot.
    for name, (ranks, reported) in script.LOW_RANK.items():
        monkeypatch.setitem(script.LOW_RANK, name, ([ranks[0], ranks[-1]], reported))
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


# benchmarks/


@pytest.fixture
def benchmark_rows(example, capsys, monkeypatch):
    """Runs the benchmark at tiny sizes, and returns each row of its tables by column."""
    for slow_to_compile in "apricot", "evoc", "hdbscan", "umap":
        monkeypatch.setitem(sys.modules, slow_to_compile, None)
    # The times mean nothing here, so no job is run again to improve one.
    monkeypatch.setattr(example("measure"), "REPEAT_SECONDS", 0)
    monkeypatch.setattr(example("measure"), "rehearse", lambda *_: None)

    def run(*arguments):
        example("run").main(["--quick", "--seeds", "1", *arguments])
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
        ("lengths", 9, "error", 0, 10),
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


def test_a_sample_of_all_nodes_has_no_error(example, capsys):
    example("race_lengths").race_on("points", np.random.default_rng(0).random((200, 3)))
    errors = [line.split("|")[-3].strip() for line in capsys.readouterr().out.splitlines()]
    assert errors == ["0.0%"] * 3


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
    def half_noise(points, seed):
        labels = example("race_topics").our_levels(points, seed)[0]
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


def test_quality_is_a_mean_over_seeds_after_one_rehearsal(example):
    measure, calls = example("measure"), []

    def job(points, seed):
        calls.append((len(points), seed))
        return seed

    settings = measure.RunSettings(1, None, 1)
    _, results = measure.over_seeds(settings, job, np.zeros((9, 2)), rehearsal=4)
    assert calls == [(4, 0), (9, 0), (9, 1), (9, 2)]
    assert measure.mean_of(lambda seed: (seed, seed**3), results).tolist() == [1, 3]


def test_compiling_is_left_out_of_a_time(example, monkeypatch):
    measure = example("measure")
    clock = SimpleNamespace(perf_counter=lambda: 0.0)  # it stands still, and numba's does not
    monkeypatch.setattr(measure, "time", clock)
    one = numba.njit(lambda: 1)
    assert measure.one_time(one)[0] < 0
    assert measure.one_time(one) == (0, 1)


def test_a_slow_method_has_one_run(example):
    measure = example("measure")
    settings = measure.RunSettings(1, None, 1, one_run_above=-1)
    _, seeds = measure.over_seeds(settings, lambda _, seed: seed, np.zeros((9, 2)), rehearsal=0)
    assert seeds == [0]


def test_a_million_prints_the_warnings_of_the_timed_run(example, capsys, monkeypatch):
    million = example("million")

    def jobs(points, _truth, _seed):
        yield "a job", lambda: warnings.warn(f"of {len(points)}", stacklevel=1), lambda _: [], ""

    np.save("points", np.zeros((9, 2)))
    np.save("truth", np.zeros(9))
    monkeypatch.setitem(million.SIDES, "ours", (jobs, 4))
    million.work("ours", ".", 0)
    name, *_, messages = json.loads(capsys.readouterr().out)
    million.print_warnings({name: messages})
    assert capsys.readouterr().out.strip() == "a job gave UserWarning: of 9"


def test_a_table_omits_repeated_names_but_never_a_measurement(example, capsys):
    measure = example("measure")
    measure.table("A race", "Its method.", "data", "kernel", "seconds", "error", "rank", naming=2)
    for data, kernel in ["aa", "aa", "ab", "bb"]:
        measure.row(data, kernel, "0.5", "1%", "1")
    assert capsys.readouterr().out.splitlines()[-4:] == [
        "| a | a | 0.5 | 1% | 1 |",
        "| | | 0.5 | 1% | 1 |",
        "| | b | 0.5 | 1% | 1 |",
        "| b | b | 0.5 | 1% | 1 |",
    ]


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
