"""The dispersion of each scheme in the channel of Walters et al. (2009), section 4.1.

usage: validation/c_grid_dispersion.py PICTURE.png
"""

import sys

import fvpetsc as fv
from fvpetsc.models.shallow_water.dispersion import dispersion
from fvpetsc.results.plots.dispersion import dispersion_figure

mesh = fv.distribute(fv.Rectangle((0, 1e6), (0, 1e6), 12, 14, cells="unstructured", periodic="x"))
grids = {name: {"grid": "c-grid", "scheme": name} for name in ("fe-fm", "fe-npi", "fe-cc", "fd-cc")}
physics = {"depth": 1000, "gravity": 10.0, "coriolis": "3e-4 + 1e-11 * y", "linear": True}
found = {
    name: dispersion(fv.ShallowWater(mesh, **physics, **grid), along=2, across=4)
    for name, grid in (grids | {"cell-vertex": {}}).items()
}
worst = {}
for name, waves in found.items():
    errors = {}
    for wave in waves:
        errors.setdefault(wave.kind, []).append(100 * (wave.modelled / wave.exact - 1))
    worst[name] = [max(map(abs, values)) for values in errors.values()]
    ranges = " | ".join(f"{min(values):+.1f} to {max(values):+.1f}%" for values in errors.values())
    print(f"| {name} | {ranges} | {min(wave.likeness for wave in waves):.2f} |")
dispersion_figure(found).savefig(sys.argv[1], dpi=80)

kelvin, poincare, rossby = zip(*worst.values(), strict=True)
assert max(worst["fe-fm"][:2]) < 1, "the full mass should give gravity waves to 1%"
assert poincare[0] == min(poincare), "the paper finds the full mass best for gravity waves"
assert max(kelvin + poincare) < 8, "a scheme of second order errs by less than 8% at six cells a wave"
assert max(rossby) < 20 and max(rossby) - min(rossby) < 3, "the paper finds the schemes alike for Rossby waves"
