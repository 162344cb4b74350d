"""Meshes and fields that are the same on any number of ranks."""

import numpy as np

import fvpetsc as fv


def rough_mesh(geometry="plane", periodic="none", cells="mixed"):
    """About 200 cells of 8 km, with displaced vertices."""
    x, y = ((0, 1e5), (0, 8e4)) if geometry == "plane" else ((179, 181), (60, 60.7))
    return fv.Rectangle(x, y, 13, 10, cells=cells, perturbation=0.3, geometry=geometry, periodic=periodic)


def noise(space, seed=0):
    """A field of random values, ghosts included."""
    values = np.random.default_rng(seed).standard_normal((space.points.total, *space.shape))
    return fv.Field(space, values[space.points.index])


def product(mat, field, space):
    """The field on `space` that is `mat` times `field`."""
    result = fv.Field(space)
    mat.mult(field.vec, result.vec)
    result.update_ghosts()
    return result


def largest(mesh, values):
    return max(mesh.comm.allgather(float(np.abs(values).max(initial=0))))


def orders(errors):
    """The orders of convergence of errors on meshes that halve in size."""
    return np.log2(np.divide(errors[:-1], errors[1:]))
