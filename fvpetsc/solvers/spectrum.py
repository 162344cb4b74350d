"""The fastest oscillation of an operator, which limits an explicit time step."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.parallel import PETSc

_ITERATIONS = 40


def largest_eigenvalue(matrix: PETSc.Mat, space: Space) -> float:
    """The top of the spectrum of a symmetric Mat on a scalar space, from below, by the Lanczos method."""
    # A rough start that does not depend on the partition.
    start = Field(space, np.cos(space.points.index.astype(float) ** 2 % 1009))
    vector, previous, product = start.vec, start.vec.duplicate(), start.vec.duplicate()
    vector.normalize()
    previous.set(0)
    diagonal, off_diagonal = [], [0.0]
    for _ in range(min(_ITERATIONS, space.points.total)):
        matrix.mult(vector, product)
        diagonal.append(product.dot(vector))
        product.maxpy([-diagonal[-1], -off_diagonal[-1]], [vector, previous])
        off_diagonal.append(product.norm())
        if not np.isfinite(off_diagonal[-1]):
            raise InputError("the waves are too fast for any time step; check the depth and the gravity, in SI units")
        if off_diagonal[-1] <= 1e-12 * max(diagonal):
            break
        product.scale(1 / off_diagonal[-1])
        previous, vector, product = vector, product, previous
    return float(eigvalsh_tridiagonal(diagonal, off_diagonal[1:-1])[-1]) if len(diagonal) > 1 else diagonal[0]
