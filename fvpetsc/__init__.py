"""Ocean models on unstructured meshes, built on PETSc.

The names in `__all__` are the public API. Each is imported on first use, so that a tool which only reads
a mesh or prints its help does not start MPI.
"""

import os
from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Many cluster file systems have no locks, and HDF5 then opens no file. It reads this once, when it is loaded.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

_PUBLIC = {
    "errors": ["InputError", "RunError"],
    "mesh.mesh": ["Mesh"],
    "mesh.formats": ["MeshFile", "read_mesh", "write_mesh"],
    "mesh.generators.rectangle": ["Rectangle"],
    "mesh.generators.bathymetry_grid": ["BathymetryGrid"],
    "mesh.generators.bathymetry_triangles": ["BathymetryTriangles"],
    "mesh.generators.bathymetry_globe": ["BathymetryGlobe"],
    "mesh.generators.seabed": ["Survey"],
    "mesh.generators.land": ["Coast"],
    "mesh.stretches": ["Stretch"],
    "mesh.generators.curved": ["Annulus", "BentChannel", "Disc"],
    "mesh.generators.globe": ["Globe"],
    "mesh.generators.smoothing": ["smooth_mesh"],
    "mesh.distribution": ["distribute"],
    "assembly.field": ["Field"],
    "assembly.space": ["Space"],
    "assembly.halo": ["Halo"],
    "assembly.assemble": ["assemble"],
    "assembly.stencil": ["Stencil"],
    "solvers.linear": ["LinearSolver"],
    "timestepping.ts": ["Stepper", "create_ts"],
    "models.model": ["Model", "StepLimit"],
    "models.variables": ["Variable"],
    "forcing.ramp": ["Ramp"],
    "forcing.tides.constants": ["Constituent"],
    "forcing.boundaries.conditions": ["Discharge", "Elevation", "Flather", "RadiatingDischarge", "Tide"],
    "inputs.file_field": ["FileField"],
    "forcing.atmosphere.wind": ["Wind"],
    "forcing.tides.potential": ["TidalPotential"],
    "forcing.atmosphere.cyclone": ["Cyclone"],
    "forcing.atmosphere.traction": ["Shelter"],
    "forcing.rivers": ["PointSource"],
    "forcing.atmosphere.bulk": ["Atmosphere"],
    "models.shallow_water.cell_vertex.internal_tides": ["InternalTideDrag"],
    "models.shallow_water.cell_vertex.weirs": ["Weirs"],
    "models.ocean.eddies": ["GentMcWilliams"],
    "models.ocean.mixing.tke": ["Tke"],
    "physics.drag": ["LinearDrag", "LogarithmicDrag", "ManningDrag", "QuadraticDrag"],
    "physics.viscosity": [
        "Biharmonic",
        "BiharmonicFilter",
        "BiharmonicLeith",
        "Filter",
        "Harmonic",
        "Leith",
        "ModifiedLeith",
        "Smagorinsky",
    ],
    "physics.wetting_drying": ["WettingDrying"],
    "models.catalogue": ["Ocean", "ShallowWater"],
    "models.ocean.equation_of_state": ["LinearEquationOfState", "Teos10"],
    "models.ocean.mixing.k_epsilon": ["KEpsilon"],
    "models.ocean.mixing.algebraic": ["ConstantMixing", "PacanowskiPhilander"],
    "models.shallow_water.cell_vertex.viscosity": ["WaveScaledFilter"],
    "models.ocean.relaxation": ["Relaxation"],
    "models.ocean.sea_ice.options": ["SeaIce"],
    "models.ocean.diagnostics.transports": ["Transports"],
    "models.quasi_geostrophic.model": ["QuasiGeostrophic"],
    "simulation.stopping": ["Stopped"],
    "results.circulation": ["OceanOutput"],
    "results.transports": ["OceanTransports"],
    "models.shallow_water.dispersion": ["dispersion", "normal_modes", "propagation_factors"],
    "results.plots.dispersion": ["dispersion_figure"],
    "results.datasets": ["open_output"],
    "output.options": ["Observation", "Output"],
    "simulation.simulation": ["Simulation"],
    "case.load": ["load_case"],
    "ensembles.members": ["run_ensemble"],
    "ensembles.calibration": ["calibrate"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'fvpetsc' has no attribute {name!r}")
    return getattr(import_module(f"fvpetsc.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
