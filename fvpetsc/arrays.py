"""Array types, and the view of horizontal vectors as complex numbers.

Throughout the package a horizontal vector (u, v) is the number u + iv, so that k × is multiplication by i
and a change of axes is multiplication by a number of modulus one.
"""

import math
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

Array: TypeAlias = np.ndarray[Any, Any]

CACHE_LINE, _PAGE = 64, 4096
_PLACES_IN_A_PAGE = cycle(11 * line * CACHE_LINE % _PAGE for line in range(_PAGE // CACHE_LINE))


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Zeros that start on a cache line, and before and after which a cache line may be read.

    Large arrays would all start at the same place in a page, and so contend for the same few sets of the cache.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    store = np.full(size + 2 * CACHE_LINE + _PAGE, 0, dtype=np.uint8)  # Unlike `zeros`, this asks for huge pages.
    first = CACHE_LINE + (next(_PLACES_IN_A_PAGE) - store.ctypes.data) % _PAGE
    return store[first : first + size].view(dtype).reshape(shape)


def as_complex(pairs: Array) -> Array:
    """A view of contiguous (..., 2) components as (...) complex numbers."""
    return pairs.view(np.complex128)[..., 0]


def as_pairs(vectors: Array) -> Array:
    """The (..., 2) components of complex numbers."""
    return np.stack([vectors.real, vectors.imag], axis=-1)


def dot(a: Array, b: Array) -> Array:
    return a.real * b.real + a.imag * b.imag


def cross(a: Array, b: Array) -> Array:
    """The vertical component of a × b."""
    return a.real * b.imag - a.imag * b.real


def unit(vectors: Array) -> Array:
    """The direction of each vector; zero for a zero vector."""
    length = np.abs(vectors)
    return vectors / np.where(length > 0, length, 1.0)


def positions_in(keys: Array, wanted: Array) -> Array:
    """Where each of `wanted` stands among the distinct `keys`; -1 where it does not."""
    if len(keys) == 0:
        return np.full(np.shape(wanted), -1)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
