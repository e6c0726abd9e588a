import pkgutil
import platform
import re
from importlib import import_module

import numba
import numpy as np
import pytest
from numba.core.extending import _Intrinsic

from levymc import Problem, simulator
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.coefficients.assembler import Assembler
from levymc.simulator.kernel.machine import new_buffer
from levymc.simulator.kernel.noise.streams import STATE_0, draw, split_mix
from levymc.simulator.kernel.simd.elementary import short_exp2, short_log2
from levymc.simulator.kernel.simd.stage import stage
from levymc.simulator.weighted.stepping.resampling import crowd_of, find_bins


@numba.njit
def _interpret(buffer, programs, count):
    interpreter.run(buffer, programs, 0, count)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x)" for name in ("sin", "cos", "tan", "exp", "abs", "sign", "tanh", "sinh", "cosh", "atan")),
        *(
            "log(abs(x))",
            "sqrt(abs(x))",
            "min(x, 1) * max(x, -2)",
            "x^7 - x^-2 + x^1",
            "abs(x)^1.3",
            "2^x",
            "x^65",
            "x",
        ),
        "(x + 1)^3 / (2 + sin(x)^2) - (x - 2)*(x + cos(k*x))^2",
        "tanh(1000*x) + exp(-1000*abs(x))",
    ],
)
def test_the_kernel_evaluates_expressions_as_numpy_does(text):
    x = np.outer([-1, 1], np.geomspace(1e-12, 30, at.LANES // 2)).ravel()
    coefficient = Problem(1.5, (0.1, 0.2), text, params={"k": 3}).process.axis.drift
    assembler = Assembler(x)
    assembler.add_program({at.DRIFT: coefficient})
    buffer = new_buffer(assembler.size, {})
    for value, row in [*assembler.constants.items(), (x, at.BANK_0 + at.EVAL_X)]:
        buffer[row:][: at.LANES] = value
    _interpret(buffer, assembler.programs(), at.LANES)
    assert buffer[at.BANK_0 + at.DRIFT :][: at.LANES] == pytest.approx(coefficient(x), rel=3e-13, abs=1e-300)


def test_the_short_functions_keep_the_digits_that_the_tables_need():
    def both(block):
        block[at.SCRATCH_0], block[at.SCRATCH_1] = short_log2(block[at.X]), short_exp2(block[at.DT])

    x, powers, evaluate = np.geomspace(1e-300, 1e300, at.LANES), np.linspace(-1000, 999, at.LANES), stage(both)
    buffer = new_buffer(at.BANK_1, {})
    rows = {row: buffer[at.BANK_0 + row :][: at.LANES] for row in (at.X, at.DT, at.SCRATCH_0, at.SCRATCH_1)}
    rows[at.X][:], rows[at.DT][:] = x, powers
    numba.njit(lambda buffer: evaluate(buffer, at.BANK_0, at.LANES))(buffer)
    assert rows[at.SCRATCH_0] == pytest.approx(np.log2(x), rel=0, abs=2e-7)
    assert rows[at.SCRATCH_1] == pytest.approx(2**powers, rel=3e-7, abs=0)


def test_a_walker_is_found_among_any_number_of_bins():
    find, rng = numba.njit(lambda crowd, x, found: find_bins(crowd, x, found)), np.random.default_rng(1)
    for size in (2, 16, 17, 18, 33, 400):
        lefts = np.append(0.5, np.sort(rng.random(size - 1)))  # bin 0 is the start, and has no place in the order
        x, found = np.append(rng.uniform(lefts[1], 1.1, 200), lefts[1:]), np.empty(199 + size, dtype=np.int64)
        find(crowd_of(lefts, np.ones(size), np.ones((2, size), dtype=np.int64), size), x, found)
        assert np.array_equal(found, np.searchsorted(lefts[1:], x, "right"))


def test_the_generators_give_their_published_outputs():
    mixed = numba.njit(lambda index: split_mix(np.uint64(1234567), index))
    assert [mixed(0), mixed(1)] == [6457827717110365317, 3203168211198807973]
    buffer, drawing = new_buffer(at.BANK_1, {}), stage(lambda block: draw(block, at.SCRATCH_0))
    buffer.view(np.uint64)[at.BANK_0 + STATE_0 + at.LANES * np.arange(4)] = [1, 2, 3, 4]
    step = numba.njit(lambda buffer: drawing(buffer, at.BANK_0, 1))
    for word in (5, 211106232532999, 211106635186183, 9223759065350669058, 9250833439874351877):
        step(buffer)
        assert buffer[at.BANK_0 + at.SCRATCH_0] == ((word >> 12) + 0.5) * 2.0**-52


def scalar_work(function, *arguments):
    """The scalar floating-point instructions and the library calls in a function's machine code."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False)(function)
    compiled.compile(tuple(map(numba.typeof, arguments)))
    assembly = compiled.inspect_asm(compiled.signatures[0])
    scalar = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)sd\b", assembly)
    calls = re.findall(r"\$_?(?:sin|cos|exp2?|log2?|pow|fma)\b", assembly)
    return scalar + calls, len(re.findall(r"^\s+(?:\w+p[ds]|v?p\w+|v?movdq\w+)\s.*%[xyz]mm", assembly, re.M))


STAGES = {
    f"{module.__name__.rpartition('.')[2]}.{name}": value
    for module in (import_module(info.name) for info in pkgutil.walk_packages(simulator.__path__, "levymc.simulator."))
    for name, value in vars(module).items()
    if isinstance(value, _Intrinsic) and value._name == "typed"
}
on_x86 = pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="reads x86 assembly")


@on_x86
@pytest.mark.parametrize("name", STAGES)
def test_every_lane_loop_is_vector_code(name):
    loop = STAGES[name]
    scalar, packed = scalar_work(lambda buffer, bank, count: loop(buffer, bank, count), np.zeros(1), 0, 0)
    assert not scalar
    assert packed > 1


@on_x86
def test_expressions_are_vector_code():
    assert len(STAGES) > 15
    assert not scalar_work(interpreter.run.py_func, np.zeros(1), np.zeros((1, 1, 4), np.int64), 0, 0)[0]


@on_x86
def test_that_check_catches_a_scalar_loop():
    def loop(buffer, count):
        for lane in range(count):
            buffer[lane] = np.sin(buffer[lane]) * 3

    assert scalar_work(loop, np.zeros(1), 0)[0]
    assert scalar_work(lambda first, second: first + second, 0, 0) == ([], 0)


def test_parts_claim_places_of_their_own_until_there_are_none():
    first, second = at.Part(at.CORE), at.Part(at.CORE)
    assert first.row() == second.row() == at.SCRATCH_2 + at.LANES
    assert at.Part(first).setting() == at.Part(at.CORE).setting()
    with pytest.raises(AssertionError, match="rows are full"):
        [first.row() for _ in range(at.BANK_SIZE // at.LANES)]
