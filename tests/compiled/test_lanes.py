import numba
import numpy as np

from nx_kernelgraph.compiled import lanes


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
def mixed(a, b, out):
    x, y = lanes.load(a, 0), lanes.load(b, 0)
    lanes.store(out, 0, (x + y) * (2 - x) / y + x * 0.5 - 1 / y)
    return a[0] + b[0], (a * b - 1)[0]


def test_vectors_have_operators_and_other_types_keep_theirs():
    a, b, out = np.random.default_rng(0).uniform(1, 2, (3, lanes.LANES)).astype(np.float32)
    assert mixed(a, b, out) == (a[0] + b[0], np.float32(a[0] * b[0]) - 1)
    np.testing.assert_allclose(out, (a + b) * (2 - a) / b + a / 2 - 1 / b, atol=1e-5)
