"""Quasi-geostrophic basins and their exact solutions."""

import numpy as np

import fvpetsc as fv
from fvpetsc.mesh.checks import without_unused_vertices

SIDE, BETA, DEPTH, STRESS, DENSITY = 1e6, 2e-11, 4000.0, 0.1, 1025.0
SCHEMES = ["ivfv1", "ivfv2", "vsfv1", "vsfv2"]
WIND = {"wind_stress": {"x": f"-{STRESS} * cos(pi * y / {SIDE})"}}
CURL = STRESS * np.pi / SIDE / (DENSITY * DEPTH)
"""The wind's ∇ × τ / (ρ H) is −CURL sin(π y / SIDE)."""


def square(n, cells="quads", ny=None):
    return fv.Rectangle((0, SIDE), (0, SIDE), n, ny or (n if cells == "quads" else None), cells=cells)


def with_islands(source, *boxes):
    """The mesh without the cells in each (west, east, south, north), given as parts of the side."""
    mesh = source.build()
    x, y = mesh.shapes.x / SIDE, mesh.shapes.y / SIDE
    land = np.any([(west < x) & (x < east) & (south < y) & (y < north) for west, east, south, north in boxes], axis=0)
    return without_unused_vertices(fv.Mesh(mesh.x, mesh.y, mesh.cells[~land]))


def sea(mesh, drag=0.0, viscosity=0.0, **options):
    return fv.QuasiGeostrophic(
        mesh,
        drag=fv.LinearDrag(drag) if drag else None,
        viscosity=[{"type": "harmonic", "coefficient": viscosity}] if viscosity else [],
        **{"depth": DEPTH, **options},
    )


def steady_gyre(mesh, **options):
    return sea(mesh, **{"beta": BETA, "forcing": WIND, "initial": {"steady": True}, "linear": True, **options})


def run(model, duration, step="auto"):
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


def zonal_profile(x, drag=0.0, viscosity=0.0):
    """X of the steady linear gyre ψ = X(x) sin(π y / SIDE): Stommel's, or Munk's with no slip in the west and east."""
    k = np.pi / SIDE
    laplacian = np.poly1d([1, 0, -(k**2)])
    operator = np.poly1d([BETA, 0]) + laplacian * drag - laplacian**2 * viscosity
    roots, inside = operator.roots, -CURL / operator(0)

    def waves(x):
        return np.exp(roots * (np.asarray(x)[:, None] - SIDE * (roots.real > 0)))

    conditions = np.vstack([waves([0, SIDE]), waves([0, SIDE]) * roots * SIDE])[: len(roots)]
    return inside + (waves(x) @ np.linalg.solve(conditions, [-inside, -inside, 0, 0][: len(roots)])).real


def relative_error(model, exact):
    """In the root mean square, apart from a constant."""
    basin = model.basin
    error = model.stream_function.owned - exact[: model.mesh.vertices.owned]
    return (basin.mean((error - basin.mean(error)) ** 2) / basin.mean((exact - basin.mean(exact)) ** 2)) ** 0.5
