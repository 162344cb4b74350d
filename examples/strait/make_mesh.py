"""Writes mesh.nc: curvilinear quads in a bent strait that narrows over a sill."""

from pathlib import Path

import numpy as np

import fvpetsc as fv

# From south to north and from bank to bank, both from -1 to 1.
lattice = fv.Rectangle(x=(-1, 1), y=(-1, 1), nx=16, ny=60).build()
across, along = lattice.x, lattice.y
# The conformal map of a hyperbolic throat keeps the cells square. A second one bends the strait.
throat = 2200 * np.sin(0.7 * across + 2.6j * along)
position = 25e3 * (1 - np.exp(-throat / 25e3))
depth = (70 + 530 * np.tanh(1.3 * along) ** 2) * (1 - 0.6 * across**2)

mesh = fv.Mesh(position.real, position.imag, lattice.cells, depth=depth, boundaries=lattice.boundaries)
fv.write_mesh(mesh, Path(__file__).with_name("mesh.nc"))
