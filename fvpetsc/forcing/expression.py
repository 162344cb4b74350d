"""Fields written as formulas."""

from fvpetsc.errors import InputError
from fvpetsc.forcing.source import Places, Sampler, Source
from fvpetsc.text.formula import Formula
from fvpetsc.timestepping.clock import Clock


class Expression(Source):
    """A formula in x, y (on the sphere also lon, lat), z and t."""

    def __init__(self, text: str) -> None:
        self.formula = Formula(text, ("x", "y", "lon", "lat", "z", "t"))

    def as_written(self) -> str:
        return self.formula.text

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        formula, coordinates = self.formula, places.coordinates
        if absent := sorted(formula.variables - {*coordinates, "t"}):
            raise InputError(f"{formula} uses {absent[0]}, but this field has only {', '.join(coordinates)}")
        return Sampler(lambda time: formula({**coordinates, "t": time}), steady="t" not in formula.variables)
