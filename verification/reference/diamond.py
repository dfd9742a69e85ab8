"""The drag of a diamond in a supersonic stream of air, by shock-expansion theory."""

import numpy as np
from scipy.optimize import brentq


def drag(mach: float, angle: float) -> float:
    """Over the stream's pressure and the chord, for flanks at `angle` degrees."""
    turn = np.radians(angle)

    def deflection(shock: float) -> float:
        across = (mach * np.sin(shock)) ** 2
        return float(shock - np.arctan(np.tan(shock) * (across + 5) / (6 * across)))

    def prandtl_meyer(number: float) -> float:
        root = np.sqrt(number**2 - 1)
        return float(6**0.5 * np.arctan(root / 6**0.5) - np.arctan(root))

    shock = brentq(lambda s: deflection(s) - turn, np.arcsin(1 / mach), np.radians(62))
    across = (mach * np.sin(shock)) ** 2
    front = np.sqrt((across + 5) / (7 * across - 1)) / np.sin(shock - turn)
    rear = brentq(lambda m: prandtl_meyer(m) - prandtl_meyer(front) - 2 * turn, front, 100)
    fall = ((5 + front**2) / (5 + rear**2)) ** 3.5
    return float((7 * across - 1) / 6 * (1 - fall) * np.tan(turn))
