"""Pointwise UFL as a list of scalar operations, to be run on arrays or written into a form.

Running it on arrays compiles nothing of its own, so checks, guesses and output start at once.
Writing it out again turns its numbers into constants, so a new parameter compiles nothing.
"""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, Protocol

import basix.ufl
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from .._common.arrays import Bools, Floats
from .bytecode import TINY, Bytecode, Shape, Step

type Expr = Any  # UFL's operators carry no annotations


def _tanh(value: Expr) -> Expr:
    # UFL writes the derivative with cosh, which overflows. From 22 on, C's tanh takes no time.
    return ufl.tanh(ufl.max_value(ufl.min_value(value, 23), -23))


def _choose(condition: Expr, if_true: Expr, if_false: Expr) -> Expr:
    # FFCx fails on the derivative of a conditional that picks between unknowns, unless the form
    # has a zero of its own: the weight brings one. A weight alone would let through the NaN of a
    # branch that is not taken.
    weight = ufl.conditional(condition, 1, 0)
    taken, other = ufl.conditional(condition, if_true, 0), ufl.conditional(condition, 0, if_false)
    return weight * taken + (1 - weight) * other


def _sqrt(value: Expr) -> Expr:
    return ufl.sqrt(value + TINY)


def _power(base: Expr, exponent: Expr) -> Expr:
    if isinstance(exponent, int) and 2 <= exponent <= 4:
        return base * _power(base, exponent - 1)
    if isinstance(exponent, int):
        return base**exponent
    if isinstance(exponent, float) and exponent == 0.5:
        return _sqrt(base)
    return (base + TINY) ** exponent


# How each UFL operator is written into a form.
_OPERATIONS: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: operator.truediv,
    classes.Power: _power,
    classes.Abs: abs,
    classes.Sqrt: _sqrt,
    classes.Exp: ufl.exp,
    classes.Ln: ufl.ln,
    classes.Cos: ufl.cos,
    classes.Sin: ufl.sin,
    classes.Tan: ufl.tan,
    classes.Cosh: ufl.cosh,
    classes.Sinh: ufl.sinh,
    classes.Tanh: _tanh,
    classes.Acos: ufl.acos,
    classes.Asin: ufl.asin,
    classes.Atan: ufl.atan,
    classes.Atan2: ufl.atan2,
    classes.Erf: ufl.erf,
    classes.MinValue: ufl.min_value,
    classes.MaxValue: ufl.max_value,
    classes.Conditional: _choose,
    classes.LT: ufl.lt,
    classes.GT: ufl.gt,
    classes.LE: ufl.le,
    classes.GE: ufl.ge,
    classes.EQ: ufl.eq,
    classes.NE: ufl.ne,
    classes.AndCondition: ufl.And,
    classes.OrCondition: ufl.Or,
    classes.NotCondition: ufl.Not,
}
_COMPARISONS = (classes.LT, classes.GT, classes.LE, classes.GE)
_SWITCHES = (*_COMPARISONS, classes.Abs)  # x / |x| jumps too
_TRANSPARENT = (classes.Variable, classes.Conj, classes.Real)


class NotPointwiseError(TypeError):
    """An expression holds something that has no value at a point without a mesh."""


@cache
def _space(dimension: int) -> ufl.Mesh:
    cell = ("interval", "triangle", "tetrahedron")[dimension - 1]
    return ufl.Mesh(basix.ufl.element("P", cell, 1, shape=(dimension,)))


@cache
def _functions(dimension: int, shape: Shape) -> ufl.FunctionSpace:
    mesh = _space(dimension)
    return ufl.FunctionSpace(mesh, basix.ufl.element("P", mesh.ufl_cell().cellname, 1, shape=shape))


def position(dimension: int) -> Expr:
    """A placeholder for the physical coordinate."""
    return ufl.SpatialCoordinate(_space(dimension))


def symbol(dimension: int, shape: Shape = ()) -> Expr:
    """A placeholder for any other argument."""
    return ufl.Coefficient(_functions(dimension, shape))


class _Number(ufl.Constant):
    """A number that UFL can neither fold into its neighbours nor merge with an equal one."""

    def __init__(self, dimension: int, value: float) -> None:
        super().__init__(_space(dimension))
        self.value = np.array(value, float)
        self._repr = f"Number({self.count():020d})"  # UFL sorts terms by this text


class Data(Protocol):
    """A scalar function of the position that is known by its values only."""

    def values(self, points: Floats) -> Floats:
        """(..., d) -> (...)"""

    def slopes(self, points: Floats) -> Floats:
        """(..., d) -> (..., d)"""


class Sampled(ufl.Coefficient):
    """Stands for the value of `data` at the position, followed by its gradient."""

    def __init__(self, dimension: int, data: Data) -> None:
        super().__init__(symbol(dimension, (1 + dimension,)).ufl_function_space())
        self.data = data


class Program:
    """A function of the placeholders `arguments`, given by a UFL expression in them."""

    def __init__(self, expression: Expr, arguments: Sequence[Expr]) -> None:
        expression = apply_derivatives(apply_algebra_lowering(ufl.as_ufl(expression)))
        self.shape: Shape = expression.ufl_shape
        self._shapes: list[Shape] = [argument.ufl_shape for argument in arguments]
        tracer = Tracer(arguments)
        self._results = [tracer.visit(expression, at, {}) for at in np.ndindex(self.shape)]
        self._steps = list(tracer.steps)
        self._constants = tracer.constants
        self._entries = Counter(data[0] for kind, data in self._steps if kind == "argument")
        self._samples = [data for kind, data in self._steps if kind == "data"]
        self._input_shapes = self._shapes + [()] * len(self._samples)
        compared = (slot for slot, (kind, _) in enumerate(self._steps) if kind in _SWITCHES)
        self._comparisons = {slot: index for index, slot in enumerate(compared)}

    def __call__(
        self,
        *arguments: ArrayLike,
        branches: Bools | None = None,
        fields: float | None = None,
        slopes: Callable[[Data], Floats] | None = None,
        sampled: Mapping[Data, Floats] | None = None,
    ) -> Floats:
        """Evaluate on arrays that end in the arguments' shapes; leading axes broadcast.

        `branches` overrides the comparisons, which gives one-sided limits at a jump.
        `fields` overrides the values and gradients of all `Data`, and `slopes` each one's gradient.
        `sampled` gives each one's value and gradient, (..., 1 + d).
        """
        arrays = [np.asarray(argument, float) for argument in arguments]
        for data, entry, argument in self._samples:
            if fields is not None:
                arrays.append(np.array(fields))
            elif sampled is not None:
                arrays.append(sampled[data][..., entry])
            elif entry and slopes is not None:
                arrays.append(slopes(data)[..., entry - 1])
            else:
                arrays.append(_sample(data, entry, arrays[argument]))
        result = (
            self.bytecode(arrays) if branches is None else self._overridden([*arrays, branches])
        )
        return result.reshape(result.shape[:-1] + self.shape)

    def branches(self, points: Floats) -> Bools:
        """For a function of the position alone, each comparison or sign under abs: (..., k)."""
        samples = [_sample(data, entry, points) for data, entry, _ in self._samples]
        signs = np.array([self._steps[slot][0] is classes.Abs for slot in self._comparisons], bool)
        values = self._compared([points] * len(self._shapes) + samples)
        return np.where(signs, values < 0, values > 0)

    @cached_property
    def bytecode(self) -> Bytecode:
        """Its inputs are the arguments, and then the samples of `Data`."""
        return Bytecode(self._plain_steps(), self._results, self._input_shapes)

    def write(
        self,
        *arguments: Expr,
        number: Callable[[float], Expr] = ufl.as_ufl,
        sample: Callable[[Data, int, int], Expr] | None = None,
    ) -> Expr:
        """The expression in other UFL `arguments`, with each real number passed to `number`.

        `sample` takes `Data`, an entry of its `Sampled`, and the position's index in `arguments`.
        """
        slots = self._written(_reader(arguments), number, sample or self._stand_in)
        values = [slots[slot] for slot in self._results]
        if not self.shape:
            return ufl.as_ufl(values[0])
        entries = np.empty(len(values), object)
        for index, value in enumerate(values):
            entries[index] = value
        return ufl.as_tensor(entries.reshape(self.shape).tolist())

    def write_opaque(self, x: Expr, *others: Expr) -> Expr:
        """`write` for a vector, such that its numbers do not shape the expression that takes it.

        Otherwise a 0, a 1 or two equal entries would give another form, to be compiled anew.
        """
        read = _reader((x, *others))
        slots = self._written(read, lambda value: _Number(len(x), value), self._stand_in)
        entries = [slots[slot] for slot in self._results]
        for index, slot in enumerate(self._results):
            kind, data = self._steps[slot]
            if kind in ("real", "exact"):
                entries[index] = _Number(len(x), data)
        return ufl.as_vector(entries)

    @property
    def switches(self) -> bool:
        """Whether it has a comparison or an abs, and so may jump."""
        return bool(self._comparisons)

    @property
    def outdated(self) -> bool:
        """Whether a DOLFINx `Constant` in the expression has changed since it was read."""
        return any(not np.array_equal(c.value, value) for c, value in self._constants.items())

    def is_zero(self) -> Bools:
        """Which entries of the result are a literal zero."""
        zeros = [self._steps[slot] == ("exact", 0) for slot in self._results]
        return np.reshape(zeros, self.shape)

    def uses(self, argument: int) -> bool:
        """Whether the result depends on the argument with this index."""
        return self._entries[argument] > 0

    def entries_used(self, argument: int) -> int:
        """On how many entries of that argument it depends."""
        return self._entries[argument]

    def data(self, *, gradients: bool = False) -> list[Data]:
        """The `Data` that it holds; or only those whose gradients it holds."""
        found = (data for kind, data in self._steps if kind == "data" and data[1] >= gradients)
        return list(dict.fromkeys(data[0] for data in found))

    def switches_with(self, argument: int) -> bool:
        """Whether a comparison or a sign depends on this argument, and on no other."""
        sources: list[set[int]] = []
        for kind, data in self._steps:
            if kind in ("argument", "data"):
                sources.append({data[0] if kind == "argument" else data[2]})
            else:
                operands = data if kind in _OPERATIONS else ()
                sources.append(set().union(*(sources[slot] for slot in operands)))
        return any(sources[slot] == {argument} for slot in self._comparisons)

    def _stand_in(self, data: Data, entry: int, argument: int) -> Expr:
        return Sampled(self._shapes[argument][0], data)[entry]

    @cached_property
    def _overridden(self) -> Bytecode:
        """Takes the outcomes of the comparisons as its last input."""
        steps, shapes = self._plain_steps(), self._input_shapes
        for slot, index in self._comparisons.items():
            if steps[slot][0] in _COMPARISONS:
                steps[slot] = ("input", (len(shapes), index))
        return Bytecode(steps, self._results, [*shapes, (len(self._comparisons),)])

    @cached_property
    def _compared(self) -> Bytecode:
        steps = self._plain_steps()
        slots = [steps[s][1][0] if steps[s][0] is classes.Abs else s for s in self._comparisons]
        return Bytecode(steps, slots, self._input_shapes)

    def _plain_steps(self) -> list[Step]:
        def plain(kind: Any, data: Any) -> Step:
            if kind == "argument":
                return "input", (data[0], int(np.ravel_multi_index(data[1], self._shapes[data[0]])))
            if kind == "data":
                return "input", (len(self._shapes) + self._samples.index(data), 0)
            if kind == "constant":
                return "number", float(self._constants[data[0]][data[1]])
            return "number" if kind in ("real", "exact") else kind, data

        return [plain(*step) for step in self._steps]

    def _written(
        self,
        read: Callable[[int, Shape], Expr],
        number: Callable[[float], Expr],
        sample: Callable[[Data, int, int], Expr],
    ) -> list[Expr]:
        slots: list[Any] = []
        for kind, data in self._steps:
            if kind == "argument":
                slots.append(read(*data))
            elif kind == "real":
                slots.append(number(data))
            elif kind == "exact":
                slots.append(data)
            elif kind == "data":
                slots.append(sample(*data))
            elif kind == "constant":
                slots.append(number(float(self._constants[data[0]][data[1]])))
            else:
                slots.append(_OPERATIONS[kind](*[slots[slot] for slot in data]))
        return slots


class Tracer:
    """Flattens tensor algebra into scalar steps, each of which appears once."""

    def __init__(self, arguments: Sequence[Expr]) -> None:
        self.steps: dict[tuple[Any, Any], int] = {}
        self.constants: dict[Expr, Floats] = {}
        self._arguments = {argument: index for index, argument in enumerate(arguments)}
        self._seen: dict[tuple[int, Shape, Shape], int] = {}

    def visit(self, node: Expr, at: Shape, indices: dict[int, int]) -> int:
        """The slot of component `at` of `node`, with its free indices set to `indices`."""
        free = () if isinstance(node, classes.Condition) else node.ufl_free_indices
        key = (id(node), at, tuple(indices[index] for index in free))
        if key not in self._seen:
            if node._ufl_is_terminal_:
                self._seen[key] = self._terminal(node, at)
            else:
                self._seen[key] = self._operator(node, at, indices)
        return self._seen[key]

    def _step(self, kind: Any, data: Any) -> int:
        return self.steps.setdefault((kind, data), len(self.steps))

    def _terminal(self, node: Expr, at: Shape) -> int:
        if node in self._arguments:
            return self._step("argument", (self._arguments[node], at))
        if isinstance(node, classes.SpatialCoordinate):  # that of the user's own mesh
            for argument, index in self._arguments.items():
                if isinstance(argument, classes.SpatialCoordinate) and len(argument) == len(node):
                    return self._step("argument", (index, at))
        if isinstance(node, Sampled):
            for argument, index in self._arguments.items():
                if isinstance(argument, classes.SpatialCoordinate):
                    self._step("argument", (index, (0,)))  # so that it counts as used
                    return self._step("data", (node.data, at[0], index))
        if isinstance(node, classes.Zero):
            return self._step("exact", 0)
        if isinstance(node, classes.Identity):
            return self._step("exact", int(at[0] == at[1]))
        if isinstance(node, classes.IntValue):
            return self._step("exact", int(node))
        if isinstance(node, classes.RealValue):
            return self._step("real", float(node))
        if isinstance(node, classes.Constant) and hasattr(node, "value"):
            self.constants[node] = np.array(node.value)
            return self._step("constant", (node, at))
        raise NotPointwiseError(f"it holds a {type(node).__name__} that is not an argument")

    def _operator(self, node: Expr, at: Shape, indices: dict[int, int]) -> int:
        operands = node.ufl_operands
        if isinstance(node, _TRANSPARENT):
            return self.visit(operands[0], at, indices)
        if isinstance(node, classes.Sum) and _is_tiny(operands[0]):  # `write` adds it again
            return self.visit(operands[1], at, indices)
        if isinstance(node, classes.ListTensor):
            return self.visit(operands[at[0]], at[1:], indices)
        if isinstance(node, classes.Indexed):
            chosen = tuple(
                int(index) if isinstance(index, classes.FixedIndex) else indices[index.count()]
                for index in operands[1]
            )
            return self.visit(operands[0], chosen, indices)
        if isinstance(node, classes.ComponentTensor):
            bound = {index.count(): value for index, value in zip(operands[1], at, strict=True)}
            return self.visit(operands[0], (), indices | bound)
        if isinstance(node, classes.IndexSum):
            summed = operands[1][0].count()
            total = self.visit(operands[0], at, indices | {summed: 0})
            for value in range(1, node.dimension()):
                term = self.visit(operands[0], at, indices | {summed: value})
                total = self._step(classes.Sum, (total, term))
            return total
        kind = node._ufl_class_
        if kind not in _OPERATIONS:
            raise NotPointwiseError(f"it holds the operator {kind.__name__}")
        if kind is classes.Power and isinstance(operands[1], classes.RealValue):
            exponent = float(operands[1])
            if (2 * exponent).is_integer():  # the compiler does better when it sees these
                exact = self._step("exact", int(exponent) if exponent.is_integer() else exponent)
                return self._step(kind, (self.visit(operands[0], (), indices), exact))
        slots = (
            self.visit(operand, at if _has_shape(operand) else (), indices) for operand in operands
        )
        return self._step(kind, tuple(slots))


def _reader(arguments: Sequence[Expr]) -> Callable[[int, Shape], Expr]:
    return lambda index, at: arguments[index][at] if at else arguments[index]


def _sample(data: Data, entry: int, points: Floats) -> Floats:
    return data.slopes(points)[..., entry - 1] if entry else data.values(points)


def _is_tiny(node: Expr) -> bool:
    return isinstance(node, classes.RealValue) and float(node) == TINY


def _has_shape(node: Expr) -> bool:
    return not isinstance(node, classes.Condition) and bool(node.ufl_shape)
