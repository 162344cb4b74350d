"""Solves −∇²p = 2π² sin(πx) sin(πy) on the unit square, with p = 0 on its boundary."""

import numpy as np

import fvpetsc as fv

mesh = fv.distribute(fv.Rectangle(x=(0, 1), y=(0, 1), nx=64, ny=64, cells="triangles"))
space = fv.Space(mesh, "vertex")

# One element matrix for each cell: its area times the dot products of the corners' gradients.
gradient = mesh.shapes.corner_gradient
elements = mesh.shapes.area[:, None, None] * (gradient[:, :, None] * gradient[:, None, :].conj()).real
laplacian = fv.assemble(space, space, elements)

exact = np.sin(np.pi * mesh.vertices.x) * np.sin(np.pi * mesh.vertices.y)
load = fv.Field(space, 2 * np.pi**2 * exact * mesh.dual_area)
pressure = fv.Field(space)
boundary = mesh.vertices.number[mesh.boundary_vertices()].tolist()
laplacian.zeroRowsColumns(boundary, 1.0, pressure.vec, load.vec)

fv.LinearSolver(laplacian, "poisson_").solve(load.vec, pressure.vec)

error, place = mesh.vertices.largest(np.abs(pressure.values - exact))
if mesh.comm.rank == 0:
    print(f"The largest error is {error:.2e}, at {place}")
