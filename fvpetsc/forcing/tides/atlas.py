"""Tide atlases in netCDF, such as FES, TPXO, GOT, EOT and HAMTIDE."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.components import Direction
from fvpetsc.files.datasets.grid import no_axes
from fvpetsc.files.datasets.netcdf import attribute, opened, texts
from fvpetsc.files.datasets.windows import Window
from fvpetsc.files.units import conversion, size_in
from fvpetsc.forcing.tides.constituents import NAMES
from fvpetsc.inputs.placing import layout_of
from fvpetsc.inputs.regridder import Regridder
from fvpetsc.inputs.source import Remark
from fvpetsc.mesh.surface import Surface

_POLAR = [("amplitude", "phase"), ("amp", "pha"), ("amp", "phase"), ("ampl", "phas")]
_WITH_THE_LAG = [("real", "imag"), ("real", "imaginary"), ("re", "im")]
"""A cos φ and A sin φ, as in EOT20 and HAMTIDE. TPXO's parts are A cos φ and −A sin φ."""
_TPXO = ("hRe", "ha", "uRe", "ua", "vRe", "va", "Ua", "Va", "URe", "VRe")
_PHASES_OF_TPXO = re.compile("[huvUV](Im|p)")
"""FES shares the names Ua and Va, but calls their phases Ug and Vg."""
_LAG_OF_TPXO = {"S1": 90.0}
"""Degrees by which TPXO's argument is behind that of `LINES`, FES and GOT. For S1 it is 15° t + 90°, with t in hours,
where Doodson's is 15° t + 180° (Ray's routine ARGUMENTS, as pyTMD has it)."""


class _Pair(NamedTuple):
    first: Any
    second: Any
    sign: int | None
    """Of the imaginary part in A exp(−iφ); None for amplitude and phase."""


def read_atlas(
    path: Path,
    constituent: str,
    surface: Surface,
    x: Array,
    y: Array,
    direction: Direction | None = None,
    depth: Array | None = None,
) -> tuple[Array, Remark]:
    """A exp(−iφ) of a constituent at (x, y). This does not communicate.

    It is the elevation in metres, or with a `direction` the current to the east or the north in m/s. A transport
    is divided by `depth`.
    """
    with opened(path) as file:
        first, second, sign = _variables(file, constituent, direction)
        layout = layout_of(first, surface) or no_axes(first)
        at = _index_of(file, first, constituent)
        units = attribute(first, "units").split(" (")[0]
        is_transport = direction is not None and size_in(units, "m2 s-1") is not None
        if is_transport and depth is None:
            raise InputError(f"{first.name} is a transport, and no depth is known here to divide it by")
        factor = conversion(units, "m" if direction is None else "m2 s-1" if is_transport else "m s-1")[0]
        radians = 1.0 if attribute(second, "units").lower().startswith("rad") else np.pi / 180

        def read(window: Window) -> Array:
            a, b = (window.read(variable, at) for variable in (first, second))
            values = factor * (a * np.exp(-1j * radians * b) if sign is None else a + 1j * sign * b)
            # TPXO has zeros on land.
            return np.where(values == 0, np.nan, values) if first.name in _TPXO else values

        regridder = Regridder(layout, surface, x, y)
        values = regridder([read])[:, 0].astype(complex)
        if _PHASES_OF_TPXO.fullmatch(second.name) and constituent in _LAG_OF_TPXO:
            values *= np.exp(-1j * np.radians(_LAG_OF_TPXO[constituent]))
    _refuse_name_of_another(path, constituent, bool(at))
    if is_transport and depth is not None:
        values = np.where(depth > 0, values / np.where(depth > 0, depth, 1), 0)
    weight, text = max(regridder.hole.remark, regridder.beyond)
    return values, Remark(weight, f"{path} {text}")


def _variables(file: Any, constituent: str, direction: Direction | None) -> _Pair:
    """The two variables of a constituent. Of TPXO's ua and Ua, the current comes before the transport."""
    named = {re.sub(r"[\W_]", "", name.lower()): file[name] for name in sorted(file.variables)}
    letter = {None: "h", "x": "u", "y": "v"}[direction]
    endings = ("a", "p"), ("a", "g"), ("amp", "pha"), ("amplitude", "phase")
    pairs: list[tuple[str, str, int | None]] = [(letter + a, letter + b, None) for a, b in endings]
    pairs.append((f"{letter}re", f"{letter}im", -1 if _order_of_tmd(file) else 1))
    if direction is None:
        pairs = [*((*pair, None) for pair in _POLAR), *pairs, *((*pair, -1) for pair in _WITH_THE_LAG)]
    for form in (f"{constituent.lower()}{{}}", f"{{}}{constituent.lower()}", "{}"):
        for first, second, sign in pairs:
            if form.format(first) in named and form.format(second) in named:
                return _Pair(named[form.format(first)], named[form.format(second)], sign)
    wanted = f"amplitude and phase, {constituent}_amplitude and {constituent}_phase, or real and imag"
    if direction is not None:
        wanted = f"{letter.upper()}a and {letter.upper()}g, {letter}a and {letter}p, or {letter}Re and {letter}Im"
    raise InputError(f"a tide atlas needs the variables {wanted}; this has {', '.join(file.variables)}")


def _order_of_tmd(file: Any) -> list[str]:
    """The constituents in a file of TMD 3, which has TPXO's names but the other sign of the imaginary part."""
    return attribute(file["constituents"], "constituent_order").split() if "constituents" in file.variables else []


def _index_of(file: Any, variable: Any, constituent: str) -> dict[str, int]:
    """Where the constituent stands among those that the file names, if it names any."""
    keys, along = ("con", "constituent", "constituents", "wave", "tidal_constituent"), []
    stated = [attribute(owner, key) for owner in (variable, file) for key in owner.ncattrs() if key.lower() in keys]
    names = [word for text in stated for word in re.findall(r"\w+", text) if word.upper() in NAMES]
    for name, labels in file.variables.items():
        if name.lower() in keys and labels.dtype in (str, "S1"):
            names, along = texts(labels), [other for other in labels.dimensions[:1] if other in variable.dimensions]
    if order := _order_of_tmd(file):
        names, along = order, ["constituents"]
    names = [name.upper() for name in names]
    if names and constituent.upper() not in names and constituent.lower() not in variable.name.lower():
        hint = f"it has {names[0]}" if len(names) == 1 else suggest(constituent, names)
        raise InputError(f"it does not have {constituent}; {hint}")
    return dict.fromkeys(along, names.index(constituent.upper())) if along else {}


def _refuse_name_of_another(path: Path, constituent: str, has_several: bool) -> None:
    """FES says in the names of its files alone which constituent each has."""
    named = [word.upper() for word in re.findall(r"[A-Za-z0-9]+", path.stem) if word.upper() in NAMES]
    if named and not has_several and constituent.upper() not in named:
        cure = f"give the atlas of {constituent}, or rename this one"
        raise InputError(f"{path} is named for {named[0]}, but is used for {constituent}; {cure}", "file")
