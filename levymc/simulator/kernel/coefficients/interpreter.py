"""Coefficients inside the kernel: a program of operations, each a SIMD loop over the lanes.

One dispatch serves 128 lanes, so this is as fast as compiled code, and a new expression compiles nothing.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from levymc.simulator.kernel.jit import shared
from levymc.simulator.kernel.simd import elementary, vector
from levymc.simulator.kernel.simd.stage import Block, data_of, each_block
from levymc.simulator.kernel.simd.vector import WORD, Reals

_UNARY: dict[str, Callable[[Reals], Reals]] = {
    "copy": lambda x: x,
    "negative": operator.neg,
    "abs": abs,
    "sqrt": vector.sqrt,
    "not finite": lambda x: vector.where(abs(x) < math.inf, x * 0.0, 1.0),
    **{name: getattr(elementary, name) for name in ("sin", "cos", "tan", "exp", "log", "sign")},
    **{name: getattr(elementary, name) for name in ("tanh", "sinh", "cosh", "atan")},
}
_BINARY: dict[str, Callable[[Reals, Reals], Reals]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": elementary.power,
    "min": vector.minimum,
    "max": vector.maximum,
    # The two halves of "where". A test that is NaN passes neither, and comes out.
    "if": lambda test, value: vector.where(test > 0, value, vector.where(test <= 0, 0.0, test)),
    "unless": lambda test, value: vector.where(test > 0, 0.0, value),
}
# An instruction is (code, result row, first operand's row, second operand's row), rows counted from the
# buffer's start. For "call", the last is the address of a Callback's record. For "skip", it is the number of
# instructions to pass over if the first operand is positive in no lane.
CODES = {name: code for code, name in enumerate(["stop", "skip", "call", *_UNARY, *_BINARY])}


def _operate(name: str, result: Any, first: Any, second: Any, block: Block) -> None:
    block[result] = _UNARY[name](block[first]) if name in _UNARY else _BINARY[name](block[first], block[second])


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    buffer = data_of(context, builder, signature.args[0], arguments[0])
    code, result, first, second, count = arguments[1:]
    end = builder.append_basic_block("end")
    switch = builder.switch(code, end)
    for name in ("call", *_UNARY, *_BINARY):
        case = builder.append_basic_block("operation")
        switch.add_case(WORD(CODES[name]), case)
        builder.position_at_end(case)
        if name == "call":
            kind = ir.FunctionType(ir.VoidType(), [buffer.type, buffer.type, WORD, buffer.type])
            rows = [builder.gep(buffer, [row]) for row in (first, result)]
            address = builder.load(builder.inttoptr(second, WORD.as_pointer()))
            further = builder.gep(builder.inttoptr(second, buffer.type), [WORD(1)])
            builder.call(builder.inttoptr(address, kind.as_pointer()), [*rows, count, further])
        else:
            each_block(builder, buffer, WORD(0), count, partial(_operate, name, result, first, second))
        builder.branch(end)
    builder.position_at_end(end)
    return context.get_dummy_value()


def _typed(context: Any, buffer: Any, code: Any, result: Any, first: Any, second: Any, count: Any) -> Any:
    return types.none(buffer, *[types.int64] * 5), _generate


_execute = intrinsic(_typed)
_STOP, _SKIP = CODES["stop"], CODES["skip"]


@shared
def run(buffer: Any, programs: Any, which: int, count: int) -> None:
    """Run program number `which` on the first `count` lanes."""
    line = 0
    while programs[which, line, 0] != _STOP:
        code, result = programs[which, line, 0], programs[which, line, 1]
        first, second = programs[which, line, 2], programs[which, line, 3]
        if code == _SKIP:
            wanted = 0
            for lane in range(count):
                wanted += buffer[np.uint64(first + lane)] > 0
            line += 0 if wanted else second
        else:
            _execute(buffer, code, result, first, second, count)
        line += 1
