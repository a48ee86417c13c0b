import networkx as nx
import pytest
from networkx.algorithms.flow import shortest_augmenting_path

from nx_kernelgraph.backend import advice


def test_each_listed_name_is_a_function_or_a_module_of_networkx():
    functions = [
        value
        for module in (nx, nx.community, nx.approximation)
        for value in vars(module).values()
        if hasattr(value, "orig_func")
    ]
    names = {name for one in functions for name in [one.__name__, *one.__module__.split(".")]}
    assert (advice._ADD_UP_LENGTHS | advice._DEPEND_ON_CUTS) - names == set()


@pytest.mark.parametrize(
    ("function", "adds_up_lengths"),
    [
        (nx.dijkstra_path, True),
        (nx.eccentricity, True),
        (nx.minimum_spanning_tree, True),
        (nx.maximum_spanning_tree, False),
        (nx.resistance_distance, False),
        (nx.current_flow_betweenness_centrality, False),
        (shortest_augmenting_path, False),
    ],
)
def test_a_function_that_adds_up_lengths_is_told_from_its_namesakes(function, adds_up_lengths):
    assert advice._adds_up_lengths(function) == adds_up_lengths
