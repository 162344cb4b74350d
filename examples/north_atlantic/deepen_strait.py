"""Gives the Straits of Florida a channel of 750 m, in place, in a mesh that was made from ETOPO5.

That grid has 600 m at 27°N, and a mesh that averages it less. README.md says why this matters.

usage: python deepen_strait.py MESH
"""

import sys
from dataclasses import replace

import numpy as np

import fvpetsc as fv

AXIS = [(-80.6, 24.1), (-79.9, 24.6), (-79.65, 25.4), (-79.6, 26.3), (-79.55, 27.2), (-79.5, 28.2)]
DEPTH, HALF_WIDTH = 750.0, 0.33


def deepened(mesh):
    lon, lat = np.concatenate([np.linspace(*AXIS[n : n + 2], 20) for n in range(len(AXIS) - 1)]).T
    near = np.hypot(mesh.x[:, None] - lon, mesh.y[:, None] - lat).min(axis=1) < HALF_WIDTH
    return replace(mesh, depth=np.where(near, np.maximum(mesh.depth, DEPTH), mesh.depth))


if __name__ == "__main__":
    fv.write_mesh(deepened(fv.read_mesh(sys.argv[1])), sys.argv[1])
