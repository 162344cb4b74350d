"""Modelled against exact frequencies."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from fvpetsc.models.shallow_water.dispersion import Wave

_FAMILIES = {"Inertia-gravity waves": ("kelvin", "poincare"), "Rossby waves": ("rossby",)}


def dispersion_figure(schemes: Mapping[str, Sequence[Wave]]) -> Figure:
    """Draw modelled against exact frequencies. `schemes` maps a name to the waves that `dispersion` found for it.

    The exact waves are the first scheme's. The result is a Matplotlib figure.
    """
    first = next(iter(schemes.values()))
    families = {title: kinds for title, kinds in _FAMILIES.items() if any(wave.kind in kinds for wave in first)}
    figure = Figure(figsize=(5 * len(families), 6.5), layout="constrained")
    columns = figure.subplots(2, len(families), sharex=True, squeeze=False).T
    for (upper, lower), (title, kinds) in zip(columns, families.items(), strict=True):
        for number, (name, waves) in enumerate(schemes.items()):
            found = [(1e3 * wave.wavenumber, wave.exact, wave.modelled) for wave in waves if wave.kind in kinds]
            wavenumber, exact, modelled = np.abs(found).reshape(-1, 3).T
            if number == 0:
                upper.plot(wavenumber, exact, "k_", markersize=12, label="exact")
            style = {"marker": "o^sxv+d"[number % 7], "color": f"C{number}", "ls": "", "mfc": "none", "ms": 5}
            upper.plot(wavenumber, modelled, label=name, **style)
            lower.plot(wavenumber, 100 * (modelled / exact - 1), **style)
        upper.set(title=title, ylabel="|ω| (1/s)")
        upper.ticklabel_format(axis="y", scilimits=(0, 0))
        lower.axhline(0, color="k", lw=0.8)
        lower.set(xlabel="wavenumber (1/km)", ylabel="error of ω (%)")
    columns[0][0].legend()
    return figure
