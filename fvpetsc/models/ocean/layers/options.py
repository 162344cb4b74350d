"""The keys of the layers and the bed."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from fvpetsc.errors import InputError, refuse
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import DEPTH
from fvpetsc.models.options import MeshFeatures
from fvpetsc.options import MOST_OF_A_COUNT, Count, Positive


def checked_levels(depths: list[float]) -> list[float]:
    if len(depths) < 2 or depths[0] != 0 or any(upper >= lower for upper, lower in pairwise(depths)):
        raise InputError("should be the depths of the layer interfaces, from 0 and increasing, such as [0, 10, 30]")
    if len(depths) - 1 > MOST_OF_A_COUNT:
        raise InputError(f"these are {len(depths) - 1:,} layers, and the limit is {MOST_OF_A_COUNT:,}")
    return depths


class LayerOptions(MeshFeatures):
    grid: str = "cell-vertex"
    levels: Annotated[list[float], AfterValidator(checked_levels)] | None = None
    """The depths of the layer interfaces, from 0. By default the mesh's. Sigma layers scale them to the bed."""
    layers: Count | None = None
    """A number of equal sigma layers, in place of `levels`."""
    vertical_coordinate: Literal["z", "z-star", "sigma"] | None = None
    """Fixed levels under a linear free surface, levels that stretch with the surface, or layers that also follow
    the bed. The cell-vertex grid has all three, and by default takes "z-star", or "sigma" for a shallow sea that
    dries. The other grids have "z"."""
    partial_cells: bool | None = None
    """With "z" and "z-star", the lowest layer ends at the true bed and not at the nearest level. That is the
    default on the cell-vertex grid; the other grids lack it."""
    maximum_depth: Positive | None = None
    """Deeper water is cut off at this many metres, as where the levels are meant to end above the bed."""
    depth: Annotated[FieldOption | None, DEPTH] = None
    """Metres below the datum. By default the mesh's, or else the last level."""

    @property
    def layers_move(self) -> bool:
        return self.vertical_coordinate in ("z-star", "sigma")

    @property
    def follows_bed(self) -> bool:
        """Whether the layers are sigma layers, or must become so."""
        return self.vertical_coordinate == "sigma" or self.layers is not None

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        is_fixed, is_sigma = self.grid != "cell-vertex", self.vertical_coordinate == "sigma"
        may_be_sigma = is_sigma or (not is_fixed and self.vertical_coordinate is None)
        lacking = f'the {self.grid} has fixed levels only; grid = "cell-vertex" has this'
        at_the_bed = "sigma layers end at the bed already; leave this key out"
        refuse(
            ("vertical_coordinate", is_fixed and self.layers_move, lacking),
            ("partial_cells", is_fixed and self.partial_cells, lacking),
            ("partial_cells", is_sigma and self.partial_cells, at_the_bed),
            ("layers", self.layers and not may_be_sigma, 'this needs vertical_coordinate = "sigma"; or give levels'),
            ("layers", self.layers and self.levels, "give either layers or levels"),
        )
        return self
