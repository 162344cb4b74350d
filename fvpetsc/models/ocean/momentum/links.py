"""The differences of a velocity between neighbouring points, with the walls at the coast and at steps of the bed."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, row
from fvpetsc.assembly.field import Field
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where


class Links(NamedTuple):
    """From each owned velocity point to its neighbours, in the layout of a `Stencil`."""

    start: Array
    point: Array
    turn: Array
    """Takes the neighbour's vectors to this point's axes."""
    shared: Array
    """The neighbour's wet layers. Below those stands a wall."""
    own: Array
    mirror: Array | None
    """The ghost beyond a wall has u + own u + mirror ū."""
    gradient: Array
    """The weight of each jump in the gradient."""
    coupling: Array
    """Its weight in the Laplacian."""


class Skewness(NamedTuple):
    """For each link, the vectors along which the gradients here and beyond correct its jump in the Laplacian."""

    here: Array
    beyond: Array
    replaces_jump: bool = False
    """Whether the gradients alone give the flux. At a wall the one here does."""


class Neighbours(NamedTuple):
    """The points of a velocity, and how they are linked."""

    columns: Columns
    links: Links
    skewness: Skewness | None
    free_slip: bool
    components: int | None = 2
    """None for the vertical velocity, whose links have a real `turn`."""
    mean_strength: bool = False
    """Whether a biharmonic term takes its strength on each link, from both ends, and not at the points."""


class Slopes:
    """The derivatives of a vector field in x and y."""

    def __init__(self, neighbours: Neighbours) -> None:
        self._neighbours = neighbours
        self._fields = neighbours.columns.field(2), neighbours.columns.field(2)
        self.values = self._fields[0].values, self._fields[1].values

    def find(self, vectors: Field) -> tuple[Field, Field]:
        """At the owned points. Returns the fields that then lack their ghosts."""
        _find_slopes(self._neighbours.columns.owned_wet, self._neighbours.links, vectors.values, self.values)
        return self._fields


@inlined
def _mirrored(mirror: Array | None, j: int, here: Lanes) -> Lanes:
    return 0.0 if mirror is None else mirror[j] * complex(here.real, -here.imag)


@inlined
def jump(links: Links, vectors: Array, p: int, j: int, k: Block, wet: int) -> Lanes:
    """The vector beyond link j less the one at its point p, which has `wet` layers."""
    here = vectors[p, k]
    difference = links.turn[j] * vectors[links.point[j], k] - here
    if links.shared[j] >= wet:
        return difference
    return where(k < links.shared[j], difference, links.own[j] * here + _mirrored(links.mirror, j, here))


@inlined
def along(slopes: tuple[Array, Array], p: int, k: Block, offset: complex) -> Lanes:
    """The change of a vector over `offset`, from its derivatives in x and y."""
    return offset.real * slopes[0][p, k] + offset.imag * slopes[1][p, k]


@kernel
def _find_slopes(wet: Array, links: Links, vectors: Array, slopes: tuple[Array, Array]) -> None:
    """The derivatives of a vector in x and y: Danilov (2012), section 4.1."""
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            d_dx = d_dy = 0j
            for j in row(links.start, p):
                difference = where(k < wet[p], jump(links, vectors, p, j, k, wet[p]), 0.0)
                d_dx += links.gradient[j].real * difference
                d_dy += links.gradient[j].imag * difference
            slopes[0][p, k], slopes[1][p, k] = d_dx, d_dy
