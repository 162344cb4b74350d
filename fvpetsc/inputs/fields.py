"""The ways to give a field: a number, a formula, a file, an array or a Python function."""

from typing import Annotated, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.file_field import FileField, as_source
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.source import Source
from fvpetsc.options import Options

FieldOption = Annotated[Source, PlainValidator(as_source), PlainSerializer(lambda source: source.as_written())]
"""The type of an option that takes a field. A `Quantity` beside it in `Annotated` says what the field is."""

ZERO = Constant(0.0)


class VectorField(Options):
    """Two fields: the components to the east and to the north."""

    x: FieldOption = ZERO
    """The component to the east."""
    y: FieldOption = ZERO
    """The component to the north."""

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
