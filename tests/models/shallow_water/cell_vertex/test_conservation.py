"""What the forms of the momentum equation conserve."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.arrays import as_pairs, dot
from fvpetsc.operators import cell_vertex
from tests.support.samples import largest, noise, product, rough_mesh


def stirred(mesh, **options):
    """A model in a random state, and its ∂η/∂t and ∂u/∂t."""
    model = fv.ShallowWater(
        mesh, **{"depth": "30 + 10 * sin(7 * x) * cos(11 * y)", "viscosity": [], "drag": "none", **options}
    )
    fv.Simulation(model, 1, step=1, output=None)
    for seed, field in enumerate([model.elevation, model.velocity]):
        field.values[...] = noise(field.space, seed).values
    return model, *rates_of(model)


def rates_of(model):
    rates = [fv.Field(field.space) for field in (model.elevation, model.velocity)]
    model.equations.rates(0.0, [model.elevation.vec, model.velocity.vec], [rate.vec for rate in rates])
    for rate in rates:
        rate.update_ghosts()
    return rates


@pytest.mark.ranks(1, 2, 3)
def test_the_vector_invariant_form_conserves_energy():
    model, rise, push = stirred(rough_mesh("sphere"), momentum_advection="vector-invariant")
    mesh, u = model.mesh, model.velocity.vectors
    kinetic = (
        model.mesh.cell_mean(model.water_column()) * dot(u, push.vectors)
        + model.mesh.cell_mean(rise.values) * dot(u, u) / 2
    )
    kinetic = (mesh.shapes.area * kinetic)[: mesh.cells.owned]
    potential = (9.81 * mesh.dual_area * model.elevation.values * rise.values)[: mesh.vertices.owned]
    imbalance = abs(model.total(kinetic) + model.total(potential)) / model.total(np.abs(kinetic))
    print(f"energy: {imbalance:.1e}")
    assert imbalance < 1e-15


@pytest.mark.ranks(1, 2, 3)
def test_the_vector_invariant_form_conserves_potential_vorticity():
    """q = (ω + f) / H obeys ∂(q H)/∂t + ∇·(q H u) = 0, and if it is uniform it stays so."""
    model, _, push = stirred(rough_mesh("sphere"), momentum_advection="vector-invariant", coriolis=2e-3)
    mesh, vertices, u = model.mesh, model.elevation.space, model.velocity
    curl, inside = cell_vertex.curl(mesh), np.setdiff1d(np.arange(mesh.vertices.owned), mesh.boundary_vertices())
    absolute = np.zeros(len(mesh.vertices))
    absolute[inside] = product(curl, u, vertices).values[inside]
    absolute = mesh.vertices.with_ghosts(absolute) + 2e-3
    flux = fv.Field(u.space, as_pairs(model.mesh.cell_mean(absolute) * u.vectors))
    outflow = product(cell_vertex.divergence(mesh), flux, vertices).values
    imbalance = largest(mesh, (product(curl, push, vertices).values + outflow)[inside]) / largest(mesh, outflow)

    model.elevation.values[:] = absolute / 7e-5 - model.depth
    rise, push = rates_of(model)
    drift = largest(mesh, (product(curl, push, vertices).values - 7e-5 * rise.values)[inside])
    drift /= largest(mesh, 7e-5 * rise.values)
    print(f"potential vorticity: {imbalance:.1e}, drift of a uniform one: {drift:.1e}")
    assert max(imbalance, drift) < 1e-13


@pytest.mark.validation
@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("scheme", ["upwind", "scalar-volumes"])
def test_the_transport_form_conserves_momentum(scheme):
    """On triangles the pressure force too is the gradient of a potential, g H² / 2, over a flat bed."""
    options = {"momentum_form": "transport", "momentum_advection": scheme, "viscosity": [fv.Harmonic(5e3)]}
    model, *_ = stirred(rough_mesh(periodic="xy", cells="triangles"), depth=30, **options)

    def momentum():
        column = model.mesh.shapes.area * model.mesh.cell_mean(model.water_column())
        return (column * model.velocity.vectors)[: model.mesh.cells.owned]

    before = momentum()
    fv.Simulation(model, 2000, output=None).run()
    assert abs(model.mesh.comm.allreduce((momentum() - before).sum())) < 1e-14 * model.total(np.abs(before))
