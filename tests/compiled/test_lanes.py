import numba
import numpy as np
import pytest
from numba.core import codegen

from nx_kernelgraph.compiled import lanes
from nx_kernelgraph.compiled.lanes.sizes import target_features


@numba.njit
def apply_both(values, powers, logarithms):
    for at in range(0, values.size, lanes.LANES):
        lanes.store(powers, at, lanes.exp2(lanes.load(values, at)))
        lanes.store(logarithms, at, lanes.log2_of_1_plus(lanes.load(values, at)))


def computed(values):
    """The values as float64 after rounding to float32, their exp2, and their log2_of_1_plus."""
    values = np.resize(values, len(values) * lanes.LANES).astype(np.float32)
    powers, logarithms = np.empty_like(values), np.empty_like(values)
    apply_both(values, powers, logarithms)
    return values.astype(np.float64), powers, logarithms


def test_exp2_is_within_its_error():
    x, powers, _ = computed(np.linspace(lanes.LEAST_POWER + 1e-3, 99.9, 20_001))
    np.testing.assert_allclose(powers, np.exp2(x), rtol=1e-5)


def test_exp2_is_exact_at_whole_numbers():
    x, powers, _ = computed(np.arange(lanes.LEAST_POWER + 1, 100))
    assert np.array_equal(powers, np.exp2(x))


def test_exp2_is_zero_far_down():
    assert not computed([lanes.LEAST_POWER - 0.01, -127, -1e4, -1e30, -np.inf])[1].any()


def test_log2_of_1_plus_is_within_its_error_even_near_zero():
    x, _, logarithms = computed([0, *np.geomspace(1e-30, 1e38, 9999), *np.linspace(0, 4, 9999)])
    np.testing.assert_allclose(logarithms, np.log1p(x) / np.log(2), rtol=1e-6)


@numba.njit
def arithmetic(a, b, out):
    x = lanes.load(a, 0)
    y = lanes.load(b, 0)
    lanes.store(out[0], 0, lanes.add(x, y))
    lanes.store(out[1], 0, lanes.subtract(2, x))
    lanes.store(out[2], 0, lanes.multiply(x, 0.5))
    lanes.store(out[3], 0, lanes.divide(x, y))


def test_arithmetic_takes_vectors_and_scalars():
    a, b = np.random.default_rng(0).uniform(1, 2, (2, lanes.LANES)).astype(np.float32)
    out = np.empty((4, lanes.LANES), np.float32)
    arithmetic(a, b, out)
    np.testing.assert_allclose(out, [a + b, 2 - a, a / 2, a / b], rtol=1e-6)


def test_no_operator_is_registered_with_numba():
    with pytest.raises(numba.TypingError, match="add"):
        numba.njit(lambda: lanes.total(lanes.full(1) + lanes.full(2)))()


@pytest.mark.parametrize(
    ("setting", "has_avx512"), [(None, True), ("", False), ("+avx2,-avx512f", False)]
)
def test_the_features_are_those_that_numba_compiles_for(monkeypatch, setting, has_avx512):
    monkeypatch.setattr(codegen, "get_host_cpu_features", lambda: "+avx2,+avx512f")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", setting)
    assert ("+avx512f" in target_features()) == has_avx512
