"""Warns of a wall that is a polygon where a smooth curve was meant."""

from collections.abc import Mapping
from typing import Any

from .._common.errors import on_root
from .._common.reporting import log
from .._mesh.conformity import outer_facets
from .._mesh.domain import Domain
from .._mesh.names import group_of, names_of
from .._mesh.rounding.walls import sampled_labels
from .._physics.boundaries import Wall


def warn_of_polygons(domain: Domain, boundaries: Any) -> None:
    """Warn once for a 2D mesh from a file. Collective."""
    if domain._table.dimension != 2 or not domain._may_warn:
        return
    names = domain.comm.bcast(on_root(domain.comm, lambda: _polygons(domain, boundaries)))
    if names:
        domain._may_warn = False
        log.warning(
            "A wall of %s is a polygon that looks like a smooth curve. The flow sees each of its "
            "corners, and may shed a false wake. To round it, pass curved=%r to read_mesh.",
            domain._source,
            names[0] if len(names) == 1 else names,
        )


def _polygons(domain: Domain, boundaries: Any) -> list[str]:
    """The names of such walls. Rank 0 holds the whole of a mesh that was read."""
    table = domain._table
    if isinstance(boundaries, Mapping):
        walls = [name for name, condition in boundaries.items() if isinstance(condition, Wall)]
        labels = [label for name in walls for label in group_of(domain, name, 1) or []]
    elif isinstance(boundaries, Wall):
        labels = sorted(set(table.facet_labels[outer_facets(table)].tolist()) - {0})
    else:
        return []
    found = sampled_labels(table, labels) if labels else []
    return sorted({name for label in found for name in names_of(domain, 1, label)})
