import tracemalloc
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp

import nx_kernelgraph as kg

X = np.random.default_rng(0).integers(0, 100, (12, 3)).astype(np.float64)
DTYPES = ["i1", "u1", "i4", "u8", "f2", ">f8", ">i2", np.longdouble, object]
CONTAINERS = {
    "lists": X.tolist,
    "tuples": lambda: tuple(map(tuple, X)),
    "list of arrays": lambda: list(X),
    "iterator": lambda: zip(*X.T, strict=True),
    "decimals": lambda: [[Decimal(value) for value in row] for row in X],
    "Fortran order": lambda: np.asfortranarray(X),
    "strided": lambda: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "read-only": lambda: np.broadcast_to(X, X.shape),
    "nothing masked": lambda: np.ma.masked_less(X, 0),
    "structured": lambda: np.array(list(map(tuple, X)), "f4,i2,>f8"),
    "mapping": lambda: dict(enumerate(X)),
    "pandas": lambda: pd.DataFrame(X),
    "pandas, mixed": lambda: pd.DataFrame(X).astype({0: "int8", 1: "float32"}),
    "pandas, nullable": lambda: pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: object}),
    "pandas, equal names": lambda: pd.DataFrame(X, columns=list("aab")).astype("Int64"),
    "pandas, odd names": lambda: pd.DataFrame(X, columns=["adj", "collect", "column_names"]),
    "pandas, a column of vectors": lambda: pd.DataFrame({"v": list(X[:, :2]), "z": X[:, 2]}),
    "a series of vectors": lambda: pd.Series(list(X)),
    "polars": lambda: pl.DataFrame(X).cast({"column_0": pl.UInt8}),
    "polars, a column of vectors": lambda: pl.DataFrame({"v": X.tolist()}),
    **{f"dtype {dtype}": lambda dtype=dtype: X.astype(dtype) for dtype in DTYPES},
    **{
        form.__name__: lambda form=form: form(X)
        for form in (sp.csr_array, sp.csc_matrix, sp.coo_array, sp.dok_array, sp.lil_array)
    },
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_clean_array(name):
    G = kg.KernelGraph(CONTAINERS[name](), bandwidth=30)
    is_compact = name in ("dtype i1", "dtype u1", "dtype f2", "dtype >i2")
    assert type(G.points) is np.ndarray and G.points.dtype == ("f4" if is_compact else "f8")
    assert G.points.flags.c_contiguous and not G.points.flags.writeable
    assert np.array_equal(G.points, X) and list(G) == list(range(len(X)))
    assert np.array_equal(G.kde(CONTAINERS[name]()), G.kde(X))


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, pl.DataFrame, sp.csr_array, list])
def test_float32_stays_float32(form):
    assert kg.KernelGraph(form(X.astype(np.float32))).points.dtype == np.float32


def test_big_endian_float32_becomes_native():
    assert kg.KernelGraph(X.astype(">f4")).points.dtype == np.float32


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pl.Series, sp.coo_array])
def test_a_vector_is_points_on_a_line(form):
    assert np.array_equal(kg.KernelGraph(form(X[:, 0])).points, X[:, :1])


def test_the_points_are_copied(tmp_path):
    mapped = np.memmap(tmp_path / "points", np.float64, "w+", shape=X.shape)
    mapped[:] = X
    for source in (X.copy(), mapped):
        G = kg.KernelGraph(source)
        source[:] = 0
        assert type(G.points) is np.ndarray and np.array_equal(G.points, X)


def test_an_index_or_the_keys_give_the_labels():
    frame = pd.DataFrame(X[:3], index=list("cab"))
    assert list(kg.KernelGraph(frame)) == list(kg.KernelGraph(frame[0])) == list("cab")
    assert list(kg.KernelGraph(frame, nodes="xyz")) == list("xyz")
    assert list(kg.KernelGraph({(1, 2): [0, 0], "b": [1, 1]})) == [(1, 2), "b"]


def with_cell(value, dtype=object):
    cells = X.astype(dtype)
    cells[7, 1] = value
    return cells


BAD = [
    (with_cell(np.nan, float), r"row 7, column 1 of {} is missing \(NaN\); drop"),
    (with_cell(-np.inf, np.float32), "row 7, column 1 of {} is infinite"),
    (with_cell(None).tolist(), "row 7, column 1 of {} is missing"),
    (with_cell(pd.NA), "row 7, column 1 of {} is missing"),
    (with_cell("1.5").tolist(), "row 7, column 1 of {} holds the text '1.5'"),
    (with_cell(1j), "row 7, column 1 of {} is complex"),
    (with_cell(10**400), "{} holds a number above"),
    (np.ma.masked_equal(with_cell(-1, int), -1), "row 7, column 1 of {} is masked"),
    (list(np.ma.masked_equal(with_cell(-1, int), -1)), "row 7, column 1 of {} is masked"),
    (sp.csr_array(with_cell(np.nan, float)), "row 7, column 1 of {} is missing"),
    ({"a": [1, 2], "b": [np.nan, 1]}, r"row 1 \('b'\), column 0 of {}"),
    (pd.DataFrame({"x": [1, None]}, index=["p", "q"]), r"row 1 \('q'\), column 'x' of {}"),
    (pd.DataFrame({"x": [1, None]}, dtype="Int64"), "row 1.* column 'x' of {} is missing"),
    (pl.DataFrame({"w": [1, 2], "x": [1, None]}), "row 1, column 'x' of {} is missing"),
    (pd.DataFrame({"x": [1, 2], "city": ["a", "b"]}), "column 'city' of {} holds the text"),
    (pl.DataFrame({"x": [1, 2], "city": ["a", "b"]}), "column 'city' of {} holds the text"),
    (pd.DataFrame({"day": pd.to_datetime(["2020"])}), "column 'day' of {} holds dates"),
    (pl.DataFrame({"x": [1], "day": [1]}).cast({"day": pl.Date}), "column 'day' of {} holds dates"),
    (pl.DataFrame(X).lazy(), r"collect\(\)"),
    (X * 1j, "{} is complex"),
    (sp.csr_array(X * 1j), "{} is complex"),
    ([[1, 2], [3, 4], [5]], "row 2 of {} has length 1, but row 0 has length 2"),
    (np.zeros((4, 2, 2)), r"{} has shape \(4, 2, 2\).*reshape"),
    ("points.csv", "{} must be an array"),
    (None, "{} must be an array"),
    (nx.path_graph(3), "not a graph"),
]


@pytest.mark.parametrize(("data", "message"), BAD, ids=range(len(BAD)))
def test_bad_values_are_located(data, message):
    with pytest.raises((TypeError, ValueError), match=message.format("points")):
        kg.KernelGraph(data)
    with pytest.raises((TypeError, ValueError), match=message.format("queries")):
        kg.KernelGraph(X).kde(data)


def test_a_sparse_matrix_that_cannot_be_made_dense_is_refused_with_its_size():
    with pytest.raises(nx.NetworkXError, match=r"\(1000000, 1000000\).* 7.3 TiB"):
        kg.KernelGraph(sp.coo_array((10**6, 10**6)))


@pytest.mark.parametrize("metric", [None, "cosine"])
def test_a_compact_memory_map_is_read_into_one_float32_copy(tmp_path, metric):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).integers(-99, 99, (40_000, 128), np.int8))
    points = np.load(tmp_path / "x.npy", mmap_mode="r")
    kg.KernelGraph(points[:9], bandwidth=1, metric=metric)  # this imports, which takes memory too
    tracemalloc.start()
    G = kg.KernelGraph(points, bandwidth=1, metric=metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert G.points.nbytes == 4 * points.nbytes and peak < 1.3 * G.points.nbytes
