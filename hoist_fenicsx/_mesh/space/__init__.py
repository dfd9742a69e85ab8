"""The geometry and topology of tetrahedra."""
