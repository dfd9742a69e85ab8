"""The base class for physics."""

import reprlib
from collections.abc import Mapping, Sequence

from .._common.arrays import Floats
from .program import Expr


class ConservationLaw:
    """The system `du/dt + div flux(u, x) = source(u, x, t)`, written pointwise in UFL.

    A law needs `components` and `flux`; every other method is optional. The state `u` is always
    a UFL vector, also for a single component.
    """

    components: Sequence[str] = ()

    def __repr__(self) -> str:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        shown = (f"{name}={reprlib.repr(value)}" for name, value in public.items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def components_in(self, dimension: int) -> Sequence[str]:
        """The names of the conserved quantities. Override it if they depend on the dimension."""
        return self.components

    def flux(self, u: Expr, x: Expr) -> Expr:
        """The flux: a matrix of components by dimensions."""
        raise NotImplementedError("a law must define flux(self, u, x)")

    def source(self, u: Expr, x: Expr, t: Expr) -> Expr | None:
        """The source of each component."""
        return None

    def viscous_flux(self, u: Expr, grad_u: Expr, x: Expr) -> Expr | None:
        """A matrix like `flux`, linear in the gradient. The whole flux is `flux - viscous_flux`."""
        return None

    def viscous_source(self, u: Expr, grad_u: Expr, x: Expr) -> Expr | None:
        """For a law with a `viscous_flux`, a further source that holds the gradient."""
        return None

    def weight(self, x: Expr) -> Expr | None:
        """A factor w, such as a duct's area, that makes it `d(w u)/dt + div(w flux) = w source`.

        It is continuous and positive, but may vanish on the boundary. Totals carry it.
        """
        return None

    def numerical_flux(
        self, inside: Expr, outside: Expr, normal: Expr, mesh_velocity: Expr, x: Expr
    ) -> Expr | None:
        """The flux `flux(u) normal - u (mesh_velocity . normal)` between two states.

        It must equal that of either state when the two satisfy the jump condition at the mesh's
        speed. By default it is derived from `flux`.
        """
        return None

    def positive(self, u: Expr) -> Mapping[str, Expr]:
        """Named quantities that must stay above zero."""
        return {}

    def nonnegative(self, u: Expr) -> Mapping[str, Expr]:
        """Named concave quantities that may be zero but never less, such as partial densities."""
        return {}

    def reflect(self, u: Expr, normal: Expr) -> Expr | None:
        """The mirror image of a state in a wall. `Wall` needs it."""
        return None

    def outputs(self, u: Expr) -> Mapping[str, Expr]:
        """Named scalars and vectors to write and plot, beside the components."""
        return {}

    def riemann(self, left: Floats, right: Floats) -> Sequence[Floats] | Floats | None:
        """The constant states between the waves into which a jump opens in 1D, left to right.

        Unlike the other methods it works on NumPy states. It is only a shortcut for systems: its
        result is checked against `flux`, from which the waves are found if it returns None. A
        state of zeros stands for a vacuum.
        """
        return None
