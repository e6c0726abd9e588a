"""A coefficient that Python evaluates, as a C function over a row of lanes. numba compiles a black box if it can."""

import ctypes
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from levymc.checks import Floats, is_number
from levymc.model.coefficients.coefficient import Coefficient, Function
from levymc.model.coefficients.fingerprint import fingerprint
from levymc.simulator.kernel.layout import FRAME

_ADDRESS = ctypes.c_void_p
_PROTOTYPE = ctypes.CFUNCTYPE(None, _ADDRESS, _ADDRESS, ctypes.c_int64, _ADDRESS)
_ROW = types.CPointer(types.float64)
_MOST_KEPT = 256
# By fingerprint, since numba freezes the globals and closure of a function when it compiles it.
_compiled: dict[str, Any] = {}


class Callback:
    """A C function `(x, result, count, arguments)`. Each further variable's row is a frame after the last.

    `record` holds its address, then the arguments, then the last point at which the compiled function raised.
    """

    def __init__(self, coefficient: Coefficient, probes: Floats) -> None:
        self.error: BaseException | None = None
        self._coefficient = coefficient
        self._function = self._native(probes)
        self.compiled = self._function is not None
        if not self.compiled:
            self._function = _PROTOTYPE(self._on_arrays)
        address: Any = self._function.address if self.compiled else ctypes.cast(self._function, _ADDRESS).value
        arguments = coefficient.arguments if self.compiled and isinstance(coefficient, Function) else []
        self.record = np.array([0.0, *arguments, *[np.nan] * len(coefficient.variables)], dtype=np.float64)
        self.record.view(np.uint64)[0] = address

    def raise_failure(self) -> None:
        """Raise what the function raised inside the kernel, if it did."""
        if self.error:
            raise self.error
        if not np.isnan(point := self.record[-len(self._coefficient.variables) :]).any():
            self._coefficient(point[None])

    def _on_arrays(self, x: int, result: int, count: int, _: int) -> None:
        row: Any = ctypes.c_double * count
        out = np.frombuffer(row.from_address(result))
        rows = [np.frombuffer(row.from_address(x + 8 * FRAME * k)) for k in range(len(self._coefficient.variables))]
        try:
            out[:] = self._coefficient.near(np.column_stack(rows)).ravel()
        except BaseException as error:  # it can't cross a C call: NaN stops the kernel, and it is raised then
            self.error, out[:] = error, np.nan

    def _native(self, probes: Floats) -> Any:
        """The compiled function, if there is one and it gives what Python gives."""
        coefficient = self._coefficient
        if not isinstance(coefficient, Function) or coefficient.keywords:
            return None
        if not all(map(is_number, coefficient.arguments)):
            return None
        count = len(coefficient.variables)
        key = fingerprint([coefficient.function, count])
        if key not in _compiled:
            if len(_compiled) >= _MOST_KEPT:
                _compiled.clear()
            _compiled[key] = _compile(coefficient.function, count, len(coefficient.arguments))
        native = _compiled[key]
        if native is None:
            return None
        arguments, values = (
            np.array([*coefficient.arguments, *[0] * count], dtype=np.float64),
            np.full(len(probes), np.nan),
        )
        rows = np.zeros((count, max(FRAME, len(probes))))
        rows[:, : len(probes)] = probes.T
        _PROTOTYPE(native.address)(rows.ctypes.data, values.ctypes.data, len(probes), arguments.ctypes.data)
        expected = coefficient(probes)
        return native if np.allclose(values, expected, rtol=1e-9, atol=1e-12 * np.median(np.abs(expected))) else None


def _compile(function: Callable[..., Any], variables: int, further: int) -> Any:
    def on_row(x: Any, result: Any, count: int, arguments: Any) -> None:
        values = to_fixed_tuple(numba.carray(arguments, further), further)
        for lane in range(count):
            try:
                point = numba.carray(x, lane + (variables - 1) * FRAME + 1)[lane::FRAME]
                result[lane] = at_point(to_fixed_tuple(point, variables), values)
            except Exception:  # NaN stops the kernel, and Python then calls the function at this x
                result[lane] = np.nan
                for variable in range(variables):
                    arguments[further + variable] = x[lane + variable * FRAME]

    try:
        with warnings.catch_warnings(action="ignore"):
            is_native = isinstance(function, np.ufunc) or hasattr(function, "py_func")
            scalar = function if is_native else numba.njit(error_model="numpy")(function)
            at_point = numba.njit(error_model="numpy")(lambda point, values: scalar(*(point + values)))
            return numba.cfunc(types.void(_ROW, _ROW, types.int64, _ROW), error_model="numpy")(on_row)
    except Exception:  # numba reports what it can't compile by many unrelated types
        return None
