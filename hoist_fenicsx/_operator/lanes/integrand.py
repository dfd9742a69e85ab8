"""The integrand of a linear form as scalar steps, with the test function factored out."""

from typing import Any, NamedTuple

import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from ..._physics.bytecode import Shape, Step
from ..._physics.program import Expr, NotPointwiseError, Tracer

TEST = -1


class Value(NamedTuple):
    """A component of a function at a quadrature point.

    Attributes:
        function: Its index among the form's coefficients, or `TEST`.
        side: 1 for the side "-" of a facet, else 0.
        derivative: 0 for none, else 1 + the axis of the reference cell.
    """

    function: int
    side: int
    derivative: int
    component: int


class Integrand(Tracer):
    """On a `ReferenceMesh`, whose cells are the reference cell or its mirror image.

    A step is a UFL operator with its operands' slots, or one of these with what it holds: "real" or
    "exact", a number; "value", a `Value`; "constant", an index among the form's and an entry;
    "normal", a side and an axis of the reference cell's; "mirror", a side whose orientation it is.

    Attributes:
        factors: The slot that multiplies each value of the test function.
    """

    def __init__(self, form: ufl.Form, expression: Expr) -> None:
        super().__init__(())
        self._indices = {f: i for i, f in enumerate(form.coefficients())}
        self._indices |= {c: i for i, c in enumerate(form.constants())}
        self._indices[form.arguments()[0]] = TEST
        self._side, self._seen_from = 0, (self._seen, dict(self._seen))
        self._zero, self._one = self._step("exact", 0), self._step("exact", 1)
        lowered = apply_derivatives(apply_algebra_lowering(expression))
        self.factors = self._factorised(self.visit(lowered, (), {}))

    def needed(self) -> dict[int, Step]:
        """The steps that the factors depend on, in order."""
        steps, wanted = list(self.steps), set(self.factors.values())
        for slot in reversed(range(len(steps))):
            if slot in wanted and not isinstance(steps[slot][0], str):
                wanted.update(steps[slot][1])
        return {slot: steps[slot] for slot in sorted(wanted)}

    def _step(self, kind: Any, data: Any) -> int:
        """Like FFCx, it drops a product with a literal zero, whose other factor may be NaN."""
        if kind in (classes.Product, classes.Sum):
            neutral = self._one if kind is classes.Product else self._zero
            if neutral in data:
                return int(data[data[0] == neutral])
            if self._zero in data:
                return self._zero
            data = tuple(sorted(data))
        if kind is classes.Division and data[0] == self._zero:
            return self._zero
        return super()._step(kind, data)

    def _terminal(self, node: Expr, at: Shape) -> int:
        if isinstance(node, classes.FormArgument):
            return self._value(node, at, 0)
        if isinstance(node, classes.Constant):
            return self._step("constant", (self._indices[node], _entry(at)))
        if isinstance(node, classes.ReferenceNormal):
            return self._step("normal", (self._side, at[0]))
        if isinstance(node, classes.FacetNormal):
            return self._mirrored(self._step("normal", (self._side, at[0])), at[0])
        return super()._terminal(node, at)

    def _operator(self, node: Expr, at: Shape, indices: dict[int, int]) -> int:
        operands = node.ufl_operands
        if isinstance(node, classes.Sum):  # `Tracer` would drop what guards a root
            return self._step(classes.Sum, tuple(self.visit(o, at, indices) for o in operands))
        if isinstance(node, classes.Grad) and isinstance(operands[0], classes.FormArgument):
            return self._mirrored(self._value(operands[0], at[:-1], 1 + at[-1]), at[-1])
        if not isinstance(node, classes.Restricted):
            return super()._operator(node, at, indices)
        outer, self._side = self._side, "+-".index(node.side())
        self._seen = self._seen_from[self._side]
        slot = self.visit(operands[0], at, indices)
        self._side, self._seen = outer, self._seen_from[outer]
        return slot

    def _value(self, function: Expr, at: Shape, derivative: int) -> int:
        value = Value(self._indices[function], self._side, derivative, _entry(at))
        return self._step("value", value)

    def _mirrored(self, slot: int, axis: int) -> int:
        if axis:
            return slot
        return self._step(classes.Product, (slot, self._step("mirror", self._side)))

    def _factorised(self, result: int) -> dict[Value, int]:
        """Carries the factors of the test function's values through the steps that hold them."""
        found: dict[int, dict[Value, int]] = {}
        for slot, (kind, data) in enumerate(list(self.steps)):
            if kind == "value" and data.function == TEST:
                found[slot] = {data: self._one}
            elif not isinstance(kind, str) and any(operand in found for operand in data):
                found[slot] = self._combined(kind, data, [found.get(operand) for operand in data])
        return found.get(result, {})

    def _combined(
        self, kind: type, slots: tuple[int, ...], factors: list[dict[Value, int] | None]
    ) -> dict[Value, int]:
        first, last = factors[0], factors[-1]
        if kind is classes.Sum and first is not None and last is not None:
            pairs = {v: (first.get(v, self._zero), last.get(v, self._zero)) for v in first | last}
            return {value: self._step(kind, pair) for value, pair in pairs.items()}
        if kind in (classes.Product, classes.Division) and first is not None and last is None:
            return {value: self._step(kind, (slot, slots[1])) for value, slot in first.items()}
        if kind is classes.Product and first is None and last is not None:
            return {value: self._step(kind, (slot, slots[0])) for value, slot in last.items()}
        raise NotPointwiseError(f"it holds the test function in a {kind.__name__}")


def _entry(at: Shape) -> int:
    (entry,) = at or (0,)
    return entry
