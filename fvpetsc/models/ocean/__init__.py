"""The three-dimensional ocean on z-levels."""

from fvpetsc.models.ocean.model import Ocean

MODEL = Ocean
