"""How remeshing fails."""

from .._common.arrays import Floats


class MesherError(Exception):
    """No usable mesh came of an attempt. The arguments are the cause and a point."""


class RemeshError(Exception):
    """No attempt gave a usable mesh, or a physical state on it."""

    def __init__(self, cause: str, point: Floats) -> None:
        super().__init__(cause)
        self.point = point
