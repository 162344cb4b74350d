"""The shallow-water equations."""

from fvpetsc.models.shallow_water.model import ShallowWater

MODEL = ShallowWater
