"""Writes a linear form in C. `vectors.h` has the types and the functions that this calls."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import ufl
from ufl import classes

from ..._physics.bytecode import Step
from .integrand import TEST, Integrand, Value
from .quadrature import Quadrature, quadrature_of

_TEMPLATES = {
    classes.Sum: "{} + {}",
    classes.Product: "{} * {}",
    classes.Division: "{} / {}",
    classes.Conditional: "pick({}, {}, {})",
    classes.LT: "(V)({} < {})",
    classes.GT: "(V)({} > {})",
    classes.LE: "(V)({} <= {})",
    classes.GE: "(V)({} >= {})",
    classes.EQ: "(V)({} == {})",
    classes.NE: "(V)({} != {})",
    classes.AndCondition: "(V)((Bits){} & (Bits){})",
    classes.OrCondition: "(V)((Bits){} | (Bits){})",
    classes.NotCondition: "(V)~(Bits){}",
}


@cache
def header() -> str:
    """What every form's source starts with."""
    return Path(__file__).with_name("vectors.h").read_text("utf-8")


def function_name(integral: ufl.Integral) -> str:
    """That of its `Kernel`."""
    return f"{integral.integral_type()}_{integral.subdomain_id()}"


def source(form: ufl.Form) -> str:
    """A `Kernel` for each integral. No two of those may have the same type and tag."""
    parts = [header()]
    for integral in form.integrals():
        body = _body(form, Integrand(form, integral.integrand()), quadrature_of(integral))
        lines = "".join(f"    {line}\n" for line in body)
        parts.append(f"void {function_name(integral)}(const Loop *loop, const Batch *at)")
        parts.append(f"{{\n{lines}}}\n")
    return "\n".join(parts)


def _body(form: ufl.Form, integrand: Integrand, rule: Quadrature) -> Iterator[str]:
    """Values at all points, then the steps point by point, then their sums against the basis."""
    functions, steps = [*form.coefficients(), *form.arguments()], integrand.needed()
    sizes = [(f.ufl_element().basix_element.dim, f.ufl_element().block_size) for f in functions]
    points, d = rule.count, rule.dimension

    def table(function: int, side: int, derivative: int) -> str:
        place = f"(at->placements[{side}] * {1 + d} + {derivative}) * {points * sizes[function][0]}"
        return f"loop->bases[{function % len(functions)}] + {place}"

    def entry(value: Value) -> str:
        modes, width = sizes[value.function]
        row = 0 if modes == 1 and value.function != TEST else f"q * {width}"
        return f"{_array(*value[:3])}[{row} + {value.component}]"

    read = sorted({data[:3] for kind, data in steps.values() if kind == "value"})
    for function, side in dict.fromkeys(key[:2] for key in read):
        name, count = f"w{function}_{side}", sizes[function][0] * sizes[function][1]
        yield f"V {name}[{count}];"
        yield f"gather({count}, loop->coefficients[{function}], at->cells[{side}], {name});"
    for key in read:
        (modes, width), name = sizes[key[0]], _array(*key)
        rows = points if modes > 1 else 1
        yield f"V {name}[{rows * width}];"
        yield f"evaluate({rows}, {modes}, {width}, {table(*key)}, w{key[0]}_{key[1]}, {name});"

    tested, (modes, width) = sorted({value[:3] for value in integrand.factors}), sizes[TEST]
    yield from (f"V {_array(*key)}[{points * width}];" for key in tested)
    inputs = {slot: step for slot, step in steps.items() if isinstance(step[0], str)}
    for slot, step in inputs.items():
        if step[0] != "value":
            yield f"const V s{slot} = {_given(step, d)};"
    yield f"for (int q = 0; q < {points}; q++) {{"
    yield from (f"    const V s{s} = {entry(v)};" for s, (k, v) in inputs.items() if k == "value")
    yield from (f"    {line}" for line in _operations(steps))
    yield f"    const double weight = loop->weights[at->placements[0] * {points} + q];"
    for value in (Value(*key, component) for key in tested for component in range(width)):
        factor = f"s{integrand.factors[value]}" if value in integrand.factors else "wide(0)"
        yield f"    {entry(value)} = weight * {factor};"
    yield "}"

    for side in dict.fromkeys(key[1] for key in tested):
        yield f"V sums{side}[{modes * width}];"
        for add, key in enumerate(key for key in tested if key[1] == side):
            arrays = f"{table(*key)}, {_array(*key)}, sums{side}"
            yield f"integrate({points}, {modes}, {width}, {int(add > 0)}, {arrays});"
        yield f"scatter({modes * width}, at->count, sums{side}, at->cells[{side}], loop->result);"


def _array(function: int, side: int, derivative: int) -> str:
    return f"{'f' if function == TEST else f'u{function}'}_{side}_{derivative}"


def _given(step: Step, dimension: int) -> str:
    """An input that is the same at all points."""
    kind, data = step
    if kind == "constant":
        return f"wide(loop->constants[{data[0]}][{data[1]}])"
    if kind == "normal":
        return f"wide(loop->normals[at->placements[{data[0]}] * {dimension} + {data[1]}])"
    if kind == "mirror":
        return f"column(loop->orientations, at->cells[{data}])"
    return f"wide({repr(float(data)).replace('inf', 'INFINITY').replace('nan', 'NAN')})"


def _operations(steps: dict[int, Step]) -> Iterator[str]:
    """Divisions are slow, so those by one number share its inverse."""
    divisors = Counter(data[1] for kind, data in steps.values() if kind is classes.Division)
    for slot, (kind, data) in steps.items():
        if not isinstance(kind, str):
            yield f"const V s{slot} = {_operation(kind, data, steps, divisors)};"
        if divisors[slot] > 1:
            yield f"const V r{slot} = 1 / s{slot};"


def _operation(
    kind: type, slots: tuple[int, ...], steps: dict[int, Step], divisors: Counter[int]
) -> str:
    names, (last_kind, last) = [f"s{slot}" for slot in slots], steps[slots[-1]]
    if kind is classes.Division and divisors[slots[1]] > 1:
        return f"{names[0]} * r{slots[1]}"
    if kind is classes.Power and last_kind == "exact" and isinstance(last, int):
        return f"whole_power({names[0]}, {last})"
    if kind in _TEMPLATES:
        return _TEMPLATES[kind].format(*names)
    return f"v_{kind.__name__.lower()}({', '.join(names)})"
