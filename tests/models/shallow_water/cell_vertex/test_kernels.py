"""The fused loops against products of the Mats that they take their coefficients from."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.arrays import as_pairs
from fvpetsc.operators import cell_neighbours, cell_vertex
from tests.support.samples import largest, noise, product, rough_mesh

GRAVITY, DENSITY, CORIOLIS, STRESS, STEP = 9.81, 1025, 1e-4, 0.3 - 0.2j, 20.0


class WithMats:
    """The terms of equation (8), one Mat product at a time."""

    def __init__(self, model):
        self.model, self.mesh = model, model.mesh
        self.vertices, self.cells = fv.Space(self.mesh, "vertex"), fv.Space(self.mesh, "cell")
        self.vectors, self.side_vectors = fv.Space(self.mesh, "cell", 2), fv.Space(self.mesh, "side", 2)
        self.sides = fv.Space(self.mesh, "side")
        self.no_slip = model.options.walls == "no-slip"

    def vector_field(self, values):
        return fv.Field(self.vectors, as_pairs(values))

    def on_sides(self, values):
        return np.repeat(values, self.mesh.width)

    def thickness(self, elevation):
        column = fv.Field(self.vertices, self.model.depth + elevation)
        return product(cell_vertex.vertices_to_cells(self.mesh), column, self.cells).values

    def elevation_rate(self, u, thickness):
        return -product(cell_vertex.divergence(self.mesh), self.vector_field(thickness * u), self.vertices).values

    def slope(self, elevation):
        return product(cell_vertex.gradient(self.mesh), fv.Field(self.vertices, elevation), self.vectors).vectors

    def jumps(self, u):
        across = cell_neighbours.across(self.mesh, self.mesh.on_boundary if self.no_slip else None)
        return product(across, self.vector_field(u), self.side_vectors).vectors - self.on_sides(u)

    def gradients(self, u):
        reflection = cell_neighbours.reflection(self.mesh, self.mesh.on_boundary & (not self.no_slip))
        jumps = self.jumps(u) + product(reflection, self.vector_field(u), self.side_vectors).vectors
        fit = cell_neighbours.least_squares(self.mesh)
        return [product(fit, fv.Field(self.sides, part), self.vectors) for part in (jumps.real, jumps.imag)]

    def advection(self, u, thickness):
        mesh, gradients, scheme = self.mesh, self.gradients(u), self.model.options.momentum_advection
        if scheme == "scalar-volumes":
            return self.on_scalar_volumes(u, thickness)
        du, dv = (product(cell_neighbours.to_midpoints(mesh), gradient, self.sides).values for gradient in gradients)
        opposite = mesh.opposite_side.ravel()
        inner = self.on_sides(u) + (du + 1j * dv) * (scheme == "upwind")
        outer = cell_neighbours.turn(mesh).ravel() * inner[opposite]
        transport = (inner * self.on_sides(thickness) + outer * thickness[opposite // mesh.width]) / 2
        leaves = (transport.conj() * mesh.shapes.normal.ravel()).real > 0
        carried = np.where(leaves, inner, outer) - self.on_sides(u)
        fluxes = (fv.Field(self.side_vectors, as_pairs(transport * part)) for part in (carried.real, carried.imag))
        of_u, of_v = (product(cell_neighbours.outflow(mesh), flux, self.cells).values for flux in fluxes)
        upwind = -(of_u + 1j * of_v) / thickness
        if scheme == "gradient":
            along_u, along_v = ((u.conj() * gradient.vectors).real for gradient in gradients)
            return np.where(cell_neighbours.corners_on_coast(mesh) > 0, upwind, -(along_u + 1j * along_v))
        return upwind

    def on_scalar_volumes(self, u, thickness):
        """On the plane."""
        mean = cell_vertex.vertices_to_cells(self.mesh)
        mass, of_u, of_v = (
            product(mean, fv.Field(self.vertices, self.elevation_rate(u, thickness * part)), self.cells).values
            for part in (1, u.real, u.imag)
        )
        return (of_u + 1j * of_v - mass * u) / thickness

    def summed_jumps(self, u):
        return self.mesh.cells.with_ghosts(self.jumps(u).reshape(-1, self.mesh.width).sum(axis=1))

    def laplacian(self, u, coefficient=1.0):
        mat = cell_neighbours.laplacian(self.mesh, self.mesh.on_boundary, self.model.options.walls, coefficient)
        return product(mat, self.vector_field(u), self.vectors).vectors

    def measure(self, scheme, u):
        if scheme.type == "smagorinsky":
            (ux, uy), (vx, vy) = (gradient.values.T for gradient in self.gradients(u))
            return np.hypot(ux - vy, uy + vx)
        operator = cell_vertex.divergence if scheme.type == "modified-leith" else cell_vertex.curl
        return np.abs(self.slope(product(operator(self.mesh), self.vector_field(u), self.vertices).values))

    def viscous(self, scheme, u, thickness):
        shapes = self.mesh.shapes
        if scheme.type == "wave-scaled-filter":
            rate = np.sqrt(GRAVITY * thickness / shapes.area) / scheme.crossings / np.where(shapes.is_triangle, 36, 64)
            return -self.summed_jumps(rate * self.summed_jumps(u))
        strength = scheme.strength(self.mesh)
        match scheme.type:
            case "filter":
                return strength * self.summed_jumps(u)
            case "biharmonic-filter":
                return -self.summed_jumps(strength * self.summed_jumps(u))
            case "harmonic":
                return self.laplacian(u, strength)
            case "biharmonic":
                return -self.laplacian(strength * self.laplacian(u))
        if scheme.type == "biharmonic-leith":
            size, on_ghosts = np.sqrt(shapes.area), self.mesh.cells.with_ghosts
            return -self.laplacian(0.002 * size**5 * on_ghosts(self.measure(scheme, u)) * self.laplacian(u))
        return self.laplacian(u, strength * self.measure(scheme, u))

    def acceleration(self, u, thickness, elevation):
        explicit = -1j * CORIOLIS * u + self.advection(u, thickness) + STRESS / DENSITY / thickness
        explicit += sum(self.viscous(scheme, u, thickness) for scheme in self.model.options.viscosity)
        return explicit - GRAVITY * self.slope(elevation)

    def drag(self, u, thickness):
        return {
            "quadratic": 0.003 * np.abs(u) / thickness,
            "manning": GRAVITY * 0.03**2 * np.abs(u) / thickness ** (4 / 3),
            "linear": 1e-4,
        }[self.model.options.drag.type]


FILTERS = [fv.BiharmonicFilter(2e5, reference_size=1e4), fv.Filter(1e5, triangle_factor=3), "wave-scaled-filter"]
VISCOSITIES = [fv.Harmonic("100 + 50 * sin(x)"), fv.Biharmonic(1e9, reference_size=1e4)]
CLOSURES = [fv.Smagorinsky(0.02), fv.Leith(0.02), fv.ModifiedLeith(0.03), fv.BiharmonicLeith(0.002)]
CASES = {
    "sphere": (rough_mesh("sphere"), "upwind", "free-slip", fv.QuadraticDrag(0.003), VISCOSITIES),
    "no-slip": (rough_mesh(periodic="x"), "gradient", "no-slip", fv.ManningDrag(0.03), CLOSURES),
    "triangles": (rough_mesh(cells="triangles"), "upwind-first-order", "free-slip", fv.LinearDrag(1e-4), FILTERS),
    "duals": (rough_mesh(), "scalar-volumes", "free-slip", fv.LinearDrag(1e-4), []),
}


def stirred(case):
    mesh, advection, walls, drag, viscosity = CASES[case]
    model = fv.ShallowWater(
        mesh,
        depth="30 + 10 * sin(7 * x) * cos(11 * y)",
        coriolis=CORIOLIS,
        drag=drag,
        walls=walls,
        momentum_advection=advection,
        viscosity=viscosity,
        forcing={"wind_stress": {"x": STRESS.real, "y": STRESS.imag}},
    )
    fv.Simulation(model, STEP, step=STEP, output=None)
    for seed, history in enumerate([model.parts.elevation_history, model.parts.velocity_history]):
        for age, field in enumerate([history.present, history.previous, history.earlier]):
            field.values[...] = noise(field.space, 3 * seed + age).values
    return model, WithMats(model)


def assert_same(mesh, owned, expected):
    assert largest(mesh, owned - expected[: len(owned)]) < 1e-12 * largest(mesh, owned)


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("case", CASES)
def test_a_step_equals_its_mat_products(case):
    model, mats = stirred(case)
    etas, us = (
        [h.present, h.previous, h.earlier] for h in (model.parts.elevation_history, model.parts.velocity_history)
    )
    etas, us = np.array([field.values for field in etas]), np.array([field.vectors for field in us])
    ab3 = np.array([1.781105, -1.06221, 0.281105])
    carrier, thickness = ab3 @ us, mats.thickness(ab3 @ etas)
    elevation = etas[0] + STEP * mats.elevation_rate(carrier, thickness)
    centred = 0.614 * elevation + np.array([0.285, 0.088, 0.013]) @ etas
    rate = mats.drag(us[0], thickness)
    balanced = mats.acceleration(carrier, thickness, centred) / rate
    velocity = balanced + (us[0] - balanced) / (1 + STEP * rate + (STEP * rate) ** 2 / 2)

    model.equations.advance(0.0, STEP)
    assert_same(model.mesh, model.elevation.values - etas[0], elevation - etas[0])
    assert_same(model.mesh, (model.velocity.vectors - us[0])[: model.mesh.cells.owned], velocity - us[0])


@pytest.mark.validation
@pytest.mark.ranks(1, 2, 3)
def test_the_right_hand_side_equals_its_mat_products():
    model, mats = stirred("sphere")
    elevation, u = model.elevation.values, model.velocity.vectors
    thickness = mats.thickness(elevation)
    rates = fv.Field(mats.vertices), fv.Field(mats.vectors)
    model.equations.rates(0.0, [model.elevation.vec, model.velocity.vec], [field.vec for field in rates])
    assert_same(model.mesh, rates[0].owned, mats.elevation_rate(u, thickness))
    expected = mats.acceleration(u, thickness, elevation) - mats.drag(u, thickness) * u
    assert_same(model.mesh, rates[1].vectors[: model.mesh.cells.owned], expected)


def test_a_sweep_through_a_large_mesh_reaches_every_cell():
    """Its thousands of rounds must not fill the stack."""
    mesh = fv.Rectangle((0, 4e6), (0, 4e6), 208, cells="equilateral")
    model = fv.ShallowWater(mesh, depth=400, coriolis=CORIOLIS, initial={"elevation": "1e-9 * x"})
    fv.Simulation(model, STEP, step=STEP, output=None).run()
    np.testing.assert_allclose(model.field("u"), -GRAVITY * 1e-9 * STEP, rtol=1e-9)
