"""A law's methods, called once and kept as programs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, reduce, wraps
from typing import Any
from weakref import ref

import numpy as np
import ufl

from .._common.arrays import Bools, Floats
from .._common.errors import HoistError, InputError
from .base import ConservationLaw
from .fluxes import derived_flux, relative_flux, smoothing
from .program import Data, Expr, NotPointwiseError, Program, Sampled, position, symbol
from .states import as_tensor, as_vector
from .upwinding import sharp_flux

_TRIALS = 50  # so that some have a flux


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn whatever a user's function raises on UFL arguments into an `InputError`."""
    try:
        yield
    except HoistError:
        raise
    except NotPointwiseError as error:
        raise InputError(
            f"{what} must be a pointwise UFL expression of its arguments, but {error}."
        ) from error
    except Exception as error:
        if isinstance(error, TypeError) and "positional argument" in str(error):
            raise InputError(f"{what} takes the wrong arguments: {error}.") from error
        raise InputError(
            f"{what} failed on UFL arguments ({type(error).__name__}: {error}). Write it with UFL: "
            "ufl.sqrt, ufl.exp, ufl.conditional and so on, not NumPy, math or `if`."
        ) from error


def trace_state(what: str, state: Any, length: int, arguments: Sequence[Expr]) -> Program:
    """A state, or a function of `arguments` that returns one, as a program."""
    with blaming(what):
        if callable(state) and not isinstance(state, ufl.core.expr.Expr):
            state = state(*arguments)
        return Program(as_vector(state, what, length), arguments)


class TracedLaw:
    """A law in a given dimension `d`, with `m` components.

    Attributes:
        flux: (u, x) -> (m, d)
        jacobian: (u, x) -> (m, d, m), the derivative of the flux
        numerical_flux: (inside, outside, normal, mesh_velocity, x, smoothing) -> (m,)
        own_source: (u, x, t) -> (m,), or None
        source: The same less `flux . grad(w) / w`, with which the law holds without its weight.
        weight: (x) -> (), or None
        viscous_flux: (u, grad_u, x) -> (m, d), or None
        viscous_source: (u, grad_u, x) -> (m,), or None
        reflect: (u, normal) -> (m,), or None
        positive: For each name, (u) -> ()
        nonnegative: For each name, (u) -> ()
        outputs: For each name, (u) -> () or (k,)
    """

    def __init__(self, law: ConservationLaw, dimension: int) -> None:
        if not isinstance(law, ConservationLaw):
            raise InputError(f"The law must be an instance of a ConservationLaw, not {law!r}.")
        self.law = law
        self.name = type(law).__name__
        self.dimension = dimension
        self.components = _component_names(law, dimension)
        size = len(self.components)
        u, other = symbol(dimension, (size,)), symbol(dimension, (size,))
        normal, velocity = symbol(dimension, (dimension,)), symbol(dimension, (dimension,))
        x = position(dimension)

        self.flux = self._trace_flux(u, x)
        variable = ufl.variable(u)
        self.jacobian = Program(ufl.diff(self.flux.write(variable, x), variable), (u, x))
        self.own_source = self.source = self._optional("source", u, x, symbol(dimension))
        self.weight = self._trace_weight(x)
        if self.weight is not None:
            self.source = self._unweighted_source(u, x, symbol(dimension))
        slope = symbol(dimension, (size, dimension))
        self.viscous_flux = self._trace_viscous_flux(u, slope, x)
        self.viscous_source = self._optional("viscous_source", u, slope, x)
        if self.viscous_source is not None and self.viscous_flux is None:
            raise InputError(f"{self.name}.viscous_source needs a viscous_flux too.")
        self.reflect = self._optional("reflect", u, normal)
        self.positive = self._named("positive", u, max_rank=0)
        self.nonnegative = self._named("nonnegative", u, max_rank=0)
        self.outputs = self._named("outputs", u, max_rank=1)

        arguments = (u, other, normal, velocity, x)
        with blaming(f"{self.name}.numerical_flux"):
            between = law.numerical_flux(*arguments)
        self._has_own_flux = between is not None
        if between is None:
            between = self._derive(derived_flux, *arguments)
        self.numerical_flux = trace_state(
            f"{self.name}.numerical_flux", between, size, (*arguments, smoothing(dimension))
        )

    @cached_property
    def boundary_flux(self) -> Program:
        """`numerical_flux` for a jump that may stay large, since one side is given."""
        d, shape = self.dimension, (len(self.components),)
        if self._has_own_flux or shape == (1,):
            return self.numerical_flux
        states, vectors = ([symbol(d, s) for _ in range(2)] for s in (shape, (d,)))
        arguments = (*states, *vectors, position(d))
        return Program(self._derive(sharp_flux, *arguments), (*arguments, smoothing(d)))

    @property
    def programs(self) -> list[Program | None]:
        """All that was traced."""
        named = [*self.positive.values(), *self.nonnegative.values(), *self.outputs.values()]
        viscous = [self.viscous_flux, self.viscous_source]
        return [self.flux, self.numerical_flux, self.source, self.reflect, *viscous, *named]

    @cached_property
    def data(self) -> list[Data]:
        """The fields in the fluxes and the source."""
        viscous = (self.viscous_flux, self.viscous_source)
        programs = (self.flux, self.numerical_flux, self.source, *viscous)
        return list(dict.fromkeys(d for p in programs if p is not None for d in p.data()))

    @cached_property
    def sloping(self) -> list[Data]:
        """The fields whose gradients the source holds, so that their jumps are sources too."""
        return [] if self.own_source is None else self.own_source.data(gradients=True)

    @cached_property
    def weight_and_slope(self) -> Program:
        """(x) -> (1 + d,), the weight followed by its gradient."""
        assert self.weight is not None
        x, nudge = position(self.dimension), symbol(self.dimension, (self.dimension,))
        step = ufl.variable(nudge)

        def nearby(data: Data, entry: int, _: int) -> Expr:
            value, *slope = Sampled(self.dimension, data)
            return value + ufl.dot(ufl.as_vector(slope), step)

        weight = self.weight.write(x + step, sample=nearby)
        both = Program(ufl.as_vector([weight, *ufl.diff(weight, step)]), (x, nudge))
        return Program(both.write(x, ufl.zero(self.dimension)), (x,))

    @cached_property
    def may_jump(self) -> bool:
        """Whether the flux may differ on the two sides of a place, for one state."""
        return self.has_materials or bool(self.sloping)

    @cached_property
    def has_materials(self) -> bool:
        """Whether the flux's own coefficients may jump."""
        return bool(self.flux.switches_with(1) or self.flux.data())

    @property
    def seals_contacts(self) -> bool:
        """Whether a fluid's contacts take `sealed_flux`, since the derived one would mix it."""
        return self.dimension == 1 and len(self.components) > 2 and not self._has_own_flux

    @property
    def only_carries(self) -> bool:
        """Whether the law is scalar and linear, so that everything moves with one velocity."""
        return len(self.components) == 1 and not self.jacobian.uses(0)

    @cached_property
    def hides_compression(self) -> bool:
        """Whether it has shocks but no mean wave velocity to converge in them, as a bar does."""
        return self.jacobian.uses(0) and not self.mean_velocity.uses(0)

    def wave_speeds(self, u: Floats, x: Floats, normal: Floats) -> Floats:
        """The characteristic speeds along `normal`, slowest first: (..., m). NaN if undefined."""
        matrices = np.einsum("...ikj,...k->...ij", self.jacobian(u, x), normal)
        if len(self.components) == 1:
            return np.asarray(matrices[..., 0])
        return real_eigenvalues(matrices)

    def eigenvectors(
        self, u: Floats, x: Floats, normal: Floats, scale: Floats, *, left: bool = False
    ) -> tuple[Floats, Floats]:
        """The `wave_speeds`, and as columns (..., m, m) their eigenvectors for scaled states."""
        matrices = np.einsum("...ikj,...k->...ij", self.jacobian(u, x), normal)
        matrices = np.nan_to_num(matrices * scale / scale[:, None])
        speeds, vectors = np.linalg.eig(matrices.swapaxes(-1, -2) if left else matrices)
        order = np.argsort(speeds.real)
        # Round-off may make a double speed a complex pair, whose vectors share their real part.
        vectors = vectors.real + vectors.imag
        return np.sort(speeds.real), np.take_along_axis(vectors, order[..., None, :], axis=-1)

    def speed_bound(self, u: Floats, x: Floats) -> Floats:
        """A cheap bound on the wave speeds in any direction, at most sqrt(m d) times too large."""
        return self.magnitudes(u, x)[..., -1]

    @cached_property
    def magnitudes(self) -> Program:
        """(u, x) -> (2 m + 1,), those of the components, of their fluxes, and `speed_bound`."""
        d, rows = self.dimension, range(len(self.components))
        u, x = symbol(d, (len(rows),)), position(d)
        flux, A = self.flux.write(u, x), self.jacobian.write(u, x)
        fluxes = [reduce(ufl.max_value, (abs(flux[i, k]) for k in range(d))) for i in rows]
        square = sum(A[i, k, j] * A[j, k, i] for i in rows for j in rows for k in range(d))
        speed = ufl.conditional(ufl.eq(square, 0), 0, ufl.sqrt(abs(square)))  # a root is never 0
        return Program(ufl.as_vector([*map(abs, u), *fluxes, speed]), (u, x))

    def wave_speed_bounds(self, u: Floats, x: Floats) -> tuple[Floats, Floats]:
        """A velocity (..., d) and a speed: along any normal, the waves lie within that of it.

        They come from the mean and the variance of the wave speeds, which are traces (Wolkowicz
        and Styan, Linear Algebra Appl. 29, 1980). For a gas the speed is 1.22 times sound's in 2D.
        """
        bounds = self.speed_bounds(u, x)
        return bounds[..., :-1], bounds[..., -1]

    def mean_wave_velocity(self, u: Floats, x: Floats) -> Floats:
        """The velocity of `wave_speed_bounds` alone: a gas's own, or the waves' of a scalar law."""
        return self.mean_velocity(u, x)

    @cached_property
    def indicator_variables(self) -> Program:
        """(u) -> (k,), the sensor's variables: the positive quantities, or else the components."""
        u = symbol(self.dimension, (len(self.components),))
        amounts = [quantity.write(u) for quantity in self.positive.values()]
        return Program(ufl.as_vector(amounts) if amounts else u, (u,))

    @cached_property
    def _physical(self) -> Program:
        u = symbol(self.dimension, (len(self.components),))
        tests = [ufl.gt(quantity.write(u), 0) for quantity in self.positive.values()]
        finite = ufl.le(abs(sum(u)), float(np.finfo(float).max))
        return Program(ufl.conditional(reduce(ufl.And, tests, finite), 1, 0), (u,))

    @cached_property
    def mean_velocity(self) -> Program:
        """(u, x) -> (d,), the program of `mean_wave_velocity`."""
        d, m = self.dimension, len(self.components)
        u, x = symbol(d, (m,)), position(d)
        jacobian = self.jacobian.write(u, x)
        means = [sum(jacobian[i, k, i] for i in range(m)) / m for k in range(d)]
        return Program(ufl.as_vector(means), (u, x))

    @cached_property
    def speed_bounds(self) -> Program:
        """(u, x) -> (d + 1,), the program of `wave_speed_bounds`."""
        d, m = self.dimension, len(self.components)
        u, x = symbol(d, (m,)), position(d)
        jacobian, rows = self.jacobian.write(u, x), range(m)
        A = [[[jacobian[i, k, j] for j in rows] for i in rows] for k in range(d)]
        mean = [sum(a[i][i] for i in rows) / m for a in A]

        def covariance(k: int, n: int) -> Expr:
            k, n = sorted((k, n))
            trace = sum(A[k][i][j] * A[n][j][i] for i in rows for j in rows)
            return abs(trace / m - mean[k] * mean[n])

        # Gershgorin's bound on the variance in any direction
        variance = reduce(
            ufl.max_value, (sum(covariance(k, n) for n in range(d)) for k in range(d))
        )
        return Program(ufl.as_vector([*mean, ufl.sqrt((m - 1) * variance)]), (u, x))

    def anywhere(self) -> tuple[Floats, Floats]:
        """Seeded states and points at which to try an algebraic identity. Few may be physical."""
        random, size = np.random.default_rng(0), (_TRIALS, len(self.components))
        return 10 ** random.uniform(-0.5, 0.5, size), random.uniform(
            0.3, 0.7, (_TRIALS, self.dimension)
        )

    def at_rest(self, u: Floats) -> Floats:
        """The states without their motion, if the law can `reflect` them."""
        if self.reflect is not None:
            for axis in np.eye(self.dimension):
                u = (u + self.reflect(u, axis)) / 2
        return u

    def physical(self, u: Floats) -> Bools:
        """Whether each state is finite and has all its positive quantities above zero."""
        return np.asarray(self._physical(u) > 0)

    def _derive(
        self, rule: Callable[..., Expr], u: Expr, other: Expr, normal: Expr, velocity: Expr, x: Expr
    ) -> Expr:
        sides = [relative_flux(self.flux.write(s, x), s, normal, velocity) for s in (u, other)]
        return rule(*sides, self.jacobian.write((u + other) / 2, x), normal, velocity)

    def _trace_flux(self, u: Expr, x: Expr) -> Program:
        what = f"{self.name}.flux"
        if type(self.law).flux is ConservationLaw.flux and "flux" not in vars(self.law):
            raise InputError(f"{self.name} has no flux. Define flux(self, u, x).")
        with blaming(what):
            return Program(_as_flux(self.law.flux(u, x), what, (len(u), len(x))), (u, x))

    def _trace_viscous_flux(self, u: Expr, slope: Expr, x: Expr) -> Program | None:
        what = f"{self.name}.viscous_flux"
        with blaming(what):
            flux = self.law.viscous_flux(u, slope, x)
            if flux is None:
                return None
            return Program(_as_flux(flux, what, slope.ufl_shape), (u, slope, x))

    def _trace_weight(self, x: Expr) -> Program | None:
        what = f"{self.name}.weight"
        with blaming(what):
            value = self.law.weight(x) if callable(self.law.weight) else None
            weight = None if value is None else Program(as_vector(value, what, 1)[0], (x,))
        if weight is not None and weight.data(gradients=True):
            raise InputError(f"{what} may hold a Field's values, but not its gradient.")
        return weight

    def _unweighted_source(self, u: Expr, x: Expr, t: Expr) -> Program:
        weight, *slope = self.weight_and_slope.write(x)
        spreading = self.flux.write(u, x) * ufl.as_vector(slope) / weight
        own = 0 * u if self.own_source is None else self.own_source.write(u, x, t)
        return Program(own - spreading, (u, x, t))

    def _optional(self, method: str, *arguments: Expr) -> Program | None:
        what = f"{self.name}.{method}"
        with blaming(what):
            value = getattr(self.law, method)(*arguments)
        return None if value is None else trace_state(what, value, len(self.components), arguments)

    def _named(self, method: str, u: Expr, max_rank: int) -> dict[str, Program]:
        what = f"{self.name}.{method}"
        with blaming(what):
            named = getattr(self.law, method)
            # A law that is older than `nonnegative` may use that name for something else.
            named = {} if method == "nonnegative" and not callable(named) else named(u)
            if not isinstance(named, Mapping):
                raise InputError(f"{what} must return a dict of named quantities.")
            programs = {str(k): Program(as_tensor(v, what), (u,)) for k, v in named.items()}
        for name, program in programs.items():
            if len(program.shape) > max_rank:
                allowed = "a scalar or a vector" if max_rank else "a scalar"
                raise InputError(f'"{name}" in {what} must be {allowed}.')
        return programs


def _as_flux(value: Any, what: str, shape: tuple[int, int]) -> Expr:
    flux = as_tensor(value, what)
    if flux.ufl_shape != shape:
        raise InputError(
            f"{what} has the shape {flux.ufl_shape}, but {shape[0]} components in "
            f"{shape[1]}D need {shape}. Return ufl.as_matrix with a row for each component."
        )
    return flux


def once_per_law[T](derive: Callable[[TracedLaw], T]) -> Callable[[TracedLaw], T]:
    """Keep a function's result on the law. `functools.cache` would keep every solver's law."""
    key = f"{derive.__module__}.{derive.__name__}"

    @wraps(derive)
    def kept(law: TracedLaw) -> T:
        entry: tuple[ref[TracedLaw], T] | None = vars(law).get(key)
        if entry is None or entry[0]() is not law:  # a copy of a law may have been changed
            entry = vars(law)[key] = ref(law), derive(law)
        return entry[1]

    return kept


def real_eigenvalues(matrices: Floats) -> Floats:
    """Those of matrices (..., m, m), ascending; NaN for one that is not finite."""
    finite = np.isfinite(matrices).all(axis=(-2, -1))[..., None]
    values = np.linalg.eigvals(np.where(finite[..., None], matrices, 0.0)).real
    return np.where(finite, np.sort(values), np.nan)


def _component_names(law: ConservationLaw, dimension: int) -> tuple[str, ...]:
    names = law.components_in(dimension)
    if (
        not isinstance(names, list | tuple)
        or not names
        or not all(isinstance(name, str) for name in names)
        or len(set(names)) != len(names)
    ):
        raise InputError(
            f"{type(law).__name__}.components must be a tuple of distinct names, such as "
            f'("h", "hu") or ("u",), not {names!r}.'
        )
    return tuple(names)
