"""Looks up the regions, boundaries and fronts that users name."""

import numbers
from typing import Any

import numpy as np

from .._common.arrays import Bools, Ints
from .._common.errors import InputError
from .domain import Domain


def known_names(domain: Domain, dimension: int) -> list[str]:
    """The names of the domain's groups of one dimension."""
    return sorted(name for own, name in domain._groups if own == dimension)


def group_of(domain: Domain, name: Any, dimension: int) -> list[int] | None:
    """The labels in a group, or None if there is no such group."""
    key = str(int(name)) if isinstance(name, numbers.Integral) else name
    if isinstance(key, str) and (dimension, key) in domain._groups:
        return sorted(domain._groups[dimension, key].labels)
    return None


def labels_of(domain: Domain, name: Any, role: str, known: list[str] | None = None) -> list[int]:
    """The labels in a group. `role` is "region", "boundary" or "front"."""
    dimension = domain._table.dimension - (role != "region")
    if (labels := group_of(domain, name, dimension)) is not None:
        return labels
    known = known_names(domain, dimension) if known is None else known
    plural = {"region": "regions", "boundary": "boundaries", "front": "facet groups"}[role]
    listing = f"Its {plural} are: {', '.join(known)}." if known else f"It has no named {plural}."
    raise InputError(f'{role.capitalize()} "{name}" is not in {domain._source}. {listing}')


def names_of(domain: Domain, dimension: int, label: int) -> list[str]:
    """The groups that a label belongs to."""
    groups = domain._groups
    return [n for n in known_names(domain, dimension) if label in groups[dimension, n].labels]


def members(labels: Ints, chosen: list[int]) -> Bools:
    """Which of `labels` are among the chosen ones."""
    return np.isin(labels, chosen)
