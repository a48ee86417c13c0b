import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from nx_kernelgraph.graph.labels import Labels, read_labels

MIXED = ["a", (0, 1), 7, 2.5, frozenset({1}), 0, 1]


@pytest.mark.parametrize("nodes", [range(5), [0, 1, 2, 3, 4], [4, 3, 2, 1, 0], MIXED])
@pytest.mark.parametrize(
    "key", [0, 4, 5, -1, True, 1.0, 2.5, np.int8(1), np.uint64(4), "a", (0, 1), None, 2**61, np.nan]
)
def test_a_node_is_found_as_a_dict_finds_it(nodes, key):
    assert Labels(nodes).find(key) == {node: row for row, node in enumerate(nodes)}.get(key)


@pytest.mark.parametrize("nodes", [MIXED, [(0, 0), (0, 1)], ["a", "bc"], [9, 2**70], [5, 3]])
def test_rows_and_labels_translate_both_ways(nodes):
    labels, rows = read_labels(nodes, len(nodes)), np.array([[1, 0, 1], [0, 0, 1]])
    assert labels.rows(nodes).tolist() == list(range(len(nodes)))
    assert labels.nodes(rows[0]) == [nodes[1], nodes[0], nodes[1]]
    assert labels.array(rows).tolist() == [[nodes[row] for row in line] for line in rows]


def test_integer_labels_come_back_in_an_integer_array():
    assert Labels([5, np.int32(3)]).array(np.array([1])).dtype == np.int64


def test_sets_include_empty_parts():
    assert Labels(list("abc")).sets(np.array([2, 0, 2]), 4) == [{"b"}, set(), {"a", "c"}, set()]


@pytest.mark.parametrize("nodes", [None, range(3), [0, 1, 2], np.arange(3), pd.RangeIndex(3)])
def test_labels_that_count_from_zero_are_not_stored(nodes):
    assert read_labels(nodes, 3).sequence == range(3)


def test_labels_keep_their_type():
    assert [type(node) for node in read_labels([0.0, 1], 2)] == [float, int]
    assert [type(node) for node in read_labels(np.array(["a", "b"]), 2)] == [str, str]
    days = np.array(["2020-01-01", "2020-01-02"], "datetime64[ns]")
    assert read_labels(days, 2).row(days[1]) == 1
    assert read_labels(pd.DatetimeIndex(days), 2).row(datetime.datetime(2020, 1, 2)) == 1


@pytest.mark.parametrize("nodes", [[0, 3], np.array([0, 3]), range(4), np.array([0, 3], np.uint8)])
def test_an_unknown_node_is_named(nodes):
    with pytest.raises(nx.NodeNotFound, match="node 3 is not in the graph"):
        Labels(range(3)).rows(nodes)


def test_a_negative_number_and_a_mask_are_not_nodes():
    with pytest.raises(nx.NodeNotFound, match="node -1 "):
        Labels(range(3)).rows(np.array([-1]))
    with pytest.raises(TypeError, match="mask"):
        Labels(range(3)).rows(np.array([True, False, True]))


def test_a_label_is_not_read_as_a_sequence():
    labels = Labels(MIXED)
    assert labels.bunch((0, 1)).tolist() == [1]
    assert labels.bunch((1, 0)).tolist() == [6, 5]
    for unknown in ("aa", (8, 9)):
        with pytest.raises(nx.NodeNotFound) as error:
            labels.bunch(unknown)
        assert repr(unknown) in str(error.value)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("aba", "'a' is repeated, at rows 0 and 2"),
        ([1, 2, 1.0], "repeated"),
        ("ab", "2 labels for 3 points"),
        ([0, [1], 2], r"\[1\] at row 1 of nodes is not hashable"),
        ([0, None, 2], "row 1 of nodes is None"),
        ([0, 1, np.nan], "row 2 of nodes is nan"),
        (["a", pd.NA, "c"], "row 1 of nodes is <NA>"),
        ({"a", "b", "c"}, "no order"),
        (3, "sequence of labels"),
    ],
)
def test_bad_labels_are_refused(nodes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_labels(nodes, 3)
