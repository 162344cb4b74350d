"""Nutrient, phytoplankton and zooplankton in a coastal upwelling."""

import math

import fvpetsc as fv

DAY, NAMES = 86400.0, ("nutrient", "phytoplankton", "zooplankton")


def food_web(nutrient, phytoplankton, zooplankton, z):
    """The rates of the three, in mmol of nitrogen per m³ and second."""
    uptake = 2.0 / DAY * math.exp(z / 15) * phytoplankton * nutrient / (nutrient + 1)
    grazing = 1.5 / DAY * zooplankton * (1 - math.exp(-0.3 * phytoplankton))
    plants_dying, animals_dying = 0.1 / DAY * phytoplankton, 0.2 / DAY * zooplankton
    recycled = plants_dying + animals_dying + 0.7 * grazing
    return recycled - uptake, uptake - grazing - plants_dying, 0.3 * grazing - animals_dying


model = fv.Ocean(
    fv.Rectangle((0, 60e3), (0, 12e3), nx=20, ny=6, periodic="y"),
    levels=[0, 5, 10, 15, 20, 30, 40, 55, 75, 100],
    coriolis=1e-4,
    initial={"temperature": "16 + z / 15", "tracers": dict(zip(NAMES, ("0.5 - z / 10", 0.3, 0.1), strict=True))},
    forcing={"wind_stress": {"y": -0.08}, "ramp": "1 d"},
)
model.add_reactions(food_web)
before = sum(model.diagnostics(1)[f"{name}_content"] for name in NAMES)
fv.Simulation(model, "4 d", output={"fields": {"every": "1 d"}}, overwrite=True).run()
after = sum(model.diagnostics(1)[f"{name}_content"] for name in NAMES)
if model.mesh.comm.rank == 0:
    print(f"The largest error is {abs(after / before - 1):.1e}, in the total nitrogen")
