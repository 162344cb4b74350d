"""Writes docs/api.md from the docstrings of the public names. With --check it only says whether that is up to date."""

import inspect
import sys
import textwrap
from pathlib import Path

from case_reference import anchor, whole_reference, write_or_check

import fvpetsc as fv

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """# Python reference

These are the public names of `import fvpetsc as fv`, and `scripts/api_reference.py` writes this page from their
docstrings. [Python](python.md) shows them at work, and says [what later releases
keep](python.md#what-later-releases-keep). A class with a link to its keys takes those as keywords. Under `mpiexec`, all
ranks must make a collective call.
"""
SUBJECTS = {
    "Models": "ShallowWater Ocean QuasiGeostrophic Model",
    "Running": "Simulation load_case run_ensemble calibrate Output Observation InputError RunError Stopped",
    "Meshes": "Mesh MeshFile Stretch read_mesh write_mesh",
    "Making meshes": """Rectangle Disc Annulus BentChannel Globe BathymetryGrid BathymetryTriangles BathymetryGlobe
        Survey Coast smooth_mesh""",
    "Boundaries and forcing": """FileField Tide Constituent Elevation Flather Discharge RadiatingDischarge PointSource
        Ramp Wind Shelter Cyclone TidalPotential Atmosphere Relaxation""",
    "Drag and drying": "QuadraticDrag ManningDrag LinearDrag LogarithmicDrag InternalTideDrag WettingDrying Weirs",
    "Viscosity": """Harmonic Biharmonic Filter BiharmonicFilter WaveScaledFilter Smagorinsky Leith ModifiedLeith
        BiharmonicLeith""",
    "Sea water, mixing and ice": """Teos10 LinearEquationOfState ConstantMixing PacanowskiPhilander KEpsilon Tke
        GentMcWilliams SeaIce Transports""",
    "Analysis": "open_output OceanOutput OceanTransports normal_modes dispersion propagation_factors dispersion_figure",
    "The assembly layer": """distribute Space Field Halo assemble Stencil LinearSolver Variable StepLimit Stepper
        create_ts""",
}
MEMBERS = {
    "Model": """field set_field to_dataset add_source add_force add_reactions variables step_limit begin diagnostics
        refresh total""",
    "Simulation": "run step time add_callback",
    "OceanOutput": "at_depth section transport barotropic_stream_function overturning",
    "OceanTransports": """section section_in_density overturning overturning_in_density heat_transport salt_transport
        fresh_water_transport""",
    "Space": "section",
    "Field": "owned vec update_ghosts gather",
    "Halo": "update",
    "Stencil": "of",
    "LinearSolver": "solve",
    "Stepper": "advance",
}
"""The methods and properties that are public."""
BASES = fv.Model, fv.Stepper
"""Users derive from these, and do not call them."""


def call(name, function):
    """The signature without its types, which name internal classes and differ between versions of NumPy."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    lines = textwrap.wrap(f"{name}{inspect.Signature(parameters)}", 80, subsequent_indent="    ")
    return ["```text", *lines, "```", ""]


def described(name, thing):
    if not thing.__doc__ or thing.__doc__.startswith(f"{name}("):  # A named tuple makes up such a docstring.
        sys.exit(f"the public name {name} needs a docstring")
    return [inspect.cleandoc(thing.__doc__), ""]


def entry(name, headings):
    thing = getattr(fv, name)
    lines = [f"### `{name}`", ""]
    if thing in headings:
        return [*lines, *described(name, thing), f"[Its keys](case-reference.md#{anchor(headings[thing])})", ""]
    if not (thing in BASES or (inspect.isclass(thing) and issubclass(thing, BaseException))):
        lines += call(f"fv.{name}", thing)
    lines += described(name, thing)
    for member in MEMBERS.get(name, "").split():
        part = getattr(thing, member)
        lines += [f"#### `{name}.{member}`", "", *(call(member, part) if callable(part) else [])]
        lines += described(f"{name}.{member}", part)
    return lines


def page():
    if odd := set(" ".join(SUBJECTS.values()).split()) ^ set(fv.__all__):
        sys.exit(f"SUBJECTS in {__file__} and fvpetsc.__all__ differ in {', '.join(sorted(odd))}")
    lines, headings = [INTRODUCTION], whole_reference().headings
    for subject, names in SUBJECTS.items():
        lines += [f"## {subject}", "", *(line for name in names.split() for line in entry(name, headings))]
    return lines


if __name__ == "__main__":
    write_or_check(PAGE, page())
