"""A named boundary's values on every rank, and their integrals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._common.arguments import point_in, same_on_all_ranks
from ..._common.arrays import Floats, Ints
from ..._common.errors import InputError, meet, together
from ..._common.messages import bulk
from ..._mesh.names import labels_of, names_of
from ..._physics.traced import TracedLaw
from ..sampling import Fields, scalar_columns, unused_name
from ..source import WholeSource
from .flux import boundary_values, gas_components
from .order import along_curves, arc_lengths, by_place
from .quadrature import FacetPoints

type _Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Surface:
    """One boundary at one time.

    Attributes:
        columns: As `Solver.surface` returns them.
        breaks: In 2D, the rows at which a further curve starts.
    """

    law: TracedLaw
    columns: dict[str, Floats]
    breaks: Ints

    def scalars(self) -> dict[str, Floats]:
        """The `columns` one by one, under the names that files and plots have for them."""
        rest = dict(self.columns)
        first = dict(zip("xyz", rest.pop("points").T, strict=False))
        first |= {"normal": rest.pop("normals"), "weight": rest.pop("weights")}
        for name, flux in zip(self.law.components, rest.pop("flux").T, strict=True):
            first[f"flux_{name}"] = flux
        return scalar_columns(first, rest)

    def flux(self) -> Floats:
        """(m,) What leaves through it in unit time."""
        return np.asarray(self.columns["weights"] @ self.columns["flux"])

    def force(self) -> Floats:
        """(d,) The momentum in `flux`."""
        return self.flux()[self._momenta()]

    def moment(self, about: ArrayLike | None) -> Floats | float:
        """That of the force: anticlockwise in 2D, and a vector in 3D."""
        d, loads = self.law.dimension, self.columns["flux"][:, self._momenta()]
        if d == 1:
            raise InputError("There is no moment in one dimension. Use force.")
        arms = self.columns["points"] - (0 if about is None else point_in(about, d, "about"))
        turning = arms.T * self.columns["weights"] @ loads
        turning = turning - turning.T
        return float(turning[0, 1]) if d == 2 else np.asarray(turning[[1, 2, 0], [2, 0, 1]])

    def _momenta(self) -> list[int]:
        if not (found := gas_components(self.law)):
            raise InputError(
                f"Forces are those of a gas, whose components are named as Euler's. Those of "
                f"{self.law.name} are: {', '.join(self.law.components)}. Use flux_through."
            )
        return found[1:-1]


def surface_of(solver: WholeSource, name: Any) -> Surface:
    """Collective."""
    setting, state, law = solver._setting, solver._state, solver._law
    mesh, table = state.grid.mesh, state.table
    labels = table.facet_labels[mesh.exterior[:, 0], mesh.exterior[:, 1]]
    wanted = boundary_labels(solver, name, labels)
    speed = setting.scales(mesh, table, state.time).speed
    parts = []
    with together(solver.comm):
        for label in np.intersect1d(labels, wanted):
            facets = mesh.exterior[labels == label]
            at = FacetPoints(setting, state, facets)
            index = int(setting.conditions.of_labels(label))
            found = boundary_values(setting, index, at, state.time, speed)
            own = {"points": at.x, "normals": at.normals, "weights": at.weights, **found}
            parts.append((_places(solver, facets), {"areas": at.areas, "u": at.u, **own}))
    parts = [part for own_parts in bulk(solver.comm).allgather(parts) for part in own_parts]
    rows, breaks = _in_order(*map(_joined, zip(*parts, strict=True)))

    columns = {key: value for key, value in rows.items() if key not in ("areas", "u")}
    for key, value in Fields(law, solver.degree).of_states(rows["u"]).items():
        if key != "pressure" or key not in columns:  # a gas's comes with its flux
            columns[unused_name(key, columns)] = value
    return Surface(law, columns, breaks)


def boundary_labels(solver: WholeSource, name: Any, own: Ints) -> list[int]:
    """Those of a group that has facets on the boundary, given this rank's. Collective."""
    domain, comm, dimension = solver._domain, solver.comm, solver._law.dimension - 1
    meet(comm)
    present = set().union(*comm.allgather(np.unique(own).tolist()))
    known = sorted({known for label in present for known in names_of(domain, dimension, label)})
    with together(comm):
        labels = labels_of(domain, name, "boundary", known)
        if present.isdisjoint(labels):
            raise InputError(
                f'"{name}" is no boundary: it lies inside {domain._source}, or is periodic. '
                f"Its boundaries are: {', '.join(known) or 'none'}."
            )
    same_on_all_ranks(comm, **{"The boundary": str(name)})
    return labels


def _places(solver: WholeSource, facets: Ints) -> _Columns:
    """What `_in_order` needs to know of each facet."""
    table, (cells, sides) = solver._state.table, facets.T
    corners = solver._setting.rules.facet_nodes[sides, : table.dimension]
    return {
        "numbers": table.ids[cells] * table.facet_labels.shape[1] + sides,
        "vertices": table.vertices[cells[:, None], corners],
        "corners": table.nodes[cells[:, None], corners],
    }


def _joined(parts: tuple[_Columns, ...]) -> _Columns:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _in_order(facets: _Columns, values: _Columns) -> tuple[_Columns, Ints]:
    """The `values` (facets, points, ...) with a row for each point, and `Surface.breaks`."""
    x, numbers = values["points"], facets["numbers"]
    count, size, dimension = x.shape
    rows, breaks = np.arange(count * size).reshape(count, size), np.zeros(0, int)
    if dimension == 2:
        # The domain is to lie on the left.
        chords, normals = np.diff(facets["corners"], axis=1)[:, 0], values["normals"].sum(axis=1)
        backwards = (normals[:, 0] * chords[:, 1] < normals[:, 1] * chords[:, 0])[:, None]
        ends = np.arange(count)[:, None], np.where(backwards, [1, 0], [0, 1])
        order, curves = along_curves(facets["vertices"][ends], facets["corners"][ends], numbers)
        rows = np.where(backwards, rows[:, ::-1], rows)
        breaks = size * (1 + np.flatnonzero(np.diff(curves)))
    else:
        order = by_place(x.mean(axis=1), numbers)
    flat = rows[order].ravel()
    columns = {key: value.reshape(-1, *value.shape[2:])[flat] for key, value in values.items()}
    if dimension == 2:
        columns["arc_length"] = arc_lengths(columns["areas"].reshape(count, size)).ravel()
    return columns, breaks
