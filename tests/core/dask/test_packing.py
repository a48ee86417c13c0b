import threading

import numpy as np
import pytest

from nx_kernelgraph.core.dask.packing import flat, pack, unpack
from nx_kernelgraph.core.shared import Memo, Tally

POINTS = np.random.default_rng(0).normal(size=(5000, 4))


def carried(value, lasting=()):
    packed = pack(value, lasting)
    memory = [[flat(array).copy() for array in arrays] for arrays in packed[1:3]]
    return packed, *unpack(packed.code, *memory)


@pytest.mark.parametrize("lasting", [(), {"deep": [POINTS[:1]]}])
@pytest.mark.parametrize(
    "array",
    [
        POINTS,
        POINTS.T,
        POINTS[7:90],
        POINTS[::-3, 1],
        POINTS[:0],
        np.broadcast_to(POINTS[3], (9, 4)),
        np.asfortranarray(POINTS)[5:, 1:],
        np.array(3),
    ],
)
def test_an_array_keeps_its_values_and_its_layout(array, lasting):
    copy = carried(array, lasting)[1]
    np.testing.assert_array_equal(copy, array, strict=True)
    assert (copy.strides, copy.flags.writeable) == (array.strides, array.flags.writeable)


def test_views_of_a_lasting_array_add_nothing_to_a_job():
    weights = np.ones(len(POINTS))
    packed = pack((POINTS[10:], POINTS.T, weights), POINTS)
    assert [id(array) for array in packed.lasting] == [id(POINTS)]
    assert [id(array) for array in packed.passing] == [id(weights)]
    assert len(packed.code) < 1000


def test_a_closure_starts_with_open_locks_and_counts_from_zero():
    tally, memo, lock = Tally(), Memo(), threading.Lock()
    tally.add(5)
    memo.get("answer", lambda: 42)

    def work():
        tally.add(2)
        return memo.get("answer", lambda: 0), lock.locked()

    with lock:
        packed, copy, tallies = carried(work)
    assert copy() == (42, False)
    assert (packed.tallies, tally.total, tallies[0].total) == ([tally], 5, 2)


def test_a_compiled_function_goes_by_its_name():
    from nx_kernelgraph.oracles.tree.serving import serve

    packed, copy, _ = carried(serve)
    assert copy is serve
    assert len(packed.code) < 200
