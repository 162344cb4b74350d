"""The ways to give a field: a number, a formula, a file, an array or a Python function."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from fvpetsc.errors import InputError
from fvpetsc.files.formula import Formula
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.mesh_values import MeshValues
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.source import Places, Sampler, Source
from fvpetsc.options import Options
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


@dataclass(unsafe_hash=True)
class Constant(Source):
    value: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.value):
            raise InputError(f"should be a finite number, not {self.value}")

    def as_written(self) -> float:
        return self.value

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        return Sampler(lambda time: self.value, steady=True)


class Function(Source):
    """A Python function of NumPy arrays. Its parameters are named x, y, lon, lat, z or t, in any selection."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def as_written(self) -> str:
        return f"<function {getattr(self.function, '__name__', type(self.function).__name__)}>"

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        coordinates = {name: np.broadcast_to(values, places.shape) for name, values in places.coordinates.items()}
        parameters = inspect.signature(self.function).parameters
        known = [*coordinates, "t"]
        for name, parameter in parameters.items():
            if name not in known and parameter.default is parameter.empty:
                raise InputError(f"the function's parameter '{name}' should be one of {', '.join(known)}")

        def at(time: float) -> Any:
            offered = {**coordinates, "t": time}
            values = self.function(**{name: offered[name] for name in parameters if name in offered})
            if np.shape(values) not in ((), places.shape):
                raise InputError(f"the function returned the shape {np.shape(values)} for points of {places.shape}")
            return values

        return Sampler(at, steady="t" not in parameters)


def as_source(given: Any) -> Source:
    if isinstance(given, Source):
        return given
    if isinstance(given, Real) and not isinstance(given, bool):
        return Constant(float(given))
    if isinstance(given, str):
        return Expression(given)
    if isinstance(given, Mapping):
        return FileField(**given)
    if hasattr(given, "__array__") and not isinstance(given, np.generic):
        return MeshValues(given) if np.ndim(given) else Constant(float(given))
    if callable(given):
        return Function(given)
    kinds = "a number, a formula, a table with file and variable, an array or a function"
    raise InputError(f"a field is {kinds}, not {given!r}")


FieldOption = Annotated[Source, PlainValidator(as_source), PlainSerializer(lambda source: source.as_written())]
"""The type of an option that takes a field. A `Quantity` beside it in `Annotated` says what the field is."""

ZERO = Constant(0.0)


class VectorField(Options):
    """Two fields: the components to the east and to the north."""

    x: FieldOption = ZERO
    y: FieldOption = ZERO

    @model_validator(mode="after")
    def _pair(self) -> Self:
        """Components on a grid with other axes need each other."""
        if isinstance(self.x, FileField) and isinstance(self.y, FileField):
            vars(self).update(x=self.x.beside(self.y), y=self.y.beside(self.x))
        return self

    def of(self, quantity: Quantity) -> Self:
        other = self.model_copy()
        vars(other).update(x=self.x.of(quantity.along("x")), y=self.y.of(quantity.along("y")))
        return other
