"""Tide atlases in netCDF, such as FES, TPXO, EOT and HAMTIDE."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.bilinear import Bilinear
from fvpetsc.forcing.source import Remark
from fvpetsc.gridded.grid import Grid
from fvpetsc.gridded.netcdf import attribute, opened
from fvpetsc.mesh.surface import Surface
from fvpetsc.text.units import conversion

_POLAR = [("amplitude", "phase"), ("amp", "pha"), ("amp", "phase"), ("ampl", "phas"), ("ha", "hp"), ("ha", "hg")]
_CARTESIAN = [("hre", "him"), ("real", "imag"), ("real", "imaginary"), ("re", "im")]


def read_atlas(path: Path, constituent: str, surface: Surface, x: Array, y: Array) -> tuple[Array, Remark]:
    """The elevation A exp(−iφ) of a constituent at (x, y), in metres. This does not communicate.

    Real and imaginary parts are taken to be those of this number, as in TPXO.
    """
    with opened(path) as file:
        first, second, is_polar = _variables(file, constituent)
        grid = Grid.of(first, surface.is_sphere, surface.periodic_x, surface.periodic_y)
        at = _index_of(file, first, constituent)
        metres = conversion(attribute(first, "units").split(" (")[0], "m")[0]
        radians = 1.0 if attribute(second, "units").lower().startswith("rad") else np.pi / 180

        def read(rows: Array, columns: Array) -> Array:
            a, b = (grid.read(variable, rows, columns, at) for variable in (first, second))
            values = metres * (a * np.exp(-1j * radians * b) if is_polar else a + 1j * b)
            # TPXO has zeros on land.
            return np.where(values == 0, np.nan, values) if first.name in ("ha", "hRe") else values

        bilinear = Bilinear(grid, x, y)
        values = bilinear([read])[:, 0].astype(complex)
    return values, Remark(bilinear.remark.weight, f"{path} {bilinear.remark.text}")


def _variables(file: Any, constituent: str) -> tuple[Any, Any, bool]:
    """The two variables of a constituent, and whether they are amplitude and phase."""
    named = {re.sub(r"[\W_]", "", name.lower()): variable for name, variable in file.variables.items()}
    for form in (f"{constituent.lower()}{{}}", f"{{}}{constituent.lower()}", "{}"):
        for pair in [*_POLAR, *_CARTESIAN]:
            first, second = (named.get(form.format(name)) for name in pair)
            if first is not None and second is not None:
                return first, second, pair in _POLAR
    raise InputError(
        f"a tide atlas needs the variables amplitude and phase, {constituent}_amplitude and {constituent}_phase, "
        f"or real and imag; this has {', '.join(file.variables)}"
    )


def _index_of(file: Any, variable: Any, constituent: str) -> dict[str, int]:
    """Where the constituent stands among those that the file names, if it names any."""
    for name, labels in file.variables.items():
        if name.lower() in ("con", "constituent", "constituents") and labels.dtype in (str, "S1"):
            labels.set_auto_chartostring(False)
            rows = np.ma.filled(labels[...], b"")
            rows = np.atleast_1d(rows) if labels.dtype is str else [b"".join(r).decode() for r in np.atleast_2d(rows)]
            names = [row.strip().upper() for row in rows]
            if constituent.upper() not in names:
                raise InputError(f"it does not have {constituent}; {suggest(constituent, names)}")
            along = [dimension for dimension in labels.dimensions[:1] if dimension in variable.dimensions]
            return dict.fromkeys(along, names.index(constituent.upper()))
    return {}
