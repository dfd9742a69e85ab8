"""Tells contacts from shocks among the first fronts of a 2D or 3D problem, or a viscous one."""

import numpy as np

from .._common.arrays import Bools, Ints
from .._fronts.facets import FrontFacets
from .._fronts.soundness import diffused
from .._mesh.reference import ReferenceMesh
from .._mesh.table import CellTable, Front
from .._operator.discretisation import Discretisation

# A shock outruns the waves of its family by about half the jump times the speed of waves.
# Empirical: a jump is a contact below this share, or the second for one of no strength.
_SAME_SPEED, _FLOOR = 0.02, 1e-6


def mark_contacts(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> CellTable:
    """The table with those fronts marked as contacts that move with a wave on both sides."""
    fronts = FrontFacets(mesh, setting.rules, setting.law, table.fields["fronts"])
    scales = setting.scales(mesh, table, 0.0)
    jumps = fronts.jumps(table.nodes, table.fields["state"], scales)
    gaps = jumps.offsets.min(axis=-1).mean(axis=1)
    carried = gaps <= scales.speed * (_SAME_SPEED * jumps.strengths.mean(axis=1) + _FLOOR)

    kinds = table.fields["fronts"].copy()
    kinds[_from_both_sides(mesh, fronts.rows[carried])] = Front.CONTACT
    return table.with_fields(fronts=kinds)


def without_diffused(setting: Discretisation, mesh: ReferenceMesh, table: CellTable) -> CellTable:
    """The table without the fronts that a viscous flux would spread at once."""
    fronts = FrontFacets(mesh, setting.rules, setting.law, table.fields["fronts"])
    jumps = fronts.jumps(table.nodes, table.fields["state"], setting.scales(mesh, table, 0.0))
    spread = diffused(fronts, jumps, table.nodes, setting.rules.degree)
    marks = _from_both_sides(mesh, fronts.rows[spread])
    kinds, families = table.fields["fronts"].copy(), table.fields["families"].copy()
    kinds[marks], families[marks] = Front.NONE, -1
    return table.with_fields(fronts=kinds, families=families)


def _from_both_sides(mesh: ReferenceMesh, rows: Ints) -> Bools:
    marks, sides = np.zeros(mesh.table.facet_labels.shape), mesh.interior[rows]
    marks[sides[..., 0], sides[..., 1]] = 1
    return mesh.share_cells(marks, add=True) > 0
