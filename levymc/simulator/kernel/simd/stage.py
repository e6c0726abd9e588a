"""Stages: short loops over the lanes, written as arithmetic on SIMD values and called from numba code."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from levymc.simulator.kernel import layout
from levymc.simulator.kernel.simd.vector import DOUBLE, REALS, WIDTH, WORD, Mask, Reals, Words

Stage = Callable[[Any, int, int], None]


def _order(entries: Iterable[int]) -> Any:
    listed = list(entries)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(listed)), listed)


def _spread(builder: Any, value: Any) -> Reals:
    first = builder.insert_element(ir.Constant(REALS, ir.Undefined), value, ir.IntType(32)(0))
    return Reals(builder, builder.shuffle_vector(first, first, _order([0] * WIDTH)))


class Block:
    """`WIDTH` neighbouring lanes of one bank. Indexing it by a row reads or writes them all."""

    def __init__(self, builder: Any, buffer: Any, bank: Any, lane: Any) -> None:
        self.builder, self.buffer, self.bank, self.lane = builder, buffer, bank, lane

    def of_bank(self, bank: int) -> "Block":
        return Block(self.builder, self.buffer, WORD(bank), self.lane)

    def of_bank_at(self, index: int) -> "Block":
        """The same lanes, in the rows that begin where a setting says."""
        first = self.builder.fptosi(self.builder.load(self.builder.gep(self.buffer, [WORD(index)])), WORD)
        return Block(self.builder, self.buffer, first, self.lane)

    def _address(self, row: Any) -> Any:
        first = self.builder.gep(self.buffer, [self.builder.add(self.bank, self.lane)])
        entry = self.builder.gep(first, [WORD(row) if isinstance(row, int) else row])
        return self.builder.bitcast(entry, REALS.as_pointer())

    def __getitem__(self, row: Any) -> Reals:
        return Reals(self.builder, self.builder.load(self._address(row), align=8))

    def __setitem__(self, row: Any, value: Reals | Words) -> None:
        reals = value.as_reals() if isinstance(value, Words) else value
        self.builder.store(reals.value, self._address(row), align=8)

    def setting(self, index: int) -> Reals:
        """A setting, in every lane."""
        return _spread(self.builder, self.builder.load(self.builder.gep(self.buffer, [WORD(index)])))

    def gather(self, places: Reals) -> Reals:
        """For each lane, the entry of the buffer at its place, a whole number."""
        builder = self.builder
        indices, entries = ((places + 2.0**52).as_words() & (2**32 - 1)).value, ir.Constant(REALS, ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            entry = builder.load(builder.gep(self.buffer, [builder.extract_element(indices, lane)]))
            entries = builder.insert_element(entries, entry, lane)
        return Reals(builder, entries)

    def aim(self, row: int, places: Reals) -> None:
        """Keep in a row some places in the buffer, each a whole number, for `neighbours` to read in a later loop."""
        self[row] = (places + 2.0**52).as_words() & (2**32 - 1)

    def neighbours(self, row: int) -> tuple[Reals, Reals]:
        """For each lane, the entry of the buffer at which this row is aimed, and the next: one load for the two."""
        builder, two = self.builder, ir.VectorType(DOUBLE, 2)
        places, parts = builder.bitcast(self._address(row), WORD.as_pointer()), []
        for lane in map(WORD, range(WIDTH)):
            entry = builder.gep(self.buffer, [builder.load(builder.gep(places, [lane]))])
            parts.append(builder.load(builder.bitcast(entry, two.as_pointer()), align=8))
        while len(parts) > 2:
            joined = _order(range(2 * parts[0].type.count))
            parts = [builder.shuffle_vector(*parts[first : first + 2], joined) for first in range(0, len(parts), 2)]
        even, odd = (builder.shuffle_vector(*parts, _order(range(first, 2 * WIDTH, 2))) for first in (0, 1))
        return Reals(builder, even), Reals(builder, odd)

    def flag(self, events: Mask) -> None:
        """Mark lanes for scalar attention, one bit each."""
        builder, bits = self.builder, ir.IntType(WIDTH)
        words = builder.bitcast(builder.gep(self.buffer, [WORD(layout.EVENTS)]), bits.as_pointer())
        slot = builder.gep(words, [builder.udiv(self.lane, WORD(WIDTH))])
        builder.store(builder.bitcast(events.value, bits), slot)


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def each_block(builder: Any, buffer: Any, bank: Any, count: Any, body: Callable[[Block], None]) -> None:
    with cgutils.for_range_slice(builder, WORD(0), count, WORD(WIDTH)) as (lane, _):
        body(Block(builder, buffer, bank, lane))


def stage(*bodies: Callable[[Block], None]) -> Stage:
    """A numba function `(buffer, bank, count)` that runs each body in turn over the first `count` lanes.

    Several short loops beat one long one, whose live values would not fit in the registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        buffer = data_of(context, builder, signature.args[0], arguments[0])
        for body in bodies:
            each_block(builder, buffer, arguments[1], arguments[2], body)
        return context.get_dummy_value()

    def typed(context: Any, buffer: Any, bank: Any, count: Any) -> Any:
        return types.none(buffer, types.int64, types.int64), generate

    compiled: Stage = intrinsic(typed)
    return compiled


def _count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    keys = Block(builder, data_of(context, builder, signature.args[0], arguments[0]), arguments[1], WORD(0))[0]
    are_passed = builder.bitcast((keys <= _spread(builder, arguments[2])).value, ir.IntType(WIDTH))
    return builder.ctpop(builder.zext(are_passed, WORD))


def _count_typed(context: Any, keys: Any, first: Any, x: Any) -> Any:
    return types.int64(keys, types.int64, types.float64), _count


# `(keys, first, x)`: of the `WIDTH` keys from `first` on, how many are at most x.
count_passed: Callable[[Any, int, float], int] = intrinsic(_count_typed)
