"""Laws that users write, against exact solutions."""

import ast

import numpy as np
import pytest
import ufl

import hoist_fenicsx as hoist
from forms.shallow_water import ShallowWater
from tests.launch import ROOT
from tests.small_problems import burgers, jump, law_with
from verification.problems import bore, circular_bore, detonation, shu_osher, traffic_queue
from verification.reference import bores
from verification.reference.errors import l1_error
from verification.reference.znd import Detonation


def finished(demo, **options):
    solver = demo.build(**options)
    solver.run(demo.T_END, demo.DT)
    return solver


def test_the_forms_use_only_the_public_interface():
    files = ROOT.glob("hoist_fenicsx/forms/*.py")
    nodes = [n for f in files for n in ast.walk(ast.parse(f.read_text()))]
    used = {
        n.attr for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "hoist"
    }
    assert used and used <= set(hoist.__all__)
    assert not [n for n in nodes if isinstance(n, ast.ImportFrom) and "hoist" in (n.module or "")]


@pytest.mark.parallel
@pytest.mark.parametrize("law", [ShallowWater(), law_with(ShallowWater().flux, ("h", "hu"))])
def test_a_bore_has_its_exact_speed_and_states(law):
    solver = finished(bore, law=law)
    assert bore.errors(solver)["Front"] < 1e-8
    x = np.r_[np.linspace(-5, 10, 40), bore.SPEED - 1e-7, bore.SPEED + 1e-7]
    exact = np.where(x[:, None] < bore.SPEED, [2, 2 * bore.VELOCITY], [1, 0])
    assert np.abs(solver.evaluate(x) - exact).max() < 1e-8


@pytest.mark.long
def test_a_circular_bore_follows_the_radial_solution_and_keeps_its_water():
    solver = circular_bore.build()
    volume = solver.totals()[0]
    solver.run(circular_bore.T_END, circular_bore.DT)
    errors = circular_bore.errors(solver)
    assert errors["Front"] < 5e-4 and errors["L1"] < 5e-3
    assert solver.totals()[0] == pytest.approx(volume, rel=1e-9)


def test_the_radial_solution_has_converged_and_keeps_its_water():
    coarse, fine = bores.circular_bore(0.15, 32), bores.circular_bore(0.15)
    assert abs(coarse.radius - fine.radius) < 1e-6
    s, weights = np.polynomial.legendre.leggauss(200)
    r = fine.radius * (s + 1) / 2
    surplus = np.pi * fine.radius * weights @ (r * (fine.depth(np.c_[r, 0 * r]) - 1))
    assert surplus == pytest.approx(np.pi / 2, rel=1e-5)


def test_the_tail_of_a_queue_follows_the_characteristics():
    errors = traffic_queue.errors(finished(traffic_queue))
    assert errors["Front"] < 1e-5 and errors["L1"] < 1e-5


@pytest.mark.parallel
@pytest.mark.parametrize("dt", [0.02, None])
def test_a_source_slows_a_shock(dt):
    solver = burgers(law=law_with(lambda u, x: [[u[0] ** 2 / 2]], source=lambda u, x, t: -u))
    solver.run(1, dt)
    assert solver.front_points()[:, 0] == pytest.approx([(1 - np.exp(-1)) / 2], abs=1e-6)


def test_a_detonation_keeps_its_speed_and_its_profile():
    errors = detonation.errors(finished(detonation))
    assert errors["Relative speed"] < 1e-3 and errors["L1"] < 1e-2


def test_the_steady_detonation_carries_the_same_fluxes_everywhere():
    wave = Detonation(gamma=1.2, heat=50, activation=50, overdrive=1.6)
    unburnt = wave.unburnt(np.array([0, 1, 2, 20.0]))
    assert unburnt[[0, 1, 3]] == pytest.approx([1, 0.5, 0], abs=1e-9)
    density, velocity, pressure = wave.gas(unburnt)
    through = wave.speed - velocity
    assert density * through == pytest.approx(wave.speed)
    assert density * through**2 + pressure == pytest.approx(wave.speed**2 + 1)
    enthalpy = 6 * pressure / density + through**2 / 2 + 50 * unburnt
    assert enthalpy == pytest.approx(6 + wave.speed**2 / 2 + 50)


@pytest.mark.long
def test_euler_from_its_flux_alone_matches_the_built_in_law(monkeypatch):
    class FluxOnly(hoist.ConservationLaw):
        components = ("density", "momentum", "energy")
        state = staticmethod(hoist.Euler().state)

        def __init__(self, gamma):
            self.gamma = gamma

        def flux(self, u, x):
            v = u[1] / u[0]
            p = (self.gamma - 1) * (u[2] - u[1] * v / 2)
            return ufl.as_matrix([[u[1]], [u[1] * v + p], [(u[2] + p) * v]])

    built_in = shu_osher.errors(finished(shu_osher, adapt=False))
    monkeypatch.setattr(hoist, "Euler", FluxOnly)
    monkeypatch.setattr(hoist, "Wall", hoist.Outflow)  # the gas there stays at rest
    for name, error in shu_osher.errors(finished(shu_osher, adapt=False)).items():
        assert error < 1.2 * built_in[name]


def test_a_flux_may_hold_a_steep_tanh_and_terms_that_are_singular_at_zero():
    def flux(u, x):
        one_way = ufl.conditional(u[0] > 0.5, ufl.ln(u[0] - 0.5), u[0])  # NaN where not taken
        steep = ufl.tanh(1000 * (u[0] + 1))
        return [[abs(u[0]) ** (5 / 3) + ufl.sqrt(u[0] ** 2) * u[0] + one_way + steep]]

    solver = burgers(jump(0.4, 0), law_with(flux), degree=1)
    solver.run(0.3)
    speed = 0.4 ** (2 / 3) + 0.4 + 1
    assert solver.front_points()[:, 0] == pytest.approx([0.3 * speed], abs=1e-8)


def test_a_users_numerical_flux_is_the_one_that_is_used():
    def errors_with(upwinding):
        def between(inside, outside, normal, mesh_velocity, x):
            speed = normal[0] - ufl.dot(mesh_velocity, normal)
            size = upwinding * hoist.smooth_abs(speed, normal)
            return (speed * (inside + outside) + size * (inside - outside)) / 2

        law = law_with(lambda u, x: [[u[0]]], numerical_flux=between)
        domain = hoist.interval(np.linspace(-1, 1, 17), periodic=True)
        solver = hoist.Solver(domain, law, lambda x: ufl.sin(ufl.pi * x[0]), degree=0, adapt=False)
        solver.run(0.5, 0.05)
        return l1_error(solver, lambda x: 0 * x[:, 0])

    # At degree 0 upwinding damps a wave like a diffusion of half a cell's width.
    damping = np.exp(-0.5 * 8 * (1 - np.cos(np.pi / 8)))
    assert errors_with(1.5) / errors_with(0.5) == pytest.approx(damping, rel=2e-2)
