"""DOLFINx's assembly of linear forms from arrays: the reference for `lanes`, and its fallback."""

from collections.abc import Callable, Mapping
from typing import Any

from dolfinx import fem

from .._common.arrays import Floats
from .._mesh.reference import ReferenceMesh
from .compiler import Entities, Kernel


class DolfinxLoops:
    """See `Loops`. It skips nothing, and its `bind` is collective."""

    def __init__(self, mesh: ReferenceMesh, result: Floats) -> None:
        self._mesh, self._result = mesh, result.reshape(-1)
        self._functions: dict[Any, fem.Function] = {}

    def bind(
        self, kernel: Kernel, values: Mapping[Any, Floats], entities: Entities
    ) -> list[Callable[[], object]]:
        """See `Loops`."""
        mesh, functions = self._mesh, {c: self._function(c) for c in kernel.form.coefficients()}
        constants = {c: fem.Constant(mesh.mesh, values[c]) for c in kernel.form.constants()}
        space = self._function(kernel.form.arguments()[0]).function_space
        form = kernel.bind(mesh.mesh, [space], functions | constants, entities)

        def assemble() -> None:
            for placeholder, function in functions.items():
                function.x.array[:] = values[placeholder].ravel()
            for placeholder, constant in constants.items():
                constant.value[...] = values[placeholder]
            fem.assemble_vector(self._result, form)

        return [assemble] if any(len(e) for part in entities.values() for _, e in part) else []

    def _function(self, placeholder: Any) -> fem.Function:
        if placeholder not in self._functions:
            space = self._mesh.cell_space(placeholder.ufl_element())
            self._functions[placeholder] = fem.Function(space)
        return self._functions[placeholder]
