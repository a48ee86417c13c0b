"""Products of 16-bit integers, on this processor, on one with no vector extension, and on ARM."""

import os
import re
import subprocess
import sys

import pytest
from llvmlite import binding, ir

from nx_kernelgraph.compiled.lanes import LANES, shorts

SCRIPT = """
import numpy as np
from nx_kernelgraph.compiled import lanes
from nx_kernelgraph.compiled.lanes import LANES, PRODUCT_ROWS
import numba

def multiply(floats, rows, columns, out):
    for r in range(PRODUCT_ROWS):
        lanes.store_shorts(rows, r * LANES // 2, lanes.load(floats, r * LANES))
    lanes.multiply_shorts(columns, rows, LANES // 2, out, LANES, LANES // 2)

rng = np.random.default_rng(0)
floats = rng.uniform(-5600, 5600, (PRODUCT_ROWS, LANES)).astype("f4")
columns = rng.integers(-5600, 5600, (LANES // 2, LANES, 2), np.int16)
true = np.rint(floats, dtype=float) @ columns.transpose(0, 2, 1).reshape(LANES, LANES)
for is_arm in False, True:
    lanes.shorts._is_arm = lambda _: is_arm
    rows, out = np.zeros(floats.size // 2, "f4"), np.zeros_like(floats)
    numba.njit(multiply)(floats, rows, columns.view("f4"), out)
    assert (out == true.astype("f4")).all()
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}])
def test_both_forms_are_exact_on_any_processor(processor):
    subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | processor, check=True)


def inner_loop(triple, processor):
    """Returns the instructions of the product's loop, as compiled for another processor."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        machine = binding.Target.from_triple(triple).create_target_machine(processor, opt=3)
    except RuntimeError:
        pytest.skip(f"this llvmlite cannot compile for {triple}")
    module = ir.Module()
    module.triple = triple
    array, index = ir.FloatType().as_pointer(), ir.IntType(64)
    signature = ir.FunctionType(ir.VoidType(), [array, array, index, array, index, index])
    function = ir.Function(module, signature, "multiply")
    builder = ir.IRBuilder(function.append_basic_block())
    shorts.emit_products(builder, *function.args)
    builder.ret_void()

    parsed = binding.parse_assembly(str(module))
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
    passes.getModulePassManager().run(parsed, passes)
    blocks = re.split(r"(?m)^\.?LBB\w+:", machine.emit_assembly(parsed))
    loop = next(block for block in blocks if re.search("mull|mlal|madd", block))
    loop = re.split(r"\t(?:b\.\w+|cbnz|j\w+)\t", loop)[0]
    return re.findall(r"(?m)^\t([a-z].*)", loop)


@pytest.mark.parametrize(
    ("triple", "processor", "instruction", "terms"),
    [
        ("aarch64-unknown-linux-gnu", "generic", "smlal", 4),
        ("arm64-apple-darwin", "apple-m1", "smlal", 4),
        ("x86_64-unknown-linux-gnu", "haswell", "vpmaddwd", 16),
    ],
)
def test_every_term_is_a_widening_multiply_add_in_registers(
    monkeypatch, triple, processor, instruction, terms
):
    if instruction == "vpmaddwd" and binding.llvm_version_info < (20,):
        pytest.skip("the LLVM of numba 0.61 multiplies 32-bit integers here, which is slower")
    monkeypatch.setattr(shorts, "PRODUCT_ROWS", 2)  # as on those, whatever this processor is
    loop = inner_loop(triple, processor)
    multiplications = [line for line in loop if re.match(r"\w*(mul|mla|madd)", line)]
    assert all(line.startswith(instruction) for line in multiplications)
    assert len(multiplications) * terms >= 2 * 2 * LANES
    assert not any(re.search(r"\b(sp|rsp)\b", line) for line in loop)
    assert len(loop) <= len(multiplications) + 24  # the rest load, count, and on x86 add
