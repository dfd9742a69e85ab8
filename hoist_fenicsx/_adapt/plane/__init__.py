"""Rebuilding a mesh of triangles around its fronts, between steps and on plain arrays."""

from .collisions import Meeting, find_meeting
from .quality import needs_rebuild
from .rebuild import remesh
from .sizes import initial_sizes

__all__ = ["Meeting", "find_meeting", "initial_sizes", "needs_rebuild", "remesh"]
