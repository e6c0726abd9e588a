"""Translation of coefficients into the interpreter's programs."""

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient, Formula, Total
from levymc.model.formula import expression
from levymc.model.formula.expression import Operation, Tree
from levymc.model.formula.precise import real_value
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients.callbacks import Callback
from levymc.simulator.kernel.coefficients.interpreter import CODES

Instruction = tuple[int, int, int, int]
# Whole powers up to this are multiplied out, which is faster and exact in sign.
_MOST_MULTIPLIED = 64


class Assembler:
    """Collects programs, and the rows that they need: constants, and room for partial results."""

    def __init__(self, probes: Floats, *, has_clock: bool = False) -> None:
        """With several variables, the `probes` have a column for each. Each has a frame, and so has a clock."""
        self.probes = probes
        self.size: int = at.FRAME * (probes[0].size + has_clock)
        self.constants: dict[float, int] = {}
        self.callbacks: dict[Coefficient, Callback] = {}
        self._programs: list[list[Instruction]] = []
        self._scratch: dict[int, int] = {}

    def add_program(self, outputs: dict[int, Coefficient], *, are_signals: bool = False) -> None:
        """A program that evaluates each coefficient at bank 0's EVAL_X row, into the row given; or a signal, at the
        clock's."""
        self._programs.append([])
        frame, probes = (at.FRAME * self.probes[0].size, np.zeros(2)) if are_signals else (0, self.probes)
        for row, coefficient in outputs.items():
            if coefficient.constant is None:
                self._evaluate(coefficient, frame + at.BANK_0 + at.EVAL_X, at.BANK_0 + row, probes)

    def _evaluate(self, coefficient: Coefficient, x: int, result: int, probes: Floats) -> None:
        """At the points in row `x`. A function is first tried at the `probes`."""
        if isinstance(coefficient, Total):
            epsilon = self._new_row()
            self._evaluate(coefficient.diffusion, x, result, probes)
            self._evaluate(coefficient.epsilon, x, epsilon, probes)
            self._emit("+", result, self._emit("+", result, result, epsilon), epsilon)
        elif isinstance(coefficient, Formula):
            variables = {name: x + index * at.FRAME for index, name in enumerate(coefficient.variables)}
            self._compile_into(_folded(coefficient.tree), variables, 0, result)
            if coefficient.source or not coefficient.is_plain:  # where floats fail it, Python finds the real value
                test = self._emit("not finite", self._scratch_row(0), result)
                if coefficient.doubt is not None:
                    self._emit("max", test, test, self._compile(coefficient.doubt, variables, 2, self._scratch_row(1)))
                self._emit("skip", 0, test, 1)
                self._call(coefficient, x, result, probes)
        else:
            self._call(coefficient, x, result, probes)

    def _call(self, coefficient: Coefficient, x: int, result: int, probes: Floats) -> None:
        if coefficient not in self.callbacks:
            self.callbacks[coefficient] = Callback(
                coefficient, np.column_stack([probes, np.zeros(len(probes))]) if coefficient.is_timed else probes
            )
        self._emit("call", result, x, self.callbacks[coefficient].record.ctypes.data)

    def programs(self) -> NDArray[np.int64]:
        table = np.zeros((len(self._programs), max(map(len, self._programs)) + 1, 4), dtype=np.int64)
        for rows, program in zip(table, self._programs, strict=True):
            rows[: len(program)] = np.reshape(program, (-1, 4))
        return table

    def _new_row(self) -> int:
        self.size += at.LANES
        return self.size - at.LANES

    def _constant(self, value: float) -> int:
        if value not in self.constants:
            self.constants[value] = self._new_row()
        return self.constants[value]

    def _scratch_row(self, depth: int) -> int:
        if depth not in self._scratch:
            self._scratch[depth] = self._new_row()
        return self._scratch[depth]

    def _emit(self, name: str, result: int, first: int, second: int = 0) -> int:
        self._programs[-1].append((CODES[name], result, first, second))
        return result

    def _compile(self, tree: Tree, variables: dict[str, int], depth: int, result: int) -> int:
        """The row that will hold the tree's value: `result`, unless it is a constant or one of the `variables`."""
        if isinstance(tree, str):
            return variables[tree]
        if not isinstance(tree, Operation):
            return self._constant(tree)
        if tree.name == "either":
            return self._either(tree, variables, depth, result)
        first = self._compile(tree.operands[0], variables, depth + 1, self._scratch_row(depth))
        last = tree.operands[-1]
        if tree.name == "where":
            halves = [self._scratch_row(depth + 1), self._scratch_row(depth + 2)]
            for name, row, operand in zip(("if", "unless"), halves, tree.operands[1:], strict=True):
                self._emit(name, row, first, self._compile(operand, variables, depth + 3, row))
            return self._emit("+", result, *halves)
        if tree.name == "^" and isinstance(last, float) and last.is_integer() and 2 <= abs(last) <= _MOST_MULTIPLIED:
            self._multiply_out(first, int(abs(last)), result)
            return result if last > 0 else self._emit("/", result, self._constant(1.0), result)
        second = self._compile(last, variables, depth + 2, self._scratch_row(depth + 1)) if tree.operands[1:] else 0
        return self._emit(tree.name, result, first, second)

    def _compile_into(self, tree: Tree, variables: dict[str, int], depth: int, result: int) -> int:
        row = self._compile(tree, variables, depth, result)
        return result if row == result else self._emit("copy", result, row)

    def _either(self, tree: Operation, variables: dict[str, int], depth: int, result: int) -> int:
        """The stated form; and the other, unless its tests show that no lane wants it."""
        (form, stated, *tests), program, skips = tree.operands, self._programs[-1], []
        gate, work = self._scratch_row(depth), self._scratch_row(depth + 1)
        self._compile_into(stated, variables, depth + 2, result)
        for index, test in enumerate(tests or [1.0]):
            if index:
                self._emit("if", gate, gate, self._compile(test, variables, depth + 2, work))
            else:
                self._compile_into(test, variables, depth + 2, gate)
            skips.append(len(program))
            self._emit("skip", 0, gate)
        self._emit("if", work, gate, self._compile(form, variables, depth + 2, work))
        self._emit("+", result, work, self._emit("unless", result, gate, result))
        for line in skips:
            program[line] = (*program[line][:3], len(program) - line - 1)
        return result

    def _multiply_out(self, base: int, exponent: int, result: int) -> None:
        so_far = base
        for digit in bin(exponent)[3:]:
            so_far = self._emit("*", result, so_far, so_far)
            if digit == "1":
                self._emit("*", result, result, base)


def _folded(tree: Tree) -> Tree:
    """The tree with every part that lacks a variable replaced by its value."""
    if not expression.names_in(tree):
        return real_value(tree, {})
    return expression.applied(tree.name, *map(_folded, tree.operands)) if isinstance(tree, Operation) else tree
