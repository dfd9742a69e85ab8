"""What crosses a boundary, point by point, and the loads on it."""
