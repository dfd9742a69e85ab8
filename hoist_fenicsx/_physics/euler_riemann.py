"""The two intermediate states of an ideal gas's Riemann problem."""

import math

import numpy as np

from .._common.arrays import Floats


class _Gas:
    """The gas ahead of an acoustic wave."""

    def __init__(self, state: Floats, gamma: float) -> None:
        self.density, momentum, energy = (float(value) for value in state)
        self.gamma = gamma
        self.velocity = momentum / self.density
        self.pressure = (gamma - 1) * (energy - momentum * self.velocity / 2)
        self.sound = math.sqrt(gamma * self.pressure / self.density)

    def behind(self, pressure: float) -> tuple[float, float, float]:
        """The density at `pressure`, the velocity gained, and its derivative in the pressure."""
        gamma, ratio = self.gamma, pressure / self.pressure
        if ratio <= 1:
            density = self.density * ratio ** (1 / gamma)
            cooling = math.expm1((gamma - 1) / (2 * gamma) * math.log(ratio))
            impedance = math.sqrt(gamma * pressure * density)
            return density, 2 * self.sound * cooling / (gamma - 1), 1 / impedance
        behind, ahead = (gamma + 1) * ratio + gamma - 1, (gamma - 1) * ratio + gamma + 1
        mass_flux = math.sqrt(self.density * self.pressure * behind / 2)
        slope = (1 - (gamma + 1) * (ratio - 1) / (2 * behind)) / mass_flux
        return self.density * behind / ahead, (pressure - self.pressure) / mass_flux, slope


def star_states(left: Floats, right: Floats, gamma: float) -> Floats:
    """The conserved states on each side of the contact, (2, 3); zeros for a vacuum."""
    gases = _Gas(left, gamma), _Gas(right, gamma)
    parting = gases[1].velocity - gases[0].velocity
    reserve = gases[0].sound + gases[1].sound - (gamma - 1) / 2 * parting
    exponent = (gamma - 1) / (2 * gamma)
    share = max(reserve, 0.0) / sum(gas.sound / gas.pressure**exponent for gas in gases)
    # This is exact for two fans and otherwise too low. The velocity gained is concave in the
    # pressure, so Newton's method rises from here to the root without overshooting.
    pressure = min(share, min(gas.pressure for gas in gases) ** exponent) ** (1 / exponent)
    if pressure < 1e-100 * max(gas.pressure for gas in gases):  # its powers would underflow
        return np.zeros((2, 3))
    for _ in range(100):
        densities, gains, slopes = zip(*(gas.behind(pressure) for gas in gases), strict=True)
        step = -(sum(gains) + parting) / sum(slopes)
        if step <= 4e-16 * pressure:
            break
        pressure += step
    # An error in the pressure cancels in this mean, and the stiffer gas counts for more.
    velocities = gases[0].velocity - gains[0], gases[1].velocity + gains[1]
    velocity = (slopes[1] * velocities[0] + slopes[0] * velocities[1]) / sum(slopes)
    internal = pressure / (gamma - 1)
    return np.array([[d, d * velocity, internal + d * velocity**2 / 2] for d in densities])
