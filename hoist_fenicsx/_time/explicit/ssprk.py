"""One substep of SSPRK3, in Shu and Osher's form (J. Comput. Phys. 77, 1988).

With y the moments of the state, the cells' volumes and the nodes, and L their rates, a stage is

    y <- keep y_start + (1 - keep) (y + h L(y)).
"""

from typing import NamedTuple

import numpy as np

from ..._capturing.capturing import Capturing, Point
from ..._common.arrays import Bools, Floats
from ..._common.reductions import largest
from ..._fronts.motion.explicit import Motion
from ..._mesh.reference import ReferenceMesh
from ..._native.library import native
from ..._operator.failure import INVERTED, Cause, StepFailure
from ..._operator.mass import Mass
from ..._operator.measure import Measure
from ..._operator.rates import Rates
from .cfl import Limit
from .open_sides import OpenSides
from .relaxation import Relaxation
from .shore import Shore
from .stiff import StiffSource
from .uniform import UniformCells

# For each stage: the share of the start that it keeps, the times of its rate and of its result, and
# that rate's weight in the difference from the embedded scheme of second order.
_STAGES = ((0.0, 0.0, 1.0, 1 / 3), (3 / 4, 1.0, 1 / 2, 1 / 3), (1 / 3, 1 / 2, 1.0, -2 / 3))


class Parts(NamedTuple):
    """What works on a stage besides its rates. All but the first may be None, if not needed."""

    capturing: Capturing
    motion: Motion | None
    sides: OpenSides | None
    stiff: StiffSource | None
    shore: Shore | None
    uniform: UniformCells | None


class SSPRK:
    """The substeps of one step. They work in place on the arrays of `rates`.

    Args:
        curved: The cells whose volume varies at some time in the step.
    """

    def __init__(
        self, measure: Measure, mesh: ReferenceMesh, rates: Rates, parts: Parts, curved: Bools
    ) -> None:
        self._measure, self._mesh, self._rates, self._parts = measure, mesh, rates, parts
        self._mass = Mass(measure.rules, rates.volume, curved)

    def __call__(
        self, start: Point, time: float, h: float, limit: Limit, measure: bool
    ) -> tuple[Point, Floats]:
        """The point after a substep `h` and, if asked to `measure` it, its moments' error."""
        rates, mass = self._rates, self._mass
        capturing, motion, sides, stiff, _, uniform = self._parts
        state, volume = rates.state, rates.volume
        means = self.load(start)
        error, relaxing = np.zeros((2, *state.shape) if measure else (2, 0))
        rates.blending[:, 0], rates.blending[:, 1] = capturing.blending, limit.speeds
        capturing.before_substep(means, limit.speeds * h / limit.widths)
        relaxation = Relaxation(limit.own_rates, h, start.state)

        for index, (keep, at, until, weight) in enumerate(_STAGES):
            if sides is not None:
                sides.before_stage(state, means)
            is_stiff = stiff is not None and stiff.choose(time + at * h, h, first=index == 0)
            rates.skipped[:] = False
            if uniform is not None and not measure:  # the error is that of all rates
                uniform.mark(state, rates.skipped)
            rate, before = self._rate(time + at * h, h), volume
            if measure:
                error += weight * h * rate
            if motion is not None:
                before = volume.copy()
                self._move(start, keep, h)
            relaxation.before_stage(state, keep)
            given = start.volume, start.state, before, rate, rates.skipped
            native.advance(mass.volumes, means.shape[1], keep, h, *given, state, means)
            relaxation.after_stage(mass, state, means)
            self._mend(means, 1 - keep, last=is_stiff or index == 2)
            if is_stiff and stiff is not None:
                gains = stiff.solve(mass, time + until * h, (1 - keep) * h)
                if measure:
                    relaxing += weight / (1 - keep) * gains
                means = mass.means(state)
                self._mend(means, 0.0, last=True)

        if measure and stiff is not None:
            error += stiff.filtered(relaxing)
        if motion is None:
            return start._replace(state=state.copy()), error
        return Point(rates.nodes.copy(), volume.copy(), state.copy()), error

    def load(self, point: Point) -> Floats:
        """Put a point into the arrays of the rates, and return its means."""
        rates, mass, shore = self._rates, self._mass, self._parts.shore
        rates.state[:], rates.nodes[:], rates.volume[:] = point.state, point.nodes, point.volume
        means = mass.means(rates.state)
        if shore is not None:
            shore.resume(mass, rates.state, means)
        return means

    def result(self, point: Point) -> Point:
        """The last point of a step, as its table holds it."""
        shore = self._parts.shore
        return point._replace(state=shore.shaped(self._mass, point.state)) if shore else point

    def _mend(self, means: Floats, share: float, *, last: bool) -> None:
        mass, rates, shore = self._mass, self._rates, self._parts.shore
        if shore is not None:
            shore.flatten(mass, rates.state, means)
        self._parts.capturing.after_stage(mass, rates.volume, rates.state, means, share, last=last)
        if shore is not None:
            shore.update(mass, rates.state, means)

    def _rate(self, time: float, h: float) -> Floats:
        """That of the moments. It sets the nodes' velocity too."""
        rates, motion = self._rates, self._parts.motion
        if motion is None:
            return rates(time)
        sensor = self._parts.capturing.sensor
        rates.velocity[:] = motion.velocity(rates.nodes, rates.state, sensor, time, h)
        return motion.corrected(rates(time), rates.nodes, rates.velocity, rates.state)

    def _move(self, start: Point, keep: float, h: float) -> None:
        """The stage of the nodes, and of the volumes by the geometric conservation law."""
        mesh, nodes, volume = self._mesh, self._rates.nodes, self._rates.volume
        if self._measure.is_weighted:
            growth = self._measure.growth(nodes, self._rates.velocity) * mesh.orientation[:, None]
        else:
            growth = self._mass.growth(mesh.orientation, nodes, self._rates.velocity)
        native.stage(volume.size, keep, h, start.volume, growth, volume)
        native.stage(nodes.size, keep, h, start.nodes, self._rates.velocity, nodes)
        flat = volume[:, 0] <= 0
        if largest(mesh.comm, flat.any())[0]:
            raise StepFailure.at_worst(Cause.DIVERGED, INVERTED, mesh, start.nodes, flat)
