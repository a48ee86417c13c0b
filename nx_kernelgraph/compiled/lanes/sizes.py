"""The lengths of vectors, and the registers that the processor has for them."""

from numba.core import codegen, config

#: The length of a vector. It fills two of the widest registers (AVX-512), so that each operation
#: is at least two instructions that do not wait for each other.
LANES = 32
#: The length of the short vectors that `narrow` and `transpose` move: one AVX2 register.
SQUARE = 8


def target_features() -> list[str]:
    """Returns the processor's features that numba compiles for, such as "+avx2" or "-avx512f".

    NUMBA_CPU_FEATURES replaces the host's features. If it is set but empty, there are none.
    """
    features = vars(config)["CPU_FEATURES"]
    if features is None:
        features = codegen.get_host_cpu_features()
    return features.split(",")


#: With AVX-512 the registers hold 16 vectors, and otherwise at most 4. This decides how many
#: running sums a loop can keep in them.
HAS_AVX512 = "+avx512f" in target_features()
