"""Where the velocity lies, on cells or at vertices, as the terms that both grids share see it."""

from dataclasses import dataclass
from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, row
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.models.ocean._layers.columns import Layers
from fvpetsc.parallel import PETSc


class Links(NamedTuple):
    """From each owned velocity point to its neighbours, in the layout of a `Stencil`."""

    start: Array
    point: Array
    turn: Array
    """Takes the neighbour's vectors to this point's axes."""
    shared: Array
    """The neighbour's wet layers. Below those stands a wall."""
    own: Array
    mirror: Array
    """The ghost beyond a wall has u + own u + mirror ū."""
    gradient: Array
    """The weight of each jump in the gradient."""
    coupling: Array
    """Its weight in the Laplacian."""


class Skewness(NamedTuple):
    """For each link, the vectors along which the gradients here and beyond correct its jump in the Laplacian."""

    here: Array
    beyond: Array


@dataclass(frozen=True)
class Placement:
    layers: Layers
    area: Array
    size: Array
    """The width of a cell, in metres, for Courant numbers."""
    gradient_mat: PETSc.Mat
    gradient: Stencil
    mean: Stencil
    """Like `gradient`, from a scalar at the vertices."""
    links: Links
    skewness: Skewness | None
    free_slip: bool

    @property
    def columns(self) -> Columns:
        return self.layers.columns


@inlined
def jump(links: Links, vectors: Array, p: int, j: int, k: Block, wet: int) -> Lanes:
    """The vector beyond link j less the one at its point p, which has `wet` layers."""
    here = vectors[p, k]
    difference = links.turn[j] * vectors[links.point[j], k] - here
    if links.shared[j] >= wet:
        return difference
    at_wall = links.own[j] * here + links.mirror[j] * complex(here.real, -here.imag)
    return where(k < links.shared[j], difference, at_wall)


@inlined
def along(slopes: tuple[Array, Array], p: int, k: Block, offset: complex) -> Lanes:
    """The change of a vector over `offset`, from its derivatives in x and y."""
    return offset.real * slopes[0][p, k] + offset.imag * slopes[1][p, k]


@inlined
def applied(stencil: Stencil, values: Array, p: int, k: Block) -> Lanes:
    """A row of a stencil, for a layer or a block of layers."""
    total = 0.0
    for j in row(stencil.start, p):
        total += stencil.weight[j] * values[stencil.point[j], k]
    return total


@kernel
def apply_stencil(wet: Array, stencil: Stencil, values: Array, result: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            result[p, k] = where(k < wet[p], applied(stencil, values, p, k), 0.0)


@kernel
def find_slopes(wet: Array, links: Links, vectors: Array, slopes: tuple[Array, Array]) -> None:
    """The derivatives of a vector in x and y: Danilov (2012), section 4.1."""
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            d_dx = d_dy = 0j
            for j in row(links.start, p):
                difference = where(k < wet[p], jump(links, vectors, p, j, k, wet[p]), 0.0)
                d_dx += links.gradient[j].real * difference
                d_dy += links.gradient[j].imag * difference
            slopes[0][p, k], slopes[1][p, k] = d_dx, d_dy
