"""The geometry and topology of meshes of triangles, on plain arrays."""
