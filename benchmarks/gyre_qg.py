"""The cost of a quasi-geostrophic RK4 step: a wind-driven gyre on about 186,000 Voronoi cells.

On one rank it also times the same step in SciPy (`splu` and sparse products), and checks that both agree.

usage: ./run_mpi.sh -n 1 benchmarks/gyre_qg.py [--cells 186000] [--no-baseline] [PETSc options]
"""

import argparse
import logging
import statistics
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import fvpetsc as fv
from fvpetsc.operators import primal_dual

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--cells", type=int, default=186_000)
parser.add_argument("--steps", type=int, default=20)
parser.add_argument("--runs", type=int, default=5)
parser.add_argument("--no-baseline", action="store_true")
arguments, _ = parser.parse_known_args()

SIDE, STEP, DRAG, VISCOSITY = 4e6, 3600.0, 3e-8, 40.0


class Baseline:
    """VSFV2 as the paper writes it, with the products of constant matrices formed once."""

    def __init__(self, model):
        def matrix(operator):
            mat = operator(basin.voronoi)
            return sparse.csr_matrix(mat.getValuesCSR()[::-1], shape=mat.getSize())

        self.basin = basin = model.basin
        self.coast = basin.mesh.boundary_vertices()
        self.inside = np.setdiff1d(np.arange(len(basin.area)), self.coast)
        stiffness, per_area = matrix(primal_dual.stiffness), sparse.diags(1 / basin.area)
        self.laplacian, self.outflow = -per_area @ stiffness, per_area @ matrix(primal_dual.outflow)
        self.transport, self.to_edges = matrix(primal_dual.transport), matrix(primal_dual.vertices_to_edges)
        helmholtz = (stiffness + sparse.diags(basin.stretching * basin.area))[self.inside][:, self.inside]
        # With these settings SuperLU's factor is half the size that its defaults give.
        settings = {"diag_pivot_thresh": 0, "relax": 1, "options": {"SymmetricMode": True}}
        self.factor = splu(helmholtz.tocsc(), "MMD_AT_PLUS_A", **settings)
        self.rise = 1 + self.below_coast(np.full(len(basin.area), basin.stretching))
        self.rise /= basin.area @ self.rise
        self.curl = -0.1 * np.pi / SIDE * np.sin(np.pi * basin.mesh.vertices.y / SIDE) / (1025 * basin.mean_depth)
        self.q = self.potential_vorticity(model.stream_function.values)[0]

    def below_coast(self, source):
        psi = np.zeros(len(source))
        psi[self.inside] = self.factor.solve(-(self.basin.area * source)[self.inside])
        return psi

    def stream_function(self, q):
        psi = self.below_coast(q - self.basin.background)
        return psi - (self.basin.area @ psi) * self.rise

    def potential_vorticity(self, psi):
        zeta = self.laplacian @ psi
        return zeta + self.basin.background - self.basin.stretching * psi, zeta

    def rate(self, q):
        psi = self.stream_function(q)
        q, zeta = self.potential_vorticity(psi)
        advection = self.outflow @ ((self.transport @ psi) * (self.to_edges @ q))
        return self.curl - advection - DRAG * zeta + VISCOSITY * (self.laplacian @ zeta)

    def run(self, steps):
        """The seconds that they take."""
        started = time.perf_counter()
        for _ in range(steps):
            a = self.rate(self.q)
            b = self.rate(self.q + STEP / 2 * a)
            c = self.rate(self.q + STEP / 2 * b)
            self.q = self.q + STEP / 6 * (a + 2 * b + 2 * c + self.rate(self.q + STEP * c))
        return time.perf_counter() - started


def report(name, seconds, ranks):
    step = statistics.median(seconds) / arguments.steps
    low, cost, high = (
        1e9 * ranks / cells * s for s in (min(seconds) / arguments.steps, step, max(seconds) / arguments.steps)
    )
    print(f"{name}: {cost:.0f} core-ns a cell and step ({low:.0f} to {high:.0f}), {1e3 * step:.1f} ms a step")
    return cost


across = round((arguments.cells * 3**0.5 / 2) ** 0.5)
model = fv.QuasiGeostrophic(
    fv.Rectangle((0, SIDE), (0, SIDE), across, cells="equilateral"),
    scheme="vsfv2",
    corner_weights="kite-areas",
    depth=4000,
    f0=7.3e-5,
    beta=2e-11,
    drag=fv.LinearDrag(DRAG),
    viscosity=[{"type": "harmonic", "coefficient": VISCOSITY}],
    forcing={"wind_stress": {"x": f"-0.1 * cos(pi * y / {SIDE})"}},
    initial={"stream_function": f"1e5 * (sin(pi * x / {SIDE}) * sin(pi * y / {SIDE}))**2"},
)
logging.getLogger("fvpetsc").setLevel(logging.WARNING)
cells, comm = model.mesh.vertices.total, model.mesh.comm
baseline = Baseline(model) if comm.size == 1 and not arguments.no_baseline else None
runs, baseline_seconds = [], []
for _ in range(arguments.runs):
    runs.append(fv.Simulation(model, STEP * arguments.steps, step=STEP, output=None).run())
    if baseline:
        baseline_seconds.append(baseline.run(arguments.steps))

if comm.rank == 0:
    print(f"{cells} Voronoi cells, {comm.size} ranks, set-up {runs[0]['seconds_setup']:.1f} s")
    cost = report("gyre-qg", [run["seconds_stepping"] for run in runs], comm.size)
    if baseline:
        ratio, psi = report("SciPy baseline", baseline_seconds, 1) / cost, model.stream_function.values
        difference = np.abs(baseline.stream_function(baseline.q) - psi).max() / np.ptp(psi)
        print(f"{ratio:.2f} times as fast; the stream functions differ by {difference:.1e} of their range")
        if difference > 1e-6:
            raise SystemExit("the baseline does not take the same steps")
