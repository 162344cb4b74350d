"""The column physics that all grids share, here on cells."""

from types import SimpleNamespace

import gsw
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.layers.bottom import bottom_of, distributed, true_depth
from fvpetsc.models.ocean.layers.columns import Layers
from fvpetsc.models.ocean.layers.geometry import Geometry
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.ocean.relaxation import Zone
from fvpetsc.models.ocean.water import Water
from fvpetsc.solvers.tridiagonal import ColumnSolver
from fvpetsc.timestepping.clock import Clock

LEVELS = [0, 10, 25, 50, 100, 200, 400, 800, 1500, 2500, 4000, 5500]


def water_of(depth="3000 + 2990 * sin(9 * lon + 5 * lat)", **given):
    options = OceanOptions(levels=LEVELS, depth=depth, **given)
    mesh = distributed(fv.Rectangle((-40, -30), (20, 50), 7, 5, geometry="sphere"), options)
    columns = bottom_of(mesh, true_depth(mesh, options), options).cells
    return Water(Geometry(Layers(columns), columns.mesh.shapes.area[:, None]), options)


def test_pressure_and_stratification_follow_gsw():
    water = water_of(5500, initial={"temperature": "(lat - 18) * exp(z / 900)", "salinity": "36 + (lon + 33) / 4"})
    water.update_pressure()
    levels, layers = water.columns.levels, water.columns.layers
    temperature, salinity = layers(water.tracer(0)), layers(water.tracer(1))
    # The polynomial takes a metre for a decibar. The tolerance is a density of 0.0005 kg/m³.
    density = gsw.rho(salinity, temperature, levels.centres)
    weight = 9.81 / 1025 * (density - density[0]) * np.diff(LEVELS)
    pressure = layers(water.pressure.values)
    assert pressure - pressure[0] == pytest.approx(weight.cumsum(axis=1) - weight / 2, abs=5e-4 * 9.81 * 5500 / 1025)
    upper, lower = (gsw.rho(salinity[:, s], temperature[:, s], LEVELS[1:-1]) for s in (np.s_[:-1], np.s_[1:]))
    expected = 9.81 / 1025 * (lower - upper) / np.diff(levels.centres)
    assert layers(water.stratification.values)[:, 1:] == pytest.approx(expected, rel=5e-3)


def test_in_situ_and_practical_inputs_are_converted():
    given = {"temperature": "4 + 20 * exp(z / 900)", "salinity": 34.7}
    equation = {"type": "teos10", "input_temperature": "in-situ", "input_salinity": "practical"}
    water = water_of(
        5500, equation_of_state=equation, initial=given, forcing={"relaxation": [{"timescale": 1, **given}]}
    )
    points, z = water.columns.points, -water.columns.levels.centres
    pressure = gsw.p_from_z(z, points.y[:, None])
    salinity = gsw.SA_from_SP(34.7, pressure, points.x[:, None], points.y[:, None])
    expected = np.stack([gsw.CT_from_t(salinity, 4 + 20 * np.exp(z / 900), pressure), salinity], axis=1)
    assert water.columns.layers(water.tracers.values) == pytest.approx(expected, abs=1e-10)
    water.tracers.values[:] = 0
    zone = Zone(water, water.options.forcing.relaxation[0], "zone")
    zone.begin(Clock(2.0, 1))
    zone.prepare(1.0, None)
    zone.react(2.0)
    assert water.columns.layers(water.tracers.values) == pytest.approx((1 - np.exp(-2)) * expected, abs=1e-10)


@pytest.mark.parametrize(("gradient", "richardson"), [(0.01, 9.81 * 2e-4 * 0.01 / 0.005**2), (-0.001, 0)])
def test_mixing_follows_the_richardson_number(gradient, richardson):
    water = water_of(equation_of_state="linear", initial={"temperature": f"20 + {gradient} * z"})
    columns, velocity = water.columns, water.columns.field(2)
    columns.layers(velocity.values)[:] = np.outer([0.003, 0.004], columns.levels.centres)
    water.update_pressure()
    fv.PacanowskiPhilander().process(SimpleNamespace(water=water)).mix(1.0, velocity)
    inside = columns.is_wet & (np.arange(columns.levels.layers) > 0)
    viscosity = 0.01 / (1 + 5 * richardson) ** 2 + 1e-4
    diffusivity = viscosity / (1 + 5 * richardson) + 1e-5 + 0.1 * (gradient < 0)
    assert columns.layers(water.viscosity.values) == pytest.approx(viscosity * inside, rel=1e-8)
    assert columns.layers(water.diffusivity.values) == pytest.approx(diffusivity * inside, rel=1e-8)


def test_columns_are_solved_as_dense_systems_are():
    columns, random = water_of().columns, np.random.default_rng(0)
    shape = columns.is_wet.shape
    mass, coupling = columns.filled(0.1 + random.random(shape)).values, columns.filled(9 * random.random(shape)).values
    coupling[:, 0] = 0
    damping, values = random.random(shape[0]), columns.field(3).values
    columns.layers(values)[:] = random.random((shape[0], 3, shape[1])) * columns.is_wet[:, None]
    expected = values.copy()
    for p, n in enumerate(columns.wet):
        difference = np.diff(np.eye(n), axis=0)
        matrix = np.diag(mass[p, :n]) + difference.T * coupling[p, 1:n] @ difference
        matrix[-1, -1] += damping[p]
        expected[p, :, :n] = np.linalg.solve(matrix, (mass[p, :n] * values[p, :, :n]).T).T
    ColumnSolver(columns).solve(mass, coupling, values, damping)
    assert values == pytest.approx(expected, abs=1e-13)
