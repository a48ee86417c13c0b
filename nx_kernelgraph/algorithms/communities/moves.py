"""Moving single nodes between communities, which Louvain, Leiden and label propagation all do.

Each node has a mass. The *quality* of a partition is the sum, over the pairs u, v that share a
community, of A_uv - penalty·mass_u·mass_v. With the degrees as masses and the resolution over their
sum as the penalty, that is modularity, up to constants. With masses of 1 it is the constant Potts
model. With no penalty, the best move of a node is that of label propagation.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...compiled.jit import inner, jit
from ...compiled.streams import uniform
from ...core.arrays import Bools, Floats, Ints
from ...core.random import new_key
from ...core.tolerances import ROUNDING
from ...linalg.sparse import at_rows, cuts_between, edges_where

# About 0.1 s of work, after which Ctrl-C gets its turn.
_ENTRIES_A_CALL = 2**23


class Network(NamedTuple):
    """A symmetric matrix with no diagonal and positive entries, and the terms of the quality."""

    graph: csr_array
    masses: Floats
    penalty: float

    def contracted(self, communities: Ints) -> "Network":
        """Returns the network that has one node for each community."""
        masses = np.bincount(communities, self.masses)
        return Network(cuts_between(self.graph, communities), masses, self.penalty)

    def separation(self) -> float:
        """Returns the quality of leaving all nodes alone, less that of putting all together."""
        pairs_of_mass = (self.masses.sum() ** 2 - self.masses @ self.masses) / 2
        return float(self.penalty * pairs_of_mass - self.graph.sum() / 2)


class _Arrays(NamedTuple):
    """A network as compiled code reads it."""

    starts: Ints
    neighbors: Ints
    weights: Floats
    masses: Floats
    penalty: float


class _Partition(NamedTuple):
    """Each node's community, and the mass and the number of nodes of each community."""

    communities: Ints
    masses: Floats
    sizes: Ints


class _Tally(NamedTuple):
    """One node's weight to each community, and a list of the communities to which it has any."""

    weights: Floats
    listed: Ints


class _Agenda(NamedTuple):
    """A circular queue of the nodes to visit, and a stack of the empty communities."""

    queue: Ints
    is_queued: Bools
    vacant: Ints


def moved(network: Network, start: Ints, rng: np.random.Generator) -> Ints:
    """Returns the communities once no visit to a node raises the quality. They count from 0.

    The nodes are visited in a random order. When one moves, its neighbours in other communities
    are visited again (Traag, Waltman and van Eck, Scientific Reports 9, 2019).
    """
    n = len(start)
    arrays = _arrays_of(network)
    partition = _partition_of(network, start)
    tally = _empty_tally(n)
    vacant = np.flatnonzero(partition.sizes == 0)
    agenda = _Agenda(rng.permutation(n), np.ones(n, bool), np.resize(vacant, n))
    head = 0
    queued = n
    vacancies = len(vacant)
    while queued:
        head, queued, vacancies = _visit(arrays, partition, tally, agenda, head, queued, vacancies)
    return _renumbered(partition.communities)


def refined(network: Network, communities: Ints, theta: float, rng: np.random.Generator) -> Ints:
    """Returns Leiden's refinement: well-connected parts of the communities, counted from 0.

    All nodes start alone. In a random order, each that is still alone may join a part of its own
    community, with a chance in proportion to exp(gain / theta).
    """
    n = len(communities)
    graph = network.graph
    inside = edges_where(graph, at_rows(graph, communities) == communities[graph.indices])
    arrays = _arrays_of(network._replace(graph=inside))
    parts = _partition_of(network, np.arange(n))
    cuts = inside @ np.ones(n)
    community_masses = np.bincount(communities, network.masses)[communities]
    tally = _empty_tally(n)
    stream = np.array([new_key(rng)], np.uint64)
    for nodes in np.array_split(rng.permutation(n), 1 + inside.nnz // _ENTRIES_A_CALL):
        _join_parts(arrays, nodes, parts, cuts, community_masses, float(theta), tally, stream)
    return _renumbered(parts.communities)


def _arrays_of(network: Network) -> _Arrays:
    graph = network.graph
    starts = graph.indptr.astype(np.int64)
    neighbors = graph.indices.astype(np.int32)
    weights = graph.data.astype(np.float64)
    return _Arrays(starts, neighbors, weights, network.masses, float(network.penalty))


def _partition_of(network: Network, communities: Ints) -> _Partition:
    n = len(communities)
    masses = np.bincount(communities, network.masses, n)
    return _Partition(communities.astype(np.int32), masses, np.bincount(communities, minlength=n))


def _empty_tally(n: int) -> _Tally:
    return _Tally(np.zeros(n), np.empty(n, np.int32))


def _renumbered(communities: Ints) -> Ints:
    return np.unique(communities, return_inverse=True)[1]


@jit
def _visit(
    network: _Arrays,
    partition: _Partition,
    tally: _Tally,
    agenda: _Agenda,
    head: int,
    queued: int,
    vacancies: int,
) -> tuple[int, int, int]:
    """Visits some nodes. Returns the queue's new head and length, and the stack's new height."""
    n = len(agenda.queue)
    entries = 0
    while queued > 0 and entries < _ENTRIES_A_CALL:
        node = agenda.queue[head]
        head = (head + 1) % n
        queued -= 1
        agenda.is_queued[node] = False
        entries += 1 + network.starts[node + 1] - network.starts[node]

        own = partition.communities[node]
        empty = agenda.vacant[vacancies - 1] if partition.sizes[own] > 1 else own
        best = _best_community(network, partition, tally, node, empty)
        if best == own:
            continue
        if best == empty:
            vacancies -= 1
        _move(network, partition, node, best)
        if partition.sizes[own] == 0:
            agenda.vacant[vacancies] = own
            vacancies += 1

        for entry in range(network.starts[node], network.starts[node + 1]):
            neighbor = network.neighbors[entry]
            if not agenda.is_queued[neighbor] and partition.communities[neighbor] != best:
                agenda.queue[(head + queued) % n] = neighbor
                agenda.is_queued[neighbor] = True
                queued += 1
    return head, queued, vacancies


@inner
def _best_community(
    network: _Arrays, partition: _Partition, tally: _Tally, node: int, empty: int
) -> int:
    """Returns the community where `node` adds most quality: its own, a neighbour's, or `empty`."""
    count = _fill(tally, network, partition, node)
    own = partition.communities[node]
    price = network.penalty * network.masses[node]
    own_penalty = price * (partition.masses[own] - network.masses[node])
    # A move must gain more than rounding could, or a node might go to and fro for ever.
    best_gain = tally.weights[own] - own_penalty + ROUNDING * (tally.weights[own] + own_penalty)
    best = own
    if best_gain < 0:
        best = empty
        best_gain = 0.0
    for community in tally.listed[:count]:
        gain = tally.weights[community] - price * partition.masses[community]
        if community != own and gain > best_gain:
            best = community
            best_gain = gain
        tally.weights[community] = 0
    return best


@jit
def _join_parts(
    network: _Arrays,
    nodes: Ints,
    parts: _Partition,
    cuts: Floats,
    community_masses: Floats,
    theta: float,
    tally: _Tally,
    stream: Any,
) -> None:
    """Lets each of `nodes` join a part. `cuts` has each part's weight to the others."""
    for node in nodes:
        own = parts.communities[node]
        whole = community_masses[node]
        if parts.sizes[own] > 1 or not _is_well_connected(network, parts, cuts, own, whole):
            continue
        count = _fill(tally, network, parts, node)
        # The top of gain + theta·(Gumbel noise) is drawn in proportion to exp(gain / theta).
        best = own
        best_score = -np.inf
        for part in tally.listed[:count]:
            price = network.penalty * network.masses[node]
            gain = tally.weights[part] - price * parts.masses[part]
            if gain >= 0 and _is_well_connected(network, parts, cuts, part, whole):
                score = gain - theta * np.log(-np.log(uniform(stream)))
                if score > best_score:
                    best = part
                    best_score = score
        if best != own:
            cuts[best] += cuts[own] - 2 * tally.weights[best]
            _move(network, parts, node, best)
        for part in tally.listed[:count]:
            tally.weights[part] = 0


@inner
def _is_well_connected(
    network: _Arrays, parts: _Partition, cuts: Floats, part: int, community_mass: float
) -> bool:
    """Returns whether splitting `part` from the rest of its community would gain no quality."""
    mass = parts.masses[part]
    return cuts[part] >= network.penalty * mass * (community_mass - mass)


@inner
def _fill(tally: _Tally, network: _Arrays, partition: _Partition, node: int) -> int:
    """Adds up the weights of `node` in an empty tally, and returns the length of its list."""
    count = 0
    for entry in range(np.uint64(network.starts[node]), np.uint64(network.starts[node + 1])):
        community = np.uint32(partition.communities[np.uint32(network.neighbors[entry])])
        if tally.weights[community] == 0 and network.weights[entry] > 0:
            tally.listed[count] = community
            count += 1
        tally.weights[community] += network.weights[entry]
    return count


@inner
def _move(network: _Arrays, partition: _Partition, node: int, target: int) -> None:
    own = partition.communities[node]
    partition.communities[node] = target
    partition.sizes[own] -= 1
    partition.sizes[target] += 1
    partition.masses[own] -= network.masses[node]
    partition.masses[target] += network.masses[node]
