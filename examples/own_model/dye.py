"""∂c/∂t + ∇·(u c) = K ∇²c: a patch of dye goes once round a basin that turns like a solid, and spreads."""

import numpy as np

import fvpetsc as fv
from fvpetsc.operators import cell_vertex

PERIOD, DIFFUSIVITY, RADIUS = 3600.0, 0.5, 150.0


def patch(x, y, time):
    """The exact solution after whole turns."""
    width = RADIUS**2 + 4 * DIFFUSIVITY * time
    return RADIUS**2 / width * np.exp(-((x - 300) ** 2 + y**2) / width)


class Dye(fv.Model):
    type = "dye"

    def __init__(self, mesh):
        self.mesh = mesh = fv.distribute(mesh)
        vertices, vectors = fv.Space(mesh, "vertex"), fv.Space(mesh, "cell", 2)
        self.dye = fv.Field(vertices, patch(mesh.vertices.x, mesh.vertices.y, 0))
        self.velocity = 2 * np.pi / PERIOD * np.column_stack([-mesh.cells.y, mesh.cells.x])
        # A cell's element matrix takes the dye at its corners to the flux u c.
        share = mesh.shapes.corner_area / mesh.shapes.area[:, None]
        flux = fv.assemble(vectors, vertices, self.velocity[:, :, None] * share[:, None, :])
        self.loss = cell_vertex.stiffness(mesh, DIFFUSIVITY)
        self.loss.diagonalScale(L=fv.Field(vertices, 1 / mesh.dual_area).vec)
        self.loss.axpy(1.0, cell_vertex.divergence(mesh).matMult(flux))

    def variables(self):
        return [fv.Variable("dye", self.mesh.vertices, lambda: self.dye.values, "1", "concentration of dye")]

    def step_limit(self):
        size = self.mesh.shapes.size
        rate, place = self.mesh.cells.largest(np.hypot(*self.velocity.T) / size + 4 * DIFFUSIVITY / size**2)
        return fv.StepLimit(1 / rate, f"advection and diffusion in {place}")

    def begin(self, clock):
        return fv.create_ts([self.dye], rates=self.rates)

    def rates(self, time, state, rates):
        self.loss.mult(state[0], rates[0])
        rates[0].scale(-1)

    def diagnostics(self, step):
        return {"dye": self.total(self.mesh.dual_area[: len(self.dye.owned)] * self.dye.owned)}


model = Dye(fv.Disc(radius=1000, resolution=12))
output = {"directory": "out", "fields": {"every": "10 min"}}
fv.Simulation(model, PERIOD, output=output, overwrite=True).run()

vertices = model.mesh.vertices
error, place = vertices.largest(np.abs(model.dye.values - patch(vertices.x, vertices.y, PERIOD)))
if model.mesh.comm.rank == 0:
    print(f"The largest error is {error:.4f}, at {place}")
