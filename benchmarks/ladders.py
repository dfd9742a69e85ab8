"""The sizes at which the growth of the cost is measured."""

# The ramp has 4 n^2 triangles. Each pair is n and the steps to time after the first.
RAMP = [(16, 24), (50, 24), (158, 2)]
PARALLEL_RAMP = RAMP[1]
# Triangles for explicit steps of a gas.
EXPLICIT = [5_000, 10_000, 20_000, 100_000]
PARALLEL_EXPLICIT = EXPLICIT[2]
# Boxes along each axis, of 6 tetrahedra each.
SHOCK_BOXES = (16, 7, 7)
