import numba
import numpy as np
import pytest

from nx_kernelgraph.compiled import jit
from nx_kernelgraph.compiled.addresses import address_of, call_at


@jit.raising
def add_at(values, at, amount):
    if at < 0:
        raise IndexError("before the start")
    values[at] += amount


def test_a_call_by_address_has_the_effects_and_the_errors_of_a_plain_one():
    compiled, values = numba.njit(**jit._OPTIONS), np.zeros(3)
    address = compiled(lambda values: address_of(add_at, (values, 0, 0.0)))(values)
    add = compiled(lambda address, values, at: call_at(address, (values, np.int32(at), 2.5)))
    add(address, values, 1)
    assert values.tolist() == [0, 2.5, 0]
    with pytest.raises(IndexError, match="before the start"):
        add(address, values, -1)


def test_a_call_with_other_types_or_with_no_address_is_refused():
    compiled, values = numba.njit(**jit._OPTIONS), np.zeros(3)
    address = compiled(lambda values: address_of(add_at, (values, 0, 0.0)))(values)
    add = compiled(lambda address, values: call_at(address, (values, 0, 2.5)))
    with pytest.raises(TypeError, match="other types"):
        add(address, values.astype(np.float32))
    with pytest.raises(TypeError, match="address of 0"):
        add(0, values)
