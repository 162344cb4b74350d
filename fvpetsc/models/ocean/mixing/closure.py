"""What the closures share."""

from typing import TYPE_CHECKING, Any

from fvpetsc.assembly.columns import row
from fvpetsc.kernels import inlined
from fvpetsc.kernels.lanes.arithmetic import Lanes, where
from fvpetsc.kernels.lanes.layer_blocks import Block
from fvpetsc.models.ocean.process import ProcessOptions


class VerticalClosure(ProcessOptions):
    """A closure sets the water's viscosity and diffusivity in `mix`. Its `type` names it in `vertical_mixing`."""

    if TYPE_CHECKING:
        type: str
        viscosity: float
        """The background."""


@inlined
def felt_viscosity(columns: Any, p: int, k: Block) -> Lanes:
    """The velocity feels a mean over neighbouring columns, so its shear works against that. With a column's own
    viscosity alone, a pattern that the mean does not see would grow unchecked."""
    spokes, here, total, count = columns.spokes, columns.viscosity[p, k], 0.0, 0.0
    for j in row(spokes.start, p):
        total += where(k < spokes.wet[j], columns.viscosity[spokes.neighbour[j], k] - here, 0.0)
        count += 1
    return here + total * (2 / (3 * count))
