"""What the readers use of a netCDF file, for files of other formats to appear as."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fvpetsc.arrays import Array


class _Attributes:
    def __init__(self, attributes: dict[str, Any]) -> None:
        self._attributes = {name: value for name, value in attributes.items() if value is not None}

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        return self._attributes[name]


class Variable(_Attributes):
    dtype = np.dtype(float)

    def __init__(
        self, file: "Dataset", name: str, dimensions: tuple[str, ...], read: Callable[[Any], Array], **attributes: Any
    ) -> None:
        super().__init__(attributes)
        self.name, self.dimensions, self._file, self._read = name, dimensions, file, read
        self.shape = tuple(file.dimensions[dimension] for dimension in dimensions)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def group(self) -> "Dataset":
        return self._file

    def __getitem__(self, index: Any) -> Array:
        return self._read(index)


class Dataset(_Attributes):
    def __init__(self) -> None:
        super().__init__({})
        self.dimensions: dict[str, int] = {}
        self.variables: dict[str, Variable] = {}

    def __getitem__(self, name: str) -> Variable:
        return self.variables[name]

    def add(self, name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any) -> None:
        self.dimensions |= zip(dimensions, values.shape, strict=True)
        self.add_unread(name, dimensions, values.__getitem__, **attributes)

    def add_unread(
        self, name: str, dimensions: tuple[str, ...], read: Callable[[Any], Array], **attributes: Any
    ) -> None:
        """`read` gives the values at an index, with NaN for the missing ones."""
        self.variables[name] = Variable(self, name, dimensions, read, **attributes)
