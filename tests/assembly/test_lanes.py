"""Blocks of layers in kernels, against NumPy."""

import math

import numpy as np
import pytest

from fvpetsc.assembly.lanes import blocks, lane_sum, where
from fvpetsc.kernels import kernel


@kernel
def mixture(count, a, u, result, across):
    total = 0j
    for k in blocks(count):
        vector = (u[0, k] * u[1, k] - (2 + 1j) * a[0, k + 1]) / (3 + max(a[1, k], 0.5)) + min(0.2, a[0, k])
        chosen = where(a[0, k] > a[1, k], vector, complex(math.sqrt(a[1, k]), vector.real))
        result[0, k] = where(k < count, chosen, 0.0)
        total += result[0, k]
    for rows in blocks(len(across)):
        across[rows, 1] = 1 - across[rows, 0]
    return lane_sum(total)


def test_arithmetic_masks_and_strided_blocks():
    random = np.random.default_rng(0)
    a, u, result, table = random.random((2, 24)), random.random((2, 2, 16)), np.ones((1, 2, 16)), random.random((16, 2))
    untouched = table[11:].copy()
    total = mixture(13, a, u, result, table[:11])
    z, first, second = u[:, 0] + 1j * u[:, 1], a[0, :16], a[1, :16]
    vector = (z[0] * z[1] - (2 + 1j) * a[0, 1:17]) / (3 + second.clip(min=0.5)) + first.clip(max=0.2)
    expected = np.where(first > second, vector, np.sqrt(second) + 1j * vector.real) * (np.arange(16) < 13)
    assert result[0, 0] + 1j * result[0, 1] == pytest.approx(expected, abs=1e-15)
    assert total == pytest.approx(expected.sum(), abs=1e-14)
    assert (table[:11, 1] == 1 - table[:11, 0]).all()
    assert (table[11:] == untouched).all()
