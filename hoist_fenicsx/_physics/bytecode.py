"""Runs a program's steps on arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ufl import classes

from .._common.arrays import Floats
from .._native.library import native

type Shape = tuple[int, ...]
# A UFL operator and the slots of its operands; "number" and its value; or "input", and the input's
# index with that of its flat entry.
type Step = tuple[Any, Any]

# Added under roots and broken powers, so that |v| v or |u|^(5/3) has a derivative at zero.
TINY = 1e-150


class Bytecode:
    """The `results` among some steps, as a function of inputs with these `shapes`.

    Attributes:
        code: For other loops in C.
    """

    def __init__(self, steps: Sequence[Step], results: Sequence[int], shapes: Sequence[Shape]):
        self._shapes, self._width = shapes, len(results)
        self._used = {data[0] for kind, data in steps if kind == "input"}
        instructions = _instructions(steps, results)
        self.code = native.record(
            "Code",
            instructions=native.ffi.new("Instruction[]", instructions),
            length=len(instructions),
            registers=1 + max((instruction[1] for instruction in instructions), default=0),
            results=len(results),
        )

    def __call__(self, inputs: Sequence[Floats]) -> Floats:
        """(..., results), from arrays that end in their shapes; leading axes broadcast."""
        leading = [a.shape[: a.ndim - len(s)] for a, s in zip(inputs, self._shapes, strict=True)]
        distinct = set(leading) - {()}
        common = distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
        ffi = native.ffi
        pointers, strides = [ffi.NULL] * len(inputs), [0] * len(inputs)
        for index in self._used:
            array, shape = inputs[index], self._shapes[index]
            if array.shape != leading[index] + shape:
                raise ValueError(f"An array of shape {array.shape} does not end in {shape}.")
            if leading[index]:
                strides[index] = math.prod(shape)
                if leading[index] != common:
                    array = np.empty(common + shape)
                    array[...] = inputs[index]
            pointers[index] = ffi.from_buffer("double[]", np.ascontiguousarray(array, float))
        result = np.empty((*common, self._width))
        native.evaluate(self.code, math.prod(common), pointers, strides, result)
        return result


def _instructions(steps: Sequence[Step], results: Sequence[int]) -> list[tuple[Any, ...]]:
    """A register is used again once nothing needs its value, so that few are in use."""
    operands = [() if isinstance(kind, str) else data for kind, data in steps]
    last_use = {operand: slot for slot, some in enumerate(operands) for operand in some}
    entries: dict[int, list[int]] = {}
    for entry, slot in enumerate(results):
        entries.setdefault(slot, []).append(entry)

    instructions: list[tuple[Any, ...]] = []
    registers: list[int] = []
    free = list(range(len(steps), -1, -1))
    for slot, (kind, data) in enumerate(steps):
        registers.append(target := free.pop())
        if kind == "input":
            instructions.append((native.LOAD, target, *data))
        elif kind == "number":
            instructions.append((native.NUMBER, target, 0, 0, 0, data))
        else:
            whole = kind is classes.Power and isinstance(steps[data[1]][1], int)
            operation = native.WHOLE_POWER if whole else getattr(native, kind.__name__.upper())
            if whole and steps[data[1]][1] == 2:
                operation, data = native.PRODUCT, data[:1] * 2
            sources = [registers[operand] for operand in data] + [0, 0]
            instructions.append((operation, target, *sources[:3], TINY))
        instructions += [(native.STORE, 0, target, entry) for entry in entries.get(slot, ())]
        free += [registers[s] for s in {slot, *operands[slot]} if last_use.get(s, slot) == slot]
    return instructions
