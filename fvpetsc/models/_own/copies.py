"""The copy of a field that a user gets."""

import warnings
from typing import Any

import numpy as np

from fvpetsc.arrays import Array


class FieldCopy(np.ndarray):
    """An array that warns when it is first edited, since that does not change the model. What it yields is plain."""

    _name: str | None = None

    @classmethod
    def of(cls, name: str, values: Array) -> Array:
        copy = values.view(cls)
        copy._name = name
        return copy

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __setitem__(self, index: Any, values: Any) -> None:
        self._warn()
        np.asarray(self)[index] = values

    def fill(self, value: Any) -> None:
        self._warn()
        np.asarray(self).fill(value)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        for target in inputs[:1] if method == "at" else keywords.get("out", ()):
            if isinstance(target, FieldCopy):
                target._warn()
        if "out" in keywords:
            keywords["out"] = tuple(map(_plain, keywords["out"]))
        if "where" in keywords:
            keywords["where"] = _plain(keywords["where"])
        return getattr(ufunc, method)(*map(_plain, inputs), **keywords)

    def _warn(self) -> None:
        name, self._name = self._name, None
        if name is not None:
            message = (
                f"this edits a copy of '{name}' and leaves the model as it is; change the model with "
                f"set_field('{name}', values), and edit field('{name}').copy() to be spared this warning"
            )
            warnings.warn(message, stacklevel=3)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, FieldCopy) else value
