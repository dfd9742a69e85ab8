"""What a viscous law refuses, on every rank. Nothing here takes a step, or compiles a form."""

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from tests.small_problems import burgers, law_with, line, rectangle, with_one_side_apart
from verification.problems.viscous import ViscousBurgers

pytestmark = pytest.mark.parallel

GAS = hoist.NavierStokes(viscosity=0.1, gas_constant=1)


def tube(gas=GAS, wall=hoist.Wall()):
    """The temperature rises from 1 to 3."""
    return hoist.Solver(line(), gas, lambda x: gas.state(1, 0, 2 + x[0]), boundaries=wall)


def box(lid):
    domain = with_one_side_apart(rectangle(), lambda x: x[1] > 0.999)
    sides = {"1": hoist.Wall(), "2": lid}
    return hoist.Solver(domain, GAS, GAS.state(1, (0, 0), 1), boundaries=sides, degree=1)


def gas_with(viscosity):
    return hoist.NavierStokes(viscosity=viscosity, gas_constant=1)


def scalar_with(**methods):
    return burgers(law=law_with(lambda u, x: ufl.as_matrix([[u[0]]]), **methods))


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: gas_with(-1), "viscosity must be above zero"),
        (lambda: gas_with(np.nan), "viscosity must be a finite number"),
        (lambda: tube(gas_with(lambda heat: 2.8 - heat)), r"is -0.1 at the temperature 2.9.*0.9"),
        (lambda: tube(gas_with(lambda heat: ufl.sqrt(heat - 1.2))), "viscosity is nan"),
        (lambda: tube(gas_with(ufl.ln), GAS.no_slip(0.5)), "at the temperature 0.5"),
        (lambda: GAS.no_slip(0), "temperature must be above zero"),
        (lambda: tube(wall=GAS.no_slip(lambda x, t: 0.5 - x[0])), "temperature is -0.5 at x = 1"),
        (lambda: tube(wall=GAS.no_slip(lambda x, t: 1 - t)).run(2), "is 0 at x = -?1 and t = 1"),
        (lambda: box(GAS.no_slip(velocity=(1, 0.1))), r"\(1, 0.1\) .* must lie along the wall"),
        (lambda: tube(hoist.Euler(), GAS.no_slip()), "needs a viscous gas, but the law is Euler"),
        (lambda: hoist.Euler().no_slip(300), "needs a viscous gas"),
        (lambda: scalar_with(viscous_flux=lambda u, g, x: abs(g[0, 0]) * g), "must be linear"),
        (lambda: scalar_with(viscous_flux=lambda u, g, x: -g), "diffusivity -1 .* the sign"),
        (lambda: scalar_with(viscous_source=lambda u, g, x: g[0, 0]), "needs a viscous_flux"),
        (lambda: burgers(law=ViscousBurgers(1), scheme=hoist.SSPRK3), "SSPRK3 cannot take"),
        (lambda: burgers(law=ViscousBurgers(1), degree=0), "no gradient"),
    ],
)
def test_what_cannot_be_is_refused(build, words):
    with pytest.raises(hoist.InputError, match=words):
        build()


def test_a_checkpoint_is_of_one_viscosity(shared_path):
    viscous, inviscid = shared_path / "viscous.h5", shared_path / "inviscid.h5"
    burgers(law=ViscousBurgers(0.1)).save(viscous)
    burgers().save(inviscid)
    burgers(law=ViscousBurgers(0.1)).restore(viscous)
    for law, path in (
        (ViscousBurgers(0.1001), viscous),
        (hoist.Burgers(), viscous),
        (ViscousBurgers(0.1), inviscid),
    ):
        with pytest.raises(hoist.InputError, match="another law: the viscous flux"):
            burgers(law=law).restore(path)
